"""Where a bed keeps its outbox."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from monitor.daemon.delivery.outbox import Outbox
from monitor.daemon.settings import Settings
from monitor.system.state_folder import own_folder, state_home


def default_state_dir(settings: Settings) -> Path | None:
    """Only a real board gets one. A replay's or a simulator's alarms must never return in a later run."""
    device = os.path.realpath(settings.source)
    is_board = "://" in settings.source or (
        device.startswith("/dev/") and not device.startswith(("/dev/pts/", "/dev/shm/"))
    )
    if not (is_board and settings.broker):
        return None
    # Named for the broker too, so that alarms from a trial never reach the ward.
    return state_home() / f"{settings.bed}@{settings.broker.host}:{settings.broker.port}"


@contextlib.contextmanager
def own_state_dir(settings: Settings) -> Iterator[Outbox | None]:
    """Lock the folder and open its outbox. None if the bed has no folder."""
    with (
        own_folder(settings.state_dir, default_state_dir(settings)) as folder,
        contextlib.ExitStack() as stack,
    ):
        yield stack.enter_context(contextlib.closing(Outbox(folder))) if folder else None

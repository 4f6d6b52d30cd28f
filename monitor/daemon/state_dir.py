"""A bed's own folder: where it is, and the lock that keeps a second daemon out."""

import contextlib
import errno
import fcntl
import logging
import os
from collections.abc import Iterator
from pathlib import Path

from monitor.daemon.outbox import Outbox
from monitor.daemon.settings import Settings
from monitor.errors import InputError

log = logging.getLogger(__name__)

# A failing disk, as opposed to a wrong setting, must not keep the monitor from starting.
_DISK_FAULTS = (errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EIO)


def default_state_dir(settings: Settings) -> Path | None:
    """Only a real board gets one. A replay's or a simulator's alarms must never return in a later run."""
    device = os.path.realpath(settings.source)
    is_board = "://" in settings.source or (
        device.startswith("/dev/") and not device.startswith(("/dev/pts/", "/dev/shm/"))
    )
    if not (is_board and settings.broker):
        return None
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    # Named for the broker too, so that alarms from a trial never reach the ward.
    return Path(home, "ecg-monitor", f"{settings.bed}@{settings.broker.host}:{settings.broker.port}")


@contextlib.contextmanager
def own_state_dir(settings: Settings) -> Iterator[Outbox | None]:
    """Lock the folder and open its outbox. None if the bed has no folder."""
    folder = settings.state_dir or default_state_dir(settings)
    with contextlib.ExitStack() as stack:
        try:
            if folder:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                # The folder itself is locked, which works on a read-only disk too.
                lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, lock)
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"state directory {folder} is in use by another monitor") from None
        except OSError as error:
            cause = "it is not a directory" if error.errno == errno.EEXIST else error.strerror
            if not settings.state_dir:
                log.warning("cannot use %s: %s; give --state-dir", folder, cause)
                folder = None
            elif error.errno not in _DISK_FAULTS:
                raise InputError(f"state directory {folder}: {cause}") from None
        yield stack.enter_context(contextlib.closing(Outbox(folder))) if folder else None

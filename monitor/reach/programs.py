"""Runs the local programs that make a noise."""

import asyncio
import contextlib
import os
import signal
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from monitor.system.tasks import race

LONGEST_RUN_S = 10.0
# With these the program could feed our watchdog or find our password.
_PRIVATE_VARIABLES = ("NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC", "CREDENTIALS_DIRECTORY")


class Ending(NamedTuple):
    failure: str | None
    was_cut: bool = False


async def run_program(
    command: Sequence[str], give_way: asyncio.Event, variables: Mapping[str, str], fed: bytes | None = None
) -> Ending:
    """Until it ends, has run too long, or must give way. If it is fed, its last complaint is quoted."""
    environment = {name: value for name, value in os.environ.items() if name not in _PRIVATE_VARIABLES}
    # A dashboard's texts come from the broker, and may hold what no environment can.
    environment |= {name: "".join(filter(str.isprintable, text)) for name, text in variables.items()}
    try:
        with _as_file(fed) as source:
            process = await asyncio.create_subprocess_exec(
                *command,
                env=environment,
                stdin=source,
                stdout=asyncio.subprocess.DEVNULL,
                stderr=asyncio.subprocess.PIPE if fed else None,
                start_new_session=True,  # So that its children can be ended with it.
            )
    except OSError as error:
        return Ending(f"{command[0]} could not start: {error.strerror}")
    try:
        talk = asyncio.ensure_future(process.communicate())
        await race(talk, give_way.wait(), asyncio.sleep(LONGEST_RUN_S))
        if not process.returncode:
            return Ending(None, process.returncode is None)
        complaints = b"" if talk.cancelled() else talk.result()[1] or b""
        last = "".join(complaints.decode(errors="replace").splitlines()[-1:])
        return Ending(last[:120] or f"{command[0]} ended with status {process.returncode}")
    finally:
        await _end(process)


@contextlib.contextmanager
def _as_file(fed: bytes | None) -> Iterator[int]:
    """In memory, since the disk may be full, and a pipe breaks if the program fails."""
    if not fed:
        yield asyncio.subprocess.DEVNULL
        return
    with os.fdopen(os.memfd_create("fed"), "w+b") as file:
        file.write(fed)
        file.seek(0)
        yield file.fileno()


async def _end(process: asyncio.subprocess.Process) -> None:
    """First politely, so that a buzzer can switch itself off."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        if process.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, number)
            await race(process.wait(), asyncio.sleep(0.5))

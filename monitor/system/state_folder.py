"""A process's own folder, and the lock that keeps a second process out."""

import contextlib
import errno
import fcntl
import logging
import os
from collections.abc import Iterator
from pathlib import Path

from monitor.errors import InputError

log = logging.getLogger(__name__)

# A failing disk, as opposed to a wrong setting, must not keep the monitor from starting.
_DISK_FAULTS = (errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EIO)
_CAUSES = {errno.EEXIST: "it is not a directory", errno.EWOULDBLOCK: "it is in use by another monitor"}


def state_home() -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(home, "ecg-monitor")


@contextlib.contextmanager
def own_folder(asked: Path | None, default: Path | None) -> Iterator[Path | None]:
    """None if there is no folder. One that cannot be used is an error only if it was asked for."""
    folder = asked or default
    with contextlib.ExitStack() as stack:
        try:
            if folder:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                # The folder itself is locked, which works on a read-only disk too.
                lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, lock)
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            cause = _CAUSES.get(error.errno or 0, error.strerror)
            if not asked:
                log.warning("cannot use %s: %s; give --state-dir", folder, cause)
                folder = None
            elif error.errno not in _DISK_FAULTS:
                raise InputError(f"state directory {folder}: {cause}") from None
        yield folder

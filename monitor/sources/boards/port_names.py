"""Names of ports that cannot pass from one patient's board to another's."""

import re
from pathlib import Path

BY_PATH = Path("/dev/serial/by-path")
# Numbers follow the order of detection, and boards with no serial number share one name by id.
_SHIFTING = re.compile(r"/tty(USB|ACM)\d+$|/serial/by-id/")


def may_swap(name: str) -> bool:
    return "://" not in name and bool(_SHIFTING.search(name))


def stable_name(name: str) -> str:
    """In place of a name that may swap, that of the socket which the board is plugged into, if it has one."""
    links = sorted(BY_PATH.glob("*")) if may_swap(name) else []
    return next((str(link) for link in links if link.resolve() == Path(name).resolve()), name)

"""Where a secret is kept: in a named file, or among the credentials that systemd gives a service."""

import os
from pathlib import Path

from monitor.errors import InputError
from monitor.system.saved_text import read_saved_text

MAX_SECRET_BYTES = 16384


def credential(name: str) -> Path | None:
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return Path(folder, name) if folder and os.access(Path(folder, name), os.F_OK) else None


def find(name: str) -> Path:
    return credential(name) or Path(os.path.expanduser(name))  # noqa: PTH111  # Path's raises on ~nobody.


def read_secret(setting: str, path: Path) -> str:
    """The messages leave out the path, in case the secret itself was typed there."""
    try:
        text = read_saved_text(path, MAX_SECRET_BYTES).strip(" \t\n")
    except InputError as error:
        raise InputError(f"{setting}: {error}") from None
    if "\ufffd" in text or "\0" in text:
        raise InputError(f"{setting} holds a character that cannot be read; save it as UTF-8")
    return text

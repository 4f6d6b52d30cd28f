"""The one error that users are meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input or settings. The message is one line that names the cause; commands exit with status 2."""


@contextmanager
def naming(label: str) -> Iterator[None]:
    """While an input is read: any failure is an InputError that starts with the input's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or label}: {error.strerror or error}") from None

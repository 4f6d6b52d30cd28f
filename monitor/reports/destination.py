"""Where a page or a figure goes."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from monitor.errors import InputError


@contextmanager
def draft_of(out: Path, suffixes: Sequence[str]) -> Iterator[Path]:
    """A file to write, alone in a scratch folder. It becomes `out` only when whole.

    Enter this before the work, so that a bad `out` is refused at once.
    """
    # This also keeps a slip from overwriting the recording.
    if out.suffix.lower() not in suffixes:
        raise InputError(f"--out must end in {' or '.join(suffixes)}, not {out.name!r}")
    try:
        if out.is_dir():
            raise InputError(f"cannot write {out}: it is a folder")
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=out.parent) as scratch:
            draft = Path(scratch, f"draft{out.suffix.lower()}")
            yield draft
            draft.replace(out)
    except FileExistsError as error:
        raise InputError(f"cannot write {out}: {error.filename} is not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror or error}") from None

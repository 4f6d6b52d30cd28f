"""A script: `convert.py workbook|matlab FROM TO MOST_BYTES` writes CSV or NumPy's archive, within limits.

It prints a warning, or with status 1 the cause of its failure. It says nothing if it ran out of room.
"""

import csv
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

# What Python and the libraries need, and their memory for each unpacked byte.
_BASE_BYTES, _MEMORY_A_BYTE = 250_000_000, 3
_DEEPEST, _MOST_VARIABLES = 4, 2000


def _workbook(source: Path, target: Path) -> None:
    from python_calamine import CalamineWorkbook

    with source.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = map(book.get_sheet_by_name, book.sheet_names[:64])
    sheet = max(sheets, key=lambda one: max(one.height, one.width))
    if len(book.sheet_names) > 1:
        print(f"of its {len(book.sheet_names)} sheets the longest, {sheet.name}, is read")
    with target.open("w", encoding="utf-8", newline="") as file:
        if sheet.width == 1:  # Often a whole line of CSV in each cell.
            file.writelines(f"{_text(cell) or chr(34) * 2}\n" for (cell,) in sheet.to_python())
        else:
            csv.writer(file, delimiter="\t").writerows(map(_text, row) for row in sheet.iter_rows())


def _text(cell: Any) -> str:
    """A fourth decimal keeps 1.002 from being read as a thousand and two."""
    text = str(cell).replace("\n", " ")
    return (
        f"{text}0"
        if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text
        else text.removesuffix(".0")
    )


def _matlab(source: Path, target: Path) -> None:
    import numpy as np
    from scipy.io import loadmat

    def arrays(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) and depth < _DEEPEST:
            for key, inner in value.items():
                yield from arrays(f"{name}.{key}".lstrip("."), inner, depth + 1)
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            for index, inner in enumerate(np.ravel(value) if isinstance(value, np.ndarray) else value):
                yield from arrays(f"{name}{{{index + 1}}}", inner, depth + 1) if depth < _DEEPEST else ()
        elif np.asarray(value).dtype.kind in "iuf":
            yield name, value

    with source.open("rb") as file:
        found = zip(arrays("", loadmat(file, simplify_cells=True), 0), range(_MOST_VARIABLES), strict=False)
        # A leading space keeps a name apart from the arguments of `savez`.
        named = {f" {name}": value for (name, value), _ in found}
    with target.open("wb") as archive:
        np.savez(archive, **named)


def _limit(most_bytes: int) -> None:
    with suppress(ImportError, ValueError):  # Not every system has such limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes,) * 2)
        resource.setrlimit(resource.RLIMIT_DATA, (_BASE_BYTES + _MEMORY_A_BYTE * most_bytes,) * 2)


if __name__ == "__main__":
    kind, source_name, target_name, most = sys.argv[1:]
    _limit(int(most))
    try:
        {"workbook": _workbook, "matlab": _matlab}[kind](Path(source_name), Path(target_name))
    except Exception as error:  # A damaged file raises errors of every type.
        if not isinstance(error, MemoryError) and not getattr(error, "errno", None):
            print(" ".join(str(error).split()))
        sys.exit(1)

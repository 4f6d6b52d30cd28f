"""Arrays of numbers: NumPy's files, and what MATLAB's become."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.sources.files.columns.reader import open_sheet
from monitor.sources.files.columns.sheet import Column, Sheet
from monitor.sources.files.lead import PIECE_SAMPLES, Floats, Lead, Notes, check_signal_count, sane
from monitor.sources.files.lead_choice import is_ecg
from monitor.sources.options import InputOptions

_RATE_NAME = re.compile(
    r"(.*[._])?(fs|sr|srate|s?freq(uency)?|rate|hz|sampl\w*(rate|freq\w*))(_?hz)?", re.IGNORECASE
)
# Of all columns together: enough for a sound card's 30 s.
_SURVEY_VALUES, _LEAST_SURVEY_ROWS = 1 << 21, 30_000


def open_numpy(path: Path, options: InputOptions, notes: Notes) -> Lead:
    with _reading():
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return _open_arrays({"": array}, options, notes)


def open_npz(path: Path, options: InputOptions, notes: Notes) -> Lead:
    arrays = {}
    with _reading(), path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name.strip()] = np.asarray(archive[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):  # Objects beside the signal are of no use.
                    raise
    return _open_arrays(arrays, options, notes)


def sheet_of(columns: list[Column], signals: Sequence[np.ndarray], rates_hz: set[float]) -> Sheet:
    """Of signals of one length, in memory or mapped."""

    def floats(index: int, start: int, count: int) -> Floats:
        with np.errstate(all="ignore"):
            values = np.array(signals[index][start : start + count], np.float64)
        return sane(values)

    def pieces(indexes: Sequence[int]) -> Iterator[list[Floats]]:
        for start in range(0, len(signals[0]), PIECE_SAMPLES):
            yield [floats(index, start, PIECE_SAMPLES) for index in indexes]

    survey_rows = max(_SURVEY_VALUES // len(columns), _LEAST_SURVEY_ROWS)
    return Sheet(columns, lambda index: floats(index, 0, survey_rows), pieces, rates_hz)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A damaged file raises errors of every type.
        if "allow_pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                "it holds Python objects, which are never loaded; save an array of numbers"
            ) from None
        raise InputError(f"damaged NumPy file ({str(error)[:100]})") from None


def _open_arrays(arrays: Mapping[str, np.ndarray], options: InputOptions, notes: Notes) -> Lead:
    rates_hz = {
        float(array.item())
        for name, array in arrays.items()
        if array.size == 1
        and array.dtype.kind in "iuf"
        and _RATE_NAME.fullmatch(name)
        and "heart" not in name.lower()
    }
    signals = dict(one for name, array in arrays.items() for one in _signals(name, array))
    if not signals:
        raise InputError("it holds no row, column or table of numbers")
    # Arrays of other lengths have other rates, or are no signals.
    wanted = str(options.lead).casefold()
    longest = max(map(len, signals.values()))
    main = max(
        signals,
        key=lambda name: (
            name.casefold() == wanted,
            is_ecg(name) and 20 * len(signals[name]) > longest,
            len(signals[name]),
        ),
    )
    signals = {name: signal for name, signal in signals.items() if len(signal) == len(signals[main])}
    check_signal_count(len(signals))
    columns = [Column(index) for index in range(len(signals))]
    for column, name in zip(columns, signals, strict=True):
        column.set_name(name)
        if len(columns) > 1:
            column.name = column.name.rpartition(".")[2]  # A field of a struct.
            column.take_role_from_name()
    return open_sheet(sheet_of(columns, list(signals.values()), rates_hz), options, notes)


def _signals(name: str, array: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Time runs along a table's longer side."""
    array = array.squeeze()
    if array.dtype.names:
        for field in array.dtype.names:
            yield from _signals(field, array[field])
    elif array.dtype.kind in "iuf" and array.size > 1 and array.ndim == 1:
        yield name, array
    elif array.dtype.kind in "iuf" and array.size > 1 and array.ndim == 2:
        check_signal_count(min(array.shape))
        for index, signal in enumerate(array.T if array.shape[0] >= array.shape[1] else array):
            yield f"{name} {index + 1}" if name else f"column {index + 1}", signal

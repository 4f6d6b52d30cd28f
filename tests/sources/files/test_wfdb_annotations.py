"""Our reader of annotation files, held to what the wfdb package reads."""

import numpy as np
import pytest
import wfdb

from monitor.errors import InputError
from monitor.sources.files.wfdb.annotations import END_OF_ANNOTATIONS, annotation, note, parse_annotations


def as_wfdb_reads(path):
    marks = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    return list(zip(marks.sample / marks.fs, marks.symbol, marks.aux_note, strict=True))


@pytest.fixture
def varied(tmp_path):
    """Every symbol and field, long steps, and a resolution of its own."""
    symbols = [symbol for symbol in wfdb.io.annotation.ann_label_table.symbol if symbol.strip()]
    order = np.arange(len(symbols))
    fields = {"subtype": order % 3, "chan": order % 2, "num": order % 5}
    notes = ["(AFIB"[: k % 6] for k in order]
    wfdb.wrann("r", "atr", 1 + order**4, symbols, aux_note=notes, fs=62.5, write_dir=str(tmp_path), **fields)
    return tmp_path / "r.atr"


def test_every_symbol_and_field(varied):
    assert parse_annotations(varied.read_bytes(), 360) == as_wfdb_reads(varied)


def test_a_real_file(data_dir):
    path = data_dir / "mitdb/207.atr"
    assert parse_annotations(path.read_bytes(), 360) == as_wfdb_reads(path)


def test_a_file_cut_anywhere_is_refused(varied):
    raw = varied.read_bytes()
    for length in range(1, len(raw)):
        with pytest.raises(InputError, match="truncated"):
            parse_annotations(raw[:length], 360)


def test_an_unknown_opening_note_and_padding_are_passed_over():
    raw = note("## made by another program", 0) + annotation(5, 180) + END_OF_ANNOTATIONS + bytes(100)
    assert parse_annotations(raw, 360) == [(0.5, "V", "")]

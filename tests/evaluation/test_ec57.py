import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.evaluation.scorers.ec57 import CLASSES, Confusion, Score, score_beats

# The count columns of bxb's line report, as (reference classes, test classes).
BXB_CELLS = [
    *[(row, "NFQ") for row in ("N", "S", "V", "FQ", "O")],
    *[(row, column) for column in "SV" for row in ("N", "S", "V", "FQ", "O")],
    *[(row, "O") for row in ("N", "S", "V", "FQ")],
]


def assert_statistics_equal(matrix, printed):
    ours = [value for name in ("QRS", "V", "S") for value in (matrix[name].se, matrix[name].ppv)]
    assert ours == [None if text == "-" else pytest.approx(float(text), abs=0.02) for text in printed]


def test_reproduces_bxb_for_every_record_and_gross(data_dir):
    lines = [line.split() for line in (data_dir / "ec57-check/bxb.txt").read_text().splitlines()]
    rows = {line[0]: line[1:] for line in lines if line}
    records = [name for name in rows if name.isdigit()]
    assert len(records) == 44
    gross = Confusion()
    for name in records:
        header = wfdb.rdheader(str(data_dir / "mitdb" / name))
        reference = wfdb.rdann(str(data_dir / "mitdb" / name), "atr")
        test = wfdb.rdann(str(data_dir / "ec57-check" / name), "osea")
        matrix = score_beats(
            reference.sample / header.fs,
            reference.symbol,
            test.sample / header.fs,
            test.symbol,
            end_s=header.sig_len / header.fs,
        )
        assert [matrix.count(*cell) for cell in BXB_CELLS] == [int(n) for n in rows[name][:19]], name
        assert_statistics_equal(matrix, rows[name][19:25])
        gross += matrix
    assert_statistics_equal(gross, rows["Gross"])


@pytest.mark.parametrize(("late_samples", "expected"), [(54, Score(1, 0, 0)), (55, Score(0, 1, 1))])
def test_the_match_window_is_150_ms_inclusive(late_samples, expected):
    for sample in range(200_000, 200_050):
        assert score_beats([sample / 360], "N", [(sample + late_samples) / 360], "N")["QRS"] == expected


def test_the_nearer_of_two_detections_is_the_match():
    matrix = score_beats([1, 2], "VN", [0.9, 1.01, 2], "NVN", start_s=0)
    assert (matrix["QRS"], matrix["V"]) == (Score(2, 0, 1), Score(1, 0, 0))


def test_fusion_and_unknown_beats_are_no_false_v_but_fusion_is_a_false_s():
    times = [1, 2, 3, 4]
    assert score_beats(times, "F/NV", times, "VVVV", start_s=0)["V"] == Score(1, 0, 1)
    assert score_beats(times, "F/NA", times, "SSSS", start_s=0)["S"] == Score(1, 0, 2)


def test_fibrillation_is_not_scored_even_when_it_never_ends():
    matrix = score_beats([1, 2, 3, 4, 5, 6], "N[!]N[", [1, 2.5, 3, 5, 7], "NVVNV", start_s=0)
    assert matrix["QRS"] == Score(2, 0, 0)


@pytest.mark.parametrize(("reference_t", "test_t", "true"), [(300.02, 299.98, 2), (299.98, 300.02, 1)])
def test_a_pair_across_the_start_is_no_error(reference_t, test_t, true):
    assert score_beats([reference_t, 301], "NN", [test_t, 301], "NN")["QRS"] == Score(true, 0, 0)


def test_undefined_statistics_are_none():
    score = score_beats([], [], [], [])["V"]
    assert (score.se, score.ppv, score.f1) == (None, None, None)
    assert Score(3, 1, 2).f1 == pytest.approx(100 * 6 / 9)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(*[st.lists(st.integers(20, 300), max_size=30)] * 2)
def test_every_beat_is_counted_once(reference, test):
    reference_t, test_t = np.array(reference) / 100, np.array(test) / 100
    matrix = score_beats(reference_t, "N" * len(reference), test_t, "V" * len(test), start_s=0)
    assert (matrix.count("N", CLASSES), matrix.count(CLASSES, "V")) == (len(reference), len(test))

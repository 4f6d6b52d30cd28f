"""Text files: encodings, untidy rows, time stamps, and what is too ambiguous to read."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from monitor.errors import InputError
from monitor.sources import InputOptions, open_recording
from monitor.sources.files.text import table
from tests.rigs.file_forms import TEXT_FORMS, load, read, save_text

SAMPLES_MV = np.sin(np.arange(3000) / 7).round(3)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "r.csv").write_bytes(text.encode(encoding))
        return tmp_path / "r.csv"

    return save


def stamped(stamps, samples_mv=SAMPLES_MV, heading="time (s),ecg (mV)"):
    return heading + "\n" + "".join(f"{t},{mv}\n" for t, mv in zip(stamps, samples_mv, strict=False))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(saved, caplog, encoding, line_end):
    text = "sep=;\nDvořák\n\n TIME [MS] ; ECG [µV] ;\n0;1,5;\n\n;;\n4;-2;\n# moved\n8;1.003,25;\n\x1a"
    rate_hz, samples_mv = load(saved(text.replace("\n", line_end), encoding))
    assert rate_hz == 250 and not caplog.text
    assert_allclose(samples_mv, [0.0015, -0.002, 1.00325])


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_the_size_of_a_piece_does_not_matter(tmp_path, monkeypatch, form):
    monkeypatch.setattr(table, "_PIECE_CHARS", 301)
    options = save_text(tmp_path / "r.txt", form, SAMPLES_MV, 250)
    assert_allclose(read(tmp_path / "r.txt", **options), SAMPLES_MV, atol=1e-4)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,002", "987", "998", "1,010"], [1002, 987, 998, 1010]),
        (["1,002", "0,987", "-1,010"], [1.002, 0.987, -1.01]),
        (["1,002.5", "3.25", "1,5"], [1002.5, 3.25, np.nan]),
        (["1 002,5", "\N{MINUS SIGN}3,25", "+1,5E-1"], [1002.5, -3.25, 0.15]),
        (["\uff11\uff0e\uff15", "2"], [1.5, 2]),
        (["1", "", "NaN", "-", "#N/A", "inf", "2"], [1, *[np.nan] * 5, 2]),
    ],
)
def test_spellings_of_numbers(saved, cells, values):
    text = "ms;mV\n" + "".join(f"{4 * i};{cell}\n" for i, cell in enumerate(cells))
    assert_allclose(read(saved(text)), values)


@pytest.mark.parametrize("date", ["5 Mar 2024 ", "March 5, 2024 ", "05.03.24 ", "2024/03/05 ", "0 days ", ""])
def test_spellings_of_dates(saved, date):
    rows = "".join(f"{date}9:00:00,{4 * i:03};{i % 2}\n" for i in range(9))
    assert load(saved(f"when;mV\n{rows}"))[0] == 250


def test_the_choice_among_ecg_columns_is_told(saved, caplog):
    assert_allclose(read(saved("ms,ECG HR,ecg1_mV,ecg2_mV\n0,72,1,5\n4,72,2,6\n8,72,1,5\n")), [1, 2, 1])
    assert "ecg1_mV is taken; --lead" in caplog.text


def test_a_damaged_first_row_is_not_taken_for_the_names(saved):
    assert_allclose(read(saved("ms,ecg_uV\n0,#DIV/0!\n4,2\n8,3\n12,1\n")), [0.002, 0.003, 0.001])


def test_an_unreadable_value_keeps_its_place(saved, caplog):
    samples_mv = read(saved('ecg_mV\n1\n2\n3x\n""\n!\n4\n5\n'), rate_hz=250)
    assert_allclose(samples_mv, [1, 2, np.nan, np.nan, np.nan, 4, 5])
    assert "'3x'" in caplog.text


def test_a_truncated_row_is_left_out(saved, caplog):
    assert_allclose(read(saved("ms,mV\n0,1\n4,2\n8,3\n1")), [1, 2, 3])
    assert "truncated" in caplog.text


@pytest.mark.parametrize(("rate_hz", "digits"), [(250, 3), (360, 3), (500, 3), (130.17, 9)])
def test_lost_rows_become_gaps_of_their_length(saved, caplog, monkeypatch, rate_hz, digits):
    monkeypatch.setattr(table, "_PIECE_CHARS", 100)
    kept = np.ones(len(SAMPLES_MV), bool)
    kept[[700, 900, 901, *range(1500, 2300)]] = False
    found_hz, samples_mv = load(
        saved(stamped((np.flatnonzero(kept) / rate_hz).round(digits), SAMPLES_MV[kept]))
    )
    assert found_hz == pytest.approx(rate_hz, rel=1e-6)
    assert_allclose(samples_mv, np.where(kept, SAMPLES_MV, np.nan))
    assert caplog.text.count("lost rows") == 1


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: round(t, 2),
        lambda t: t // 0.292 * 0.292 + t % 0.292 / 1000,
        lambda t: t + np.random.default_rng(round(t * 250)).uniform(0, 0.006),
        lambda t: 99 if t == 5 else t,
        lambda t: f"{t + 95:.5g}",
    ],
    ids=["rounded", "bursts", "jitter", "one wrong", "five digits"],
)
def test_imperfect_stamps_make_no_gaps(saved, stamp):
    rate_hz, samples_mv = load(saved(stamped(stamp(i / 250) for i in range(3000))))
    assert rate_hz == pytest.approx(250, rel=2e-3)
    assert_allclose(samples_mv, SAMPLES_MV)


@pytest.mark.parametrize("jump_s", [-4, 1.7e9])
def test_a_clock_that_is_set_leaves_a_short_gap(saved, caplog, jump_s):
    samples_mv = read(saved(stamped(i / 250 + jump_s * (i >= 1000) for i in range(3000))))
    assert_allclose(samples_mv, np.insert(SAMPLES_MV, 1000, np.full(250, np.nan)))
    assert "clock jumps" in caplog.text


def test_a_rate_that_changes_is_noticed(saved, caplog):
    steps_s = np.repeat([0.004, 0.005], [30_000, 20_000])
    assert load(saved(stamped(np.cumsum(steps_s).round(3), np.zeros(50_000))))[0] == 250
    assert "heart rates are wrong" in caplog.text


def test_a_bitalino_counter_shows_lost_rows(saved):
    heading = (
        '# OpenSignals Text File Format\n# {"0": {"sensor": ["ECG"], "device": "bitalino_rev", '
        '"label": ["A1"], "column": ["nSeq", "A1"], "resolution": [4, 10], "sampling rate": 1000}}\n'
    )
    rows = "".join(f"{i % 16}\t768\n" for i in range(100) if i not in (20, 46, 47, 48))
    assert_allclose(
        read(saved(heading + rows)), [np.nan if i in (20, 46, 47, 48) else 0.75 for i in range(100)]
    )


@pytest.mark.parametrize(
    ("values", "scale_mv"),
    [
        (SAMPLES_MV, 1),
        (SAMPLES_MV * 999, 1e-3),
        (SAMPLES_MV / 1000, 1e3),
        (np.rint(8e6 + 4e5 * SAMPLES_MV), 1e-6),
        (np.rint(512 + 99 * SAMPLES_MV), 0.00293),
    ],
)
def test_a_unit_is_never_assumed(saved, caplog, values, scale_mv):
    path = saved("\n".join(map(str, values)))
    assert_allclose(read(path, rate_hz=250), values * scale_mv)
    assert "no scale is given" in caplog.text and "--units" in caplog.text
    for options, calibrated in (({}, False), ({"units": "uV"}, True), ({"mv_per_count": 2}, True)):
        assert open_recording(str(path), InputOptions(rate_hz=250, **options)).calibrated == calibrated


def test_a_unit_in_the_heading_is_a_calibration(saved):
    assert open_recording(str(saved("ms,ecg_uV\n0,1\n4,2\n8,1\n"))).calibrated


@pytest.mark.parametrize(
    ("text", "option", "settled"),
    [
        ("ecg_mV\n1\n2\n1\n", "--rate", {"rate_hz": 250}),
        ("time,ecg_mV\n0,1\n1,2\n2,1\n", "--rate", {"rate_hz": 250}),
        ("Filter: 50 Hz\nHeart rate: 72\nmV\n1\n2\n1\n", "--rate", {"rate_hz": 250}),
        ("Sample rate: 500 Hz\nms,mV\n0,1\n4,2\n8,1\n", "500 and 250 Hz.*--rate", {"rate_hz": 250}),
        ("ms,a_mV,b_mV\n0,5,1\n4,4,2\n8,5,1\n", "--lead from 0 a_mV, 1 b_mV", {"lead": 1}),
        ("ms,x_mV,y\n0,,1\n4,,2\n8,,1\n", "--lead", {"lead": 1, "units": "mV"}),
        ("ms,ecg,x_mV\n0,(1),1\n4,(2),2\n8,(1),1\n", r"'\(1\)' in column ecg.*--lead", {"lead": "x_mV"}),
        ("time,ecg_mV\n0 s,1\n4 s,2\n8 s,1\n", "'0 s' in column time.*--rate", {"rate_hz": 250}),
        ("ms,PPG (mV)\n0,1\n4,2\n8,1\n", "--lead", {"lead": "ppg"}),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(saved, text, option, settled):
    with pytest.raises(InputError, match=option):
        read(saved(text))
    rate_hz, samples_mv = load(saved(text), **settled)
    assert rate_hz == 250
    assert_allclose(samples_mv, [1, 2, 1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1" * 100_000, "65536 characters"),
        ("1\n" * 200_000 + "2" * 100_000, "line 200001"),
        (("1," * 600 + "1\n") * 5, "601 signals or columns; the limit is 512"),
        (("1," * 200_000 + "1\n") * 2, "512 columns"),
        ("title\n" * 1001 + "1\n" * 2000, "first 1000 lines"),
        ("ms,mV\n8,1\n4,2\n0,1\n", "backwards"),
        ("time,ecg\n0,000,1,5\n0,004,1,6\n0,008,1,4\n", "semicolons"),
    ],
    ids=range(7),
)
def test_refusals(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(text), rate_hz=250, units="mV")


WORDS = [
    "\n",
    "\n",
    "\n",
    ",",
    ",",
    ";",
    "\t",
    " ",
    '"',
    "-",
    ".",
    ":",
    "#",
    "\0",
    "0",
    "1",
    "4",
    "25",
    "1e308",
]


@settings(max_examples=500, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([*WORDS, "time", "ms", "mV", "ecg", "nan", "fs=", "0,1\n4,2\n"]), max_size=40)
)
def test_no_text_crashes(tmp_path_factory, words):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("".join(words))
    for options in ({}, {"rate_hz": 250, "units": "mV", "lead": 0}):
        with contextlib.suppress(InputError):
            assert read(path, **options).size

"""EDF and BDF files that are cut, interrupted or not quite to the standard."""

import contextlib

import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from monitor.errors import InputError
from monitor.sources import open_recording
from tests.rigs.file_forms import COUNTS_PER_MV, load, read, save_edf

RATE_HZ = 200
COUNTS = np.random.default_rng(0).integers(-2000, 4000, 4 * RATE_HZ)
SAMPLES_MV = COUNTS / COUNTS_PER_MV


@pytest.fixture(params=[pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS], ids=["edf", "bdf"])
def path(request, tmp_path):
    return save_edf(tmp_path / "r.edf", COUNTS, RATE_HZ, request.param)


def edit(path, old, new):
    assert len(old) == len(new) and old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def test_each_signal_has_its_own_rate(path):
    assert (load(path)[0], load(path, lead="eeg fpz")[0]) == (RATE_HZ, RATE_HZ / 2)


def test_a_truncated_file_gives_its_whole_records(path, caplog):
    path.write_bytes(path.read_bytes()[:-10])
    assert_allclose(read(path), SAMPLES_MV[: 3 * RATE_HZ], atol=1e-9)
    assert "truncated: only its first 3.0 s" in caplog.text


def test_a_file_that_was_never_closed(path, caplog):
    edit(path, b"4       1       3   ", b"-1      1       3   ")
    assert_allclose(read(path), SAMPLES_MV, atol=1e-9)
    assert not caplog.text


def test_a_discontinuous_file_has_gaps_of_the_right_length(path):
    edit(path, b"DF+C", b"DF+D")
    edit(path, b"+3\x14\x14\0\0\0", b"+5.5\x14\x14\0")
    expected = np.insert(SAMPLES_MV, 3 * RATE_HZ, np.full(round(2.5 * RATE_HZ), np.nan))
    assert_allclose(read(path), expected, atol=1e-9)


@pytest.mark.parametrize("unit", ["µV ".encode("latin-1"), "µV".encode(), b"UV\0"])
def test_microvolts_however_spelled(path, unit):
    edit(path, b"uV ", unit)
    assert_allclose(read(path), SAMPLES_MV, atol=1e-9)


@pytest.mark.parametrize(("old", "new"), [(b"uV ", b"   "), (b"20000 ", b"-10000")])
def test_an_unknown_scale_is_uncalibrated_and_names_its_option(path, caplog, old, new):
    assert open_recording(str(path)).calibrated
    edit(path, old, new)
    assert not open_recording(str(path)).calibrated and "--mv-per-count" in caplog.text
    assert_allclose(read(path), COUNTS * 0.00293)
    assert_allclose(read(path, mv_per_count=1), COUNTS)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return save_edf(tmp_path_factory.mktemp("edf") / "r.edf", COUNTS, RATE_HZ)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.integers(23, 127),
    st.sampled_from([b"", b"0", b"-1", b"99999999", b"nan", b"1e999", b"x"]),
    st.booleans(),
)
def test_no_damage_to_the_header_crashes(whole, field, value, is_cut):
    content = bytearray(whole.read_bytes().replace(b"EDF+C", b"EDF+D"))
    start = 8 * field + (4 if 29 <= field <= 31 else 0)
    content[start : None if is_cut else start + 8] = value.ljust(8)
    damaged = whole.with_name("damaged.edf")
    damaged.write_bytes(content)
    with contextlib.suppress(InputError):
        assert read(damaged).size

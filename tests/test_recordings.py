"""Reading and replaying WFDB records."""

import asyncio
import time

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from rig import write_record

from monitor.errors import InputError
from monitor.sources import InputOptions, make_source, open_recording
from monitor.sources.leads import choose_lead


def read(name, **options):
    blocks = open_recording(str(name), InputOptions(**options)).blocks()
    return np.concatenate([block.samples_mv for block in blocks])


@pytest.mark.parametrize("extension", ["", ".hea", ".dat"])
def test_pieces_join_into_lead_ii(data_dir, extension):
    record = data_dir / "mitdb/114"  # MLII is its second signal.
    assert_array_equal(read(f"{record}{extension}"), wfdb.rdrecord(record).p_signal[:, 1])


@pytest.mark.parametrize(
    ("names", "wanted", "index"),
    [
        (["III", "ECG II"], None, 1),
        (["PLETH", "V", "I"], None, 1),
        (["RESP", "chest"], None, 1),
        (["II", "V5"], "v5", 1),
        (["II", "V5"], 1, 1),
        (["1", "2"], "1", 0),
    ],
)
def test_lead_choice(names, wanted, index):
    assert choose_lead(names, [True, True, True], wanted) == index


def test_a_record_without_an_ecg_is_refused():
    with pytest.raises(InputError, match="0 ABP, 1 EEG"):
        choose_lead(["ABP", "EEG"], [False, True], None)


def test_units_become_millivolts_and_gaps_stay(tmp_path):
    record = write_record(tmp_path / "micro", [1000, np.nan, -500], units="uV")
    assert_allclose(read(record), [1, np.nan, -0.5])
    assert_allclose(read(record, mv_per_count=0.002), [2, np.nan, -1])


def test_damaged_records_are_named(tmp_path):
    record = write_record(tmp_path / "cut", np.zeros(1000))
    record.with_suffix(".dat").write_bytes(bytes(100))
    with pytest.raises(InputError, match="cut: damaged"):
        read(record)
    record.with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"cut\.dat"):
        read(record)
    record.with_suffix(".hea").write_text("")
    with pytest.raises(InputError, match="cut: damaged"):
        read(record)


def test_replay_never_runs_ahead_of_its_pace(tmp_path):
    source = make_source(str(write_record(tmp_path / "r", np.zeros(1000))), InputOptions(), speed=10)

    async def play():
        started_s, played = time.monotonic(), 0
        async for block in source.blocks():
            played += len(block.samples_mv)
            assert time.monotonic() - started_s >= played / 2500 - 0.002
        return played

    assert asyncio.run(play()) == 1000

"""The recorder against real files, read back by the wfdb package and by our own reader."""

import os
import shutil
import threading
import time
from datetime import UTC, datetime

import numpy as np
import pytest
import wfdb

from firmware_sim.scenarios import synthesise
from monitor.daemon.recorder import Recorder, archive, writer
from monitor.daemon.recorder import run as recorder_run
from monitor.errors import InputError
from monitor.sources import open_recording
from monitor.sources.files.wfdb.recorded import recorded_start
from tests.rigs.processes import wait_for

RATE_HZ = 250
SEGMENT = 60 * RATE_HZ


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(writer, "WRITE_EVERY_S", 0.01)
    monkeypatch.setattr(writer, "RETRY_S", 0.05)
    monkeypatch.setattr(writer, "CLOSE_PATIENCE_S", 120)
    monkeypatch.setattr(recorder_run, "SEGMENT_S", SEGMENT / RATE_HZ)


def noise(seconds, seed=0):
    return np.random.default_rng(seed).normal(0, 1, round(seconds * RATE_HZ))


def feed(recorder, samples_mv, leads_off=False, rate_hz=RATE_HZ):
    stored = []
    for piece in np.array_split(samples_mv, len(samples_mv) // 5000 + 1):
        wait_for(lambda: not recorder.is_behind)
        stored.append(recorder.take(piece, leads_off, rate_hz))
    return np.concatenate(stored)


def record(folder, samples_mv, quota_mb=100):
    with Recorder(folder, quota_mb) as recorder:
        stored = feed(recorder, samples_mv)
    assert recorder.failure is None
    return stored


def read_back(path):
    """Infinity stands for a loose lead."""
    blocks = open_recording(str(path)).blocks()
    return np.concatenate([np.where(block.leads_off, np.inf, block.samples_mv) for block in blocks])


def in_wfdb(run):
    return wfdb.rdrecord(str(run / run.resolve().name)).p_signal


def saved_samples(run):
    header = run / f"{run.name}.hea"
    return int(header.read_text().split()[3]) if header.exists() else 0


def used_bytes(folder):
    return sum(512 * path.lstat().st_blocks for run in folder.glob("run_*") for path in [run, *run.iterdir()])


def test_signal_gaps_and_loose_leads_come_back_as_they_were(tmp_path):
    signal = noise(58) + 3300  # A board's offset.
    signal[[10, 11, 12]] = np.nan, np.inf, 1e30
    with Recorder(tmp_path, 100) as recorder:
        first = feed(recorder, signal)
        feed(recorder, np.ones(1000), leads_off=True)  # Across the end of a segment.
        feed(recorder, np.full(700, np.nan))
        last = feed(recorder, noise(70))
    assert np.isnan(first[10:13]).all() and np.abs(first - signal)[13:].max() < 3e-5
    expected = np.r_[first, np.full(1000, np.inf), np.full(700, np.nan), last]
    run = tmp_path / "run_000001"
    for name in (run, tmp_path / "latest", run / "run_000001", run / "run_000001.hea"):
        np.testing.assert_array_equal(read_back(name), expected)
    np.testing.assert_array_equal(read_back(run / "run_000001_00002"), expected[SEGMENT : 2 * SEGMENT])
    np.testing.assert_array_equal(read_back(run.rename(tmp_path / "a night")), expected)

    run = (tmp_path / "a night").rename(run)
    ecg, leads_off = in_wfdb(run).T
    np.testing.assert_allclose(ecg, np.where(np.isinf(expected), np.nan, expected))
    np.testing.assert_array_equal(leads_off, np.isinf(expected))
    segment = wfdb.rdrecord(str(run / "run_000001_00002"), physical=False, return_res=64)
    assert [total % 65536 for total in segment.checksum] == segment.calc_checksum()
    assert segment.init_value == list(segment.d_signal[0])


def test_annotations_are_in_order_and_in_the_segment_of_their_time(tmp_path):
    run = tmp_path / "run_000001"
    with Recorder(tmp_path, 100) as recorder:
        for second in range(1, 63):
            feed(recorder, noise(1))
            if second == 30:
                recorder.publish("alarm", {"t": 29.75, "name": "pause", "state": "raised"})
            if second > 2 and not 10 < second < 20:
                recorder.publish("beat", {"t": second - 2.5, "label": "NV"[second % 2]})
            wait_for(lambda: saved_samples(run) == second * RATE_HZ)  # noqa: B023
    marks = wfdb.rdann(str(run / "run_000001_00001"), "mon")
    beats = [((s - 2.5) * RATE_HZ, "NV"[s % 2], "") for s in range(3, 63) if not 10 < s < 20]
    expected = sorted([*beats, (round(29.75 * RATE_HZ), '"', "pause raised")])
    assert list(zip(marks.sample, marks.symbol, marks.aux_note, strict=True)) == expected
    assert wfdb.rdann(str(run / "run_000001_00002"), "mon").sample.size == 0


def test_the_quota_holds_and_the_newest_signal_stays_one_stream(tmp_path):
    record(tmp_path, noise(100))
    (keepsake := tmp_path / "run_000001" / "notes.txt").write_text("mine")
    stored, header = [], tmp_path / "run_000002/run_000002.hea"
    with Recorder(tmp_path, 1) as recorder:
        for minute in range(20):
            stored.append(feed(recorder, noise(61, minute)))
            wait_for(lambda: header.exists() and f"_{len(stored) + 1:05} " in header.read_text())
            assert used_bytes(tmp_path) <= 1e6
    kept = read_back(tmp_path / "latest")
    assert used_bytes(tmp_path) > 0.7e6
    np.testing.assert_array_equal(kept, np.concatenate(stored)[-len(kept) :])
    np.testing.assert_allclose(in_wfdb(tmp_path / "latest")[:, 0], kept)
    assert list(keepsake.parent.iterdir()) == [keepsake]
    oldest = min((tmp_path / "latest").glob("run_*_*.hea"))
    assert recorded_start(tmp_path / "latest/run_000002.hea") == recorded_start(oldest)


def test_an_earlier_run_still_opens_when_its_start_is_deleted(tmp_path):
    stored = record(tmp_path, noise(500), quota_mb=1)
    record(tmp_path, noise(300), quota_mb=1)
    kept = in_wfdb(tmp_path / "run_000001")[:, 0]
    assert 0 < len(kept) < len(stored)
    np.testing.assert_allclose(kept, stored[-len(kept) :])


def test_the_start_is_corrected_when_the_clock_is_set(tmp_path, monkeypatch):
    run, true_time = tmp_path / "run_000001", time.time
    monkeypatch.setattr(time, "time", lambda: true_time() - 9 * 86_400)
    with Recorder(tmp_path, 100) as recorder:
        before = datetime.now(UTC)
        recorder.take(noise(100), False, RATE_HZ)
        after = datetime.now(UTC)
        wait_for(lambda: saved_samples(run) == 100 * RATE_HZ)
        assert (after - recorded_start(run / "run_000001.hea")).days == 9
        monkeypatch.setattr(time, "time", true_time)
    for name, age_s in ((run, 100), (run / "run_000001_00001", 100), (run / "run_000001_00002", 40)):
        taken_s = recorded_start(open_recording(str(name)).location).timestamp() + age_s
        assert before.timestamp() - 1 < taken_s < after.timestamp() + 1
    start = recorded_start(run / "run_000001.hea").replace(tzinfo=None)
    assert wfdb.rdheader(str(run / "run_000001")).base_datetime == start


def test_a_new_rate_begins_a_new_run(tmp_path):
    with Recorder(tmp_path, 100) as recorder:
        feed(recorder, np.full(500, np.nan))
        wait_for(lambda: saved_samples(tmp_path / "run_000001"))
        feed(recorder, noise(4), rate_hz=1000 / 3)
        recorder.publish("beat", {"t": 0.3, "label": "N"})
    assert open_recording(str(tmp_path / "latest")).rate_hz == 1000 / 3
    assert list(wfdb.rdann(str(tmp_path / "latest/run_000002_00001"), "mon").sample) == [100]


@pytest.mark.parametrize(
    ("extension", "size", "samples"),
    [("dat", 4001, 1000), ("off", 1000, 1000), ("dat", 0, 0), ("mon", 61, 5000), ("mon", 0, 5000)],
)
def test_the_next_start_mends_what_a_power_cut_left(tmp_path, extension, size, samples):
    with Recorder(tmp_path, 100) as recorder:
        stored = feed(recorder, noise(80))
        for second in range(80):
            recorder.publish("beat", {"t": second + 0.5, "label": "N"})
    run = tmp_path / "run_000001"
    os.truncate(run / f"run_000001_00002.{extension}", size)
    assert len(read_back(run)) >= SEGMENT + samples  # Our reader needs no mending.
    record(tmp_path, noise(1))
    np.testing.assert_allclose(in_wfdb(run)[:, 0], stored[: SEGMENT + samples])
    if samples:
        marks = list(wfdb.rdann(str(run / "run_000001_00002"), "mon").sample)
        assert marks == list(range(125, samples, 250))[: len(marks) if extension == "mon" else None]


def test_a_full_disk_fails_and_recovers_in_a_new_run(tmp_path, monkeypatch):
    with Recorder(tmp_path, 100) as recorder:
        before = feed(recorder, noise(5))
        wait_for(lambda: saved_samples(tmp_path / "run_000001") == len(before))
        with monkeypatch.context() as full:
            full.setattr(archive, "KEPT_FREE_BYTES", shutil.disk_usage(tmp_path).total)
            feed(recorder, noise(5))
            assert wait_for(lambda: recorder.failure) == "the disk is full"
        wait_for(lambda: feed(recorder, noise(0.004)).size and not recorder.failure)
    np.testing.assert_array_equal(read_back(tmp_path / "run_000001"), before)
    assert (tmp_path / "latest").resolve().name == "run_000002"


def test_recording_goes_on_when_its_folder_is_deleted(tmp_path):
    folder = tmp_path / "bed1"
    with Recorder(folder, 100) as recorder:
        feed(recorder, noise(1))
        wait_for(lambda: saved_samples(folder / "run_000001"))
        folder.rename(tmp_path / "moved")
        wait_for(lambda: feed(recorder, noise(0.004)).size and (folder / "latest").exists())
    assert recorder.failure is None and read_back(folder / "latest").size


def test_a_second_recorder_leaves_the_first_alone(tmp_path):
    with Recorder(tmp_path, 100) as first, Recorder(tmp_path, 100) as second:
        feed(first, noise(1))
        wait_for(lambda: saved_samples(tmp_path / "run_000001"))
        feed(second, noise(1))
        assert "another monitor" in wait_for(lambda: second.failure)
        assert first.failure is None


def test_a_hung_disk_holds_up_nothing_and_hides_no_gap(tmp_path, monkeypatch):
    answers, real_fsync = threading.Event(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda descriptor: answers.wait() and real_fsync(descriptor))
    with Recorder(tmp_path, 100) as recorder:
        with monkeypatch.context() as impatient:
            impatient.setattr(writer, "STALLED_S", 0.05)
            before = feed(recorder, noise(1))
            assert wait_for(lambda: recorder.failure) == "the disk does not answer"
            during = feed(recorder, noise(2000))
            recorder.publish("beat", {"t": 2000.0, "label": "V"})
        answers.set()
    np.testing.assert_array_equal(read_back(tmp_path / "run_000001"), before)
    kept = read_back(tmp_path / "run_000002")
    assert len(kept) < 700 * RATE_HZ
    np.testing.assert_array_equal(kept, during[-len(kept) :])
    last = max((tmp_path / "latest").glob("*.mon")).with_suffix("")
    assert list(wfdb.rdann(str(last), "mon").sample) == [(len(kept) - RATE_HZ) % SEGMENT]


def record_uncalibrated(folder, signal):
    with Recorder(folder, 100) as recorder:
        pieces = np.array_split(signal, len(signal) // 25)
        return np.concatenate([recorder.take(piece, False, RATE_HZ, calibrated=False) for piece in pieces])


@pytest.mark.parametrize("gain", [1e-9, 1e-3, 1, 1e3, 1e9])
def test_an_uncalibrated_signal_is_kept_whole_and_stays_uncalibrated(tmp_path, gain):
    signal = gain * np.r_[np.full(300, np.nan), synthesise("asystole", RATE_HZ, 70).samples_mv + 40]
    stored = record_uncalibrated(tmp_path, signal)
    record(tmp_path, noise(1))  # The next start rewrites the last headers.
    run = tmp_path / "run_000001"
    np.testing.assert_allclose(stored, signal, rtol=0, atol=1e-5 * gain)
    np.testing.assert_array_equal(read_back(run), stored)
    np.testing.assert_allclose(in_wfdb(run)[:, 0], stored)
    assert not open_recording(str(run)).calibrated and "format 2" in (run / "run_000001.hea").read_text()
    assert open_recording(str(tmp_path / "run_000002")).calibrated


def test_the_stored_scale_follows_a_signal_that_changes_its_size(tmp_path):
    gains = np.repeat([1e-4, 1e4, 1e-4], 20 * RATE_HZ)
    signal = gains * noise(60)
    signal[1000] = 1  # One corrupt sample.
    stored = record_uncalibrated(tmp_path, signal)
    error = abs(stored - signal) / gains
    assert error[: 40 * RATE_HZ].max() < 1e-3 and error[50 * RATE_HZ :].max() < 1e-3
    np.testing.assert_array_equal(read_back(tmp_path / "latest"), stored)
    assert len(list((tmp_path / "latest").glob("*.dat"))) <= 5


def test_a_later_format_is_refused(tmp_path):
    record(tmp_path, noise(1))
    header = tmp_path / "latest/run_000001.hea"
    header.write_text(header.read_text().replace("format 1", "format 3"))
    with pytest.raises(InputError, match=r"recorded in format 3.*upgrade"):
        open_recording(str(header))

"""What holds for every kind of file: the same beats, the devices' results, limits and replay."""

import asyncio
import os
import time
import tracemalloc

import numpy as np
import pyedflib
import pytest
import wfdb
from numpy.testing import assert_allclose

from monitor import Pipeline
from monitor.errors import InputError
from monitor.events import LABELS, Alarm, Beat, Vitals
from monitor.offline.result_files import save_events
from monitor.sources import InputOptions, make_source, open_recording
from monitor.sources.files.lead_choice import choose_lead
from tests.rigs.file_forms import COUNTS_PER_MV, TEXT_FORMS, load, read, save_edf, save_text, save_wfdb

RATE_HZ = 360
EDF_TYPES = {
    "edf": pyedflib.FILETYPE_EDF,
    "edf+": pyedflib.FILETYPE_EDFPLUS,
    "bdf": pyedflib.FILETYPE_BDF,
    "bdf+": pyedflib.FILETYPE_BDFPLUS,
}


def analyse(rate_hz, samples_mv):
    pipeline = Pipeline(rate_hz)
    return pipeline.push(samples_mv) + pipeline.flush()


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def save(form, folder, samples_mv):
    counts = np.rint(samples_mv * COUNTS_PER_MV).astype(int)
    if form in TEXT_FORMS:
        return folder / "r.csv", save_text(folder / "r.csv", form, samples_mv, RATE_HZ)
    if form in EDF_TYPES:
        return save_edf(folder / "r.rec", counts, RATE_HZ, EDF_TYPES[form]), {}
    return save_wfdb(folder, counts, RATE_HZ, form), {}


@pytest.fixture(scope="module")
def original(data_dir):
    samples_mv = wfdb.rdrecord(data_dir / "mitdb/223", sampfrom=580 * RATE_HZ, sampto=600 * RATE_HZ).p_signal
    return samples_mv[:, 0], only(Beat, analyse(RATE_HZ, samples_mv[:, 0]))


@pytest.mark.parametrize("form", ["16", "212", "516", *EDF_TYPES, *TEXT_FORMS])
def test_each_form_gives_the_same_beats(original, tmp_path, form):
    original_mv, expected = original
    path, options = save(form, tmp_path, original_mv)
    rate_hz, samples_mv = load(path, **options)
    assert rate_hz == RATE_HZ
    assert_allclose(samples_mv, original_mv, atol=1e-4)
    beats = only(Beat, analyse(rate_hz, samples_mv))
    assert len(expected) > 20
    assert [beat.label for beat in beats] == [beat.label for beat in expected]
    assert_allclose([beat.t for beat in beats], [beat.t for beat in expected], atol=0.005)


@pytest.mark.parametrize(("form", "seconds"), [("212", 1200), ("516", 60), ("bdf", 400), ("seconds", 60)])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, form, seconds):
    monkeypatch.setattr("monitor.sources.files.text.reader._SURVEY_ROWS", 1000)

    def peak_bytes(length_s):
        path, _ = save(form, tmp_path, np.resize(np.arange(97) / COUNTS_PER_MV, length_s * RATE_HZ))
        open_recording(str(path))  # Imports do not count.
        tracemalloc.start()
        try:
            assert sum(len(block.samples_mv) for block in open_recording(str(path)).blocks()) == (
                length_s * RATE_HZ
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(4 * seconds) < 1.2 * peak_bytes(seconds)


def device_events(data_dir, name, expected_hz, **options):
    if not (data_dir / "devices").is_dir():
        pytest.skip(f"no devices folder in {data_dir}")
    rate_hz, samples_mv = load(data_dir / "devices" / name, **options)
    assert rate_hz == pytest.approx(expected_hz, rel=1e-4)
    assert not np.isnan(samples_mv).any()
    return analyse(rate_hz, samples_mv)


def high_alarms(events):
    return [alarm.name for alarm in only(Alarm, events) if alarm.priority == "high"]


@pytest.mark.parametrize(
    ("name", "rate_hz", "bpm"), [("applewatch.csv", 513.625, 67), ("opensignals.txt", 1000, 79)]
)
def test_device_exports_give_their_heart_rate(data_dir, caplog, name, rate_hz, bpm):
    events = device_events(data_dir, name, rate_hz)
    assert events[-1].heart_rate == pytest.approx(bpm, abs=2)
    assert not high_alarms(events) and not caplog.text


def test_the_polar_export_shows_frequent_ventricular_beats(data_dir):
    events = device_events(data_dir, "polar_h10.csv", 130.17)
    assert events[-1].beats["V"] / (events[-1].t / 60) > 10
    assert not high_alarms(events)


def test_hum_gives_no_confident_heart_rate(data_dir):
    events = device_events(data_dir, "ad8232_hum.csv", 976.6)
    assert not [one for one in only(Vitals, events) if one.heart_rate is not None and one.quality >= 0.5]
    assert events[-1].heart_rate is None or events[-1].rhythm == "noisy"


def test_a_slow_board_is_read_with_a_warning(data_dir, caplog):
    events = device_events(data_dir, "ad8232_spaces_54hz.txt", 54, rate_hz=54)
    assert events[-1].t == pytest.approx(4207 / 54, abs=0.25)
    assert "54 Hz is low" in caplog.text


@pytest.mark.parametrize(("rate_hz", "is_low"), [(50, True), (100, True), (101, False), (4096, False)])
def test_low_rates_get_a_warning(tmp_path, caplog, rate_hz, is_low):
    assert load(save_wfdb(tmp_path, [1, 2], rate_hz))[0] == rate_hz
    assert ("is low" in caplog.text) == is_low


@pytest.mark.parametrize("rate_hz", [49.9, 48_001])
def test_rates_past_the_limits_are_refused(tmp_path, rate_hz):
    with pytest.raises(InputError, match="50 to 48000 Hz"):
        read(save_wfdb(tmp_path, [1, 2], rate_hz))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no samples"),
        (b"PK\x03\x04", "spreadsheet"),
        (b"\x1f\x8b\x07" + bytes(20), "gzip"),
        (b"BZh91AY", "unpack"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)), "--protocol"),
        (b"Dear doctor,\nhere it is.\n", "no table"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, content, cause):
    (tmp_path / "ecg").write_bytes(content)
    with pytest.raises(InputError, match=f"ecg: .*{cause}"):
        read(tmp_path / "ecg")


def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    with pytest.raises(InputError, match="a pipe"):
        read(tmp_path / "fifo")


@pytest.mark.parametrize(
    ("names", "wanted", "index"),
    [
        (["III", "ECG II"], None, 1),
        (["PLETH", "V", "I"], None, 1),
        (["ECG HR", "ecg_quality", "ECG lead off", "ecg_raw"], None, 3),
        (["RESP", "chest"], None, 1),
        (["II", "V5"], "v5", 1),
        (["II", "V5"], 1, 1),
        (["1", "2"], "1", 0),
    ],
)
def test_lead_choice(names, wanted, index):
    assert choose_lead(names, [True] * len(names), wanted) == index


def test_a_record_without_an_ecg_is_refused():
    with pytest.raises(InputError, match="0 ABP, 1 EEG"):
        choose_lead(["ABP", "EEG"], [False, True], None)


@pytest.mark.parametrize("rate_hz", [360, 513.625, 62.5])
def test_wfdb_reads_the_saved_annotations(tmp_path, rate_hz):
    samples = [0, 1023, 2047, 100_000, 5_000_000_000]
    beats = [
        Beat(sample / rate_hz, label, 1, None, None) for sample, label in zip(samples, LABELS, strict=True)
    ]
    save_events(beats, tmp_path, "r", rate_hz)
    marks = wfdb.rdann(str(tmp_path / "r"), "mon")
    assert (marks.sample.tolist(), marks.symbol, marks.fs) == (samples, list(LABELS), rate_hz)


def test_replay_never_runs_ahead_of_its_pace(tmp_path):
    source = make_source(str(save_wfdb(tmp_path, [0] * 1000, 250)), InputOptions(), speed=10)

    async def play():
        started_s, played = time.monotonic(), 0
        async for block in source.blocks():
            played += len(block.samples_mv)
            assert time.monotonic() - started_s >= played / 2500 - 0.002
        return played

    assert asyncio.run(play()) == 1000

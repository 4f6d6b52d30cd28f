"""Files of bytes from a serial port."""

import json

import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly

from monitor.errors import InputError
from monitor.sources import Block, InputOptions, open_recording
from tests.rigs.processes import ecg_monitor
from tests.rigs.wire import BOARDS, Wire, analysed

TECHNICAL = {"no_data", "leads_off", "noisy_signal"}
HIGH = {"asystole", "ventricular_fibrillation", "ventricular_tachycardia"}
HIGH |= {"extreme_bradycardia", "extreme_tachycardia"}


def analysed_capture(path, **options):
    recording = open_recording(str(path), InputOptions(**options))
    return analysed(recording.blocks(), recording.rate_hz, recording.calibrated)


@pytest.fixture
def olimex(data_dir):
    if not (data_dir / "devices").is_dir():
        pytest.skip(f"no device captures in {data_dir}")
    return lambda name: analysed_capture(
        data_dir / f"devices/olimex_p2_{name}.bin", protocol="olimex", rate_hz=125
    )


def test_olimex_sinus_rhythm(olimex):
    beats, alarms = olimex("nsr")
    assert 60 / np.median([beat.rr_s for beat in beats if beat.rr_s]) == pytest.approx(72, abs=1)
    assert len(beats) >= 58
    assert alarms <= TECHNICAL


def test_olimex_pvcs(olimex):
    beats, alarms = olimex("sinus-pvc")
    assert sum(beat.label == "V" for beat in beats) >= 5
    assert not alarms & HIGH


def test_olimex_fibrillation(olimex):
    beats, alarms = olimex("vf")
    assert "ventricular_fibrillation" in alarms
    assert not [beat for beat in beats if beat.label == "N"]


def test_olimex_asystole(olimex):
    beats, alarms = olimex("asys")
    assert alarms & HIGH == {"asystole"}
    assert not beats


@pytest.fixture(scope="module")
def record(data_dir):
    """A minute with frequent PVCs, small enough for the narrowest board, and its beats."""
    ecg = wfdb.rdrecord(str(data_dir / "mitdb/119"), channels=[0], sampto=60 * 360).p_signal[:, 0]
    ecg = (ecg - np.median(ecg)) / 3.5
    return ecg, analysed([Block(ecg)], 360)[0]


@pytest.mark.parametrize("name", BOARDS)
def test_one_record_gives_the_same_beats_through_every_board(record, tmp_path, name):
    ecg, expected = record
    wire = Wire(name)
    (tmp_path / "bytes").write_bytes(wire.encode(resample_poly(ecg, round(wire.rate_hz * 5), 360 * 5)))
    beats, _ = analysed_capture(tmp_path / "bytes", **wire.options)
    assert len(expected) > 55 and sum(beat.label == "V" for beat in expected) > 10
    # Each line of a banner counts as a missing sample, and stamps give the rate only to 0.2 %.
    assert [beat.t for beat in beats] == pytest.approx([beat.t for beat in expected], abs=0.05, rel=0.002)
    assert np.diff([beat.t for beat in beats]) == pytest.approx(
        np.diff([beat.t for beat in expected]), abs=0.02
    )
    assert sum(ours.label != theirs.label for ours, theirs in zip(beats, expected, strict=True)) <= 1


@pytest.mark.parametrize(
    ("sent", "options", "cause"),
    [
        ("olimex/shield", {"protocol": "olimex"}, "give --rate"),
        ("ascii/clocked", {"protocol": "ascii"}, "give --rate, or --baud 9600"),
        ("cyton/cyton", {"protocol": "framed"}, "no framed samples found; it looks like --protocol cyton"),
        ("olimex/shield", {"protocol": "cyton"}, "looks like --protocol olimex"),
        ("cyton/cyton", {"protocol": "cyton", "lead": 8}, "leads 0 to 7"),
    ],
)
def test_what_is_lacking_is_named(tmp_path, sent, options, cause):
    (tmp_path / "bytes").write_bytes(Wire(sent).scenario("sinus", 3))
    with pytest.raises(InputError, match=cause):
        open_recording(str(tmp_path / "bytes"), InputOptions(**options))


def test_analyze_and_run_read_a_capture(tmp_path):
    path = tmp_path / "night.bin"
    path.write_bytes(Wire("protocentral/max30003").scenario("asystole", 25))
    result = ecg_monitor("analyze", path, "--protocol", "protocentral", "--out", tmp_path)
    assert result.returncode == 0 and "nominal" in result.stderr
    assert result.stdout.count("uncalibrated") == 1
    events = map(json.loads, (tmp_path / "night.jsonl").read_text().splitlines())
    assert "asystole" in [event.get("name") for event in events]
    result = ecg_monitor("run", "--source", path, "--protocol", "protocentral", "--speed", 0)
    assert result.returncode == 0 and "ALARM asystole" in result.stdout
    assert result.stdout.count("uncalibrated") == 1


def ascii_samples(tmp_path, lines, **options):
    (tmp_path / "bytes").write_text("\n".join(["", *lines, ""]), encoding="utf-8")
    recording = open_recording(
        str(tmp_path / "bytes"), InputOptions(protocol="ascii", rate_hz=250, **options)
    )
    return np.concatenate([block.samples_mv for block in recording.blocks()])


def counts(middle):
    return np.round(middle + 200 * np.sin(np.arange(2000) / 20)).astype(int)


@pytest.mark.parametrize("mark", [",", ".", " ", "'", "\u202f"])
@pytest.mark.parametrize("middle", [900, 2048, 32768])
@pytest.mark.parametrize("stamp", ["", "{};"])
def test_thousands_separators_are_named_and_not_read_as_signal(tmp_path, caplog, mark, middle, stamp):
    values = counts(middle)
    lines = [stamp.format(4 * n) + f"{value:,}".replace(",", mark) for n, value in enumerate(values)]
    try:
        samples_mv = ascii_samples(tmp_path, lines, mv_per_count=0.001)
    except InputError as error:
        assert "no ascii samples" in str(error)
    else:
        assert np.isfinite(samples_mv[500:]).sum() <= np.sum(values[499:] < 1000)
    assert "thousands separators" in caplog.text


@pytest.mark.parametrize(
    ("line", "options"),
    [
        (lambda n, value: f"{n},{value}", {}),
        (lambda n, value: f"{n % 256},{value}", {}),
        (lambda n, value: f"{value - 290},{value}", {"mv_per_count": 0.003}),
        (lambda n, value: f"1,{value}", {"lead": 1}),
        (lambda n, value: f"{value / 300:.3f}", {"units": "mV"}),
        (lambda n, value: f"{value / 300:.3f}", {"mv_per_count": 0.91}),
    ],
)
def test_columns_and_fractions_are_not_taken_for_thousands(tmp_path, caplog, line, options):
    samples_mv = ascii_samples(tmp_path, [line(*each) for each in enumerate(counts(512))], **options)
    assert np.isfinite(samples_mv).sum() >= 1995 and not caplog.text

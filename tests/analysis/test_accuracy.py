"""Floors on real records, a little under what the shipped models reach. Of these, 863 and 107 train."""

import pytest
import wfdb

from monitor.evaluation.scorers.ec57 import score_beats
from tests.rigs.signals import analyse, names, of_type, raised


def run(path, gain=1.0):
    record = wfdb.rdrecord(path, channels=[0])
    return analyse(gain * record.p_signal[:, 0], record.fs)


def score(path, events):
    reference, beats = wfdb.rdann(str(path), "atr"), of_type(events, "beat")
    found = [beat.t for beat in beats], [beat.label for beat in beats]
    return score_beats(reference.sample / reference.fs, reference.symbol, *found)


@pytest.mark.parametrize(
    ("record", "gain", "floors"),
    [
        ("mitdb/100", 1, {"QRS": 99.9, "S": 85}),
        ("mitdb/200", 1, {"QRS": 99.8, "V": 95}),
        ("mitdb/233", 1, {"QRS": 99.8, "V": 97}),
        ("mitdb/233", -0.5, {"QRS": 99.8, "V": 97}),
        ("svdb/863", 1, {"QRS": 99.8, "V": 97, "S": 93}),
        ("nstdb/119e06", 1, {"QRS": 98, "V": 90}),
    ],
)
def test_f1_floors(data_dir, record, gain, floors):
    matrix = score(data_dir / record, run(data_dir / record, gain))
    assert {name: min(matrix[name].f1, floor) for name, floor in floors.items()} == floors


@pytest.mark.parametrize("record", ["111", "212"])
def test_bundle_branch_block_is_normal(data_dir, record):
    path = data_dir / "mitdb" / record
    assert score(path, run(path))["N"].se > 97


def test_paced_beats_are_q(data_dir):
    """Every paced record trained the beat model, so this guards the path and measures nothing."""
    path = data_dir / "mitdb" / "107"
    assert score(path, run(path))["Q"].se > 90


@pytest.mark.parametrize(("record", "in_af"), [("221", True), ("200", False), ("113", False)])
def test_af_is_told_from_ectopy_and_sinus_arrhythmia(data_dir, record, in_af):
    rhythms = [vitals.rhythm for vitals in of_type(run(data_dir / "mitdb" / record), "vitals")]
    assert rhythms.count("af") / len(rhythms) == pytest.approx(float(in_af), abs=0.15)


@pytest.mark.parametrize("record", ["nsrdb/16265", "nsrdb/19088", "nstdb/118e06", "nstdb/119e06"])
def test_no_false_lethal_alarm(data_dir, record):
    lethal = {"asystole", "ventricular_tachycardia", "ventricular_fibrillation"}
    assert lethal.isdisjoint(names(raised(run(data_dir / record))))

"""The making of examples, which needs no TensorFlow, and the rules on which patients may train."""

from collections import defaultdict

import numpy as np
import pytest

from models.training import beat_examples, corpus, people, rhythm_examples, waveform_examples, weak_labels
from models.training.signals.episodes import SOURCES, make_episode
from monitor.analysis.networks import Networks, TfliteNetwork, model_dir
from monitor.analysis.timing import RATE_HZ
from monitor.evaluation import datasets


@pytest.fixture(autouse=True)
def decoded_in_a_scratch_folder(monkeypatch, tmp_path_factory):
    monkeypatch.setattr(corpus, "_DECODED", tmp_path_factory.getbasetemp() / "decoded")
    few = ["strips/PX01925", "strips/PX00665"]  # Sorting all the strips into their groups takes a minute.
    monkeypatch.setattr(people, "groups", lambda: defaultdict(lambda: few))


RECORDED = SOURCES[:1]


def test_no_test_or_validation_data_trains(data_dir):
    barred = {f"mitdb/{name}" for name in (*datasets.MITDB_DS2, "118", "119", "201")}
    assert len(corpus.annotated_patients()) > 60
    assert barred.isdisjoint(corpus.annotated_patients())
    assert {name[-1] for name in corpus.hand_held_rhythms()}.isdisjoint("16")
    lines = (data_dir / "strips/LABELS.csv").read_text().splitlines()
    validating = {"strips/" + line.split(",")[0] for line in lines if ",validate," in line}
    assert validating
    assert validating.isdisjoint(rhythm_examples.records())


def test_every_annotated_patient_and_both_leads_of_a_record_are_held_out_of_one_fold(data_dir):
    assert {corpus.fold_of(name) for name in corpus.annotated_patients()} == set(range(datasets.FOLDS))
    for name in (*corpus.record_names("vfdb"), *corpus.icu_alarms()):
        assert corpus.fold_of(name.replace("/", "-lead2/")) == corpus.fold_of(name) != corpus.EVERY_FOLD


def test_an_episode_follows_from_its_seed(data_dir):
    one, again, other = (make_episode((seed,), RECORDED).ecg_mv for seed in (1, 1, 2))
    np.testing.assert_array_equal(one, again)
    assert not np.array_equal(one, other)


def test_leaving_out_the_phase_shift_changes_only_the_episodes_that_had_one(data_dir):
    pairs = [[make_episode((k,), RECORDED, phase_shift=shift) for shift in (True, False)] for k in range(20)]
    assert all(one.rate_hz == other.rate_hz for one, other in pairs)
    assert 0 < sum(not np.array_equal(one.ecg_mv, other.ecg_mv) for one, other in pairs) < 10


def test_model_labelled_beats_agree_with_the_annotators(data_dir):
    patient, count, pairs = corpus.read_patient("mitdb/119"), 10 * RATE_HZ, set()
    for start in range(0, 12 * count, count):
        beats = weak_labels.propose(patient.leads_mv[:, start : start + count])
        offsets = np.abs(start + beats.at[:, None] - patient.beat_at)
        if (labels := weak_labels._name_beats(beats, "V", False)) is not None:
            assert offsets[1:-1].min(axis=1).max() < 0.1 * RATE_HZ
            pairs |= set(zip(labels[1:-1], patient.beat_labels[offsets[1:-1].argmin(axis=1)], strict=True))
    assert {("N", "N"), ("V", "V")} <= pairs
    assert pairs.isdisjoint({("N", "V"), ("V", "N")})


def test_the_shipped_models_answer_fresh_examples_rightly(data_dir):
    seeds, models = [(99, k) for k in range(60)], model_dir()
    job = beat_examples.Job(seeds, models / "waveform.tflite", models / "qrs.tflite", sources=RECORDED)
    qrs, beat = beat_examples.collect(job)
    for name, examples in (("qrs", qrs), ("beat", beat), ("waveform", waveform_examples.collect(seeds))):
        network = TfliteNetwork(models / f"{name}.tflite")
        answers = [
            np.argmax(network(series.T, context)) for series, context, *_ in zip(*examples, strict=True)
        ]
        assert len(set(answers)) > 1
        assert examples.allowed[np.arange(len(answers)), answers].mean() > 0.8, name


@pytest.mark.parametrize("name", Networks._fields)
def test_each_model_has_a_card(name):
    assert f"{name}.tflite" in (model_dir() / f"{name}.md").read_text()

"""The making of examples, which needs no TensorFlow, and the rules on which patients may train."""

import numpy as np
import pytest

from models.training import beat_examples, corpus, rhythm_examples, waveform_examples
from models.training.episodes import make_episode
from monitor.analysis.networks import Networks, TfliteNetwork, model_dir
from monitor.evaluation import datasets


@pytest.fixture(autouse=True)
def decoded_in_a_scratch_folder(monkeypatch, tmp_path_factory):
    monkeypatch.setattr(corpus, "_DECODED", tmp_path_factory.getbasetemp() / "decoded")


def test_no_test_or_validation_patient_trains(data_dir):
    barred = {f"mitdb/{name}" for name in (*datasets.MITDB_DS2, "118", "119", "201")}
    training = corpus.training_patients()
    assert len(training) > 60
    assert barred.union(corpus.validation_patients()).isdisjoint(training)
    assert {name[-1] for name in rhythm_examples.hand_held_rhythms()}.isdisjoint("16")


def test_an_episode_follows_from_its_seed(data_dir):
    one, again, other = (make_episode((seed,), ["mitdb/106"], 20).ecg_mv for seed in (1, 1, 2))
    np.testing.assert_array_equal(one, again)
    assert not np.allclose(one, other)


def test_leaving_out_the_phase_shift_changes_only_the_episodes_that_had_one(data_dir):
    pairs = [
        [make_episode((k,), ["mitdb/106"], 20, None, shift) for shift in (True, False)] for k in range(20)
    ]
    assert all(one.rate_hz == other.rate_hz for one, other in pairs)
    assert 0 < sum(not np.array_equal(one.ecg_mv, other.ecg_mv) for one, other in pairs) < 10


def test_the_shipped_models_answer_fresh_examples_rightly(data_dir):
    seeds, models = [(99, k) for k in range(12)], model_dir()
    job = beat_examples.Job(seeds, ["mitdb/106"], models / "waveform.tflite", models / "qrs.tflite")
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

"""Each study's quick form learns, and the parts that the studies share are right."""

import importlib.util
import json
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest
from scipy import io

from models.studies.__main__ import main
from models.studies.common import data, marquardt
from models.studies.common.author_files import read_ecg_data, read_kaggle_beats
from models.studies.common.metrics import Matrix
from monitor import InputError
from tests.rigs import ROOT

trains = pytest.mark.skipif(
    not importlib.util.find_spec("tensorflow"), reason="TensorFlow is not installed: make training-tools"
)


@pytest.fixture
def quick(data_dir, tmp_path, monkeypatch):
    """Runs a study as a user would, and gives its scores."""
    monkeypatch.setenv("ECG_DATA", str(data_dir))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))

    def run(name, *flags):
        command = [sys.executable, "-m", "models.studies", name, "--size", "quick", *flags]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr[-2000:]
        assert "100%" in done.stderr
        out = tmp_path / "out" / "studies"
        page, figures = (out / f"{name}.md").read_text("utf-8"), list(out.glob("*.png"))
        assert "| ---" in page
        assert figures
        assert all(figure.name in page for figure in figures)
        return json.loads((out / f"{name}.json").read_text())

    return run


@trains
def test_the_beat_networks_learn_from_each_decomposition(quick):
    scores = quick("emd-fdm")
    sensitivities = [score for name, score in scores.items() if name.endswith("mean Se")]
    assert len(sensitivities) == 6
    assert min(sensitivities) > 0.5  # Chance is 0.2.
    assert scores["1D, FDM, at random"] > 0.8 > 0.55 > scores["majority"]


@trains
def test_the_width_network_learns_labels_that_its_features_hold(quick):
    scores = quick("qrs-width")
    assert scores["Labelled by the width itself: test"] > 0.7  # Chance is 0.5.
    assert scores["filter gain in noise, dB"] > 3


@trains
def test_the_scalogram_network_learns_from_an_ecg_data_file(quick, tmp_path):
    excerpts = data.excerpts()
    write_ecg_data(tmp_path / "ECGData.mat", excerpts.signals, np.take(data.EXCERPT_CLASSES, excerpts.labels))
    scores = quick("scalogram", "--data", "ECGData.mat")
    assert min(scores["Scalogram, at random"], scores["FFT, at random"]) > 0.45  # Chance is a third.
    assert scores["Log scalogram CNN, at random"] > 0.8


@trains
def test_the_hilbert_huang_network_learns(quick):
    scores = quick("hilbert-huang")
    assert scores["Apart, IMF 1 kept, pooled"] > 0.42  # Chance is a third.
    assert scores["Shipped model, records apart"] > 0.8


@trains
def test_the_layered_classifier_learns(quick):
    scores = quick("layered")
    assert scores["at random"] > 0.9  # Chance is 0.2.
    assert scores["R peak F1"] > 0.97


@trains
def test_variants_of_the_pipeline_learn(quick):
    scores = quick("ablations")
    v_f1 = {name: score for name, score in scores.items() if name.endswith("V, clean")}
    assert len(v_f1) == 2
    assert min(v_f1.values()) > 0.5
    assert len({score for name, score in scores.items() if name.endswith("QRS, in noise")}) == 2


@trains
def test_the_plain_beat_is_recovered_from_its_bands():
    from models.studies.ablations import recast
    from monitor.analysis.beats.shapes import soften

    bands = np.random.default_rng(1).normal(0, 4, (8, 96))
    expected = soften.py_func(bands.reshape(2, 4, 96).sum(axis=1))
    np.testing.assert_allclose(recast(soften.py_func(bands), "plain"), expected, atol=1e-9)


@trains
def test_padding_is_kept_out_of_the_modes_and_a_quarter_turn_makes_a_cosine_a_sine():
    from models.studies import emd_fdm

    turn = 2 * np.pi * np.arange(100) / 20
    beat = emd_fdm.strip_padding(np.r_[np.cos(turn), np.zeros(87)])
    for decomposition in emd_fdm.DECOMPOSITIONS:
        np.testing.assert_allclose(
            emd_fdm.decompose(beat, decomposition).sum(axis=0), np.cos(turn), atol=1e-9
        )
    np.testing.assert_allclose(emd_fdm.shift_phase(beat, np.pi / 2), np.sin(turn), atol=1e-9)


@trains
def test_kaggle_files_take_the_place_of_mitdb_and_patients_stay_apart(data_dir, tmp_path):
    from models.studies import emd_fdm
    from models.studies.common.run import Run

    (apart,) = emd_fdm.protocols_of(Run("standard", 1, tmp_path))["patients apart"]
    assert set(apart.test.patients).isdisjoint(np.r_[apart.train.patients, apart.watched.patients])
    assert set(apart.train.labels) == set(apart.test.labels) == set(range(5))

    files = tmp_path / "train.csv", tmp_path / "test.csv"
    for path, beats in zip(files, (apart.train, apart.test), strict=True):
        np.savetxt(path, np.c_[beats.signals, beats.labels][:200], delimiter=",")
    (folds,) = emd_fdm.protocols_of(Run("standard", 1, tmp_path, files)).values()
    assert [fold.train.labels.size for fold in folds] == [150] * 4
    np.testing.assert_array_equal(folds[0].test.signals, apart.test.signals[:200])


@trains
def test_missing_recordings_are_named_in_one_line(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("ECG_DATA", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert main(["scalogram"]) == 2
    assert capsys.readouterr().err.endswith("set ECG_DATA to a folder that holds arr-chf-nsr\n")


def test_rebuilt_beats_start_at_the_r_peak_and_show_the_next(data_dir):
    beats = data.heartbeats("100")
    assert np.bincount(beats.labels).tolist() == [2239, 33, 1]
    assert (beats.signals.min(), beats.signals.max()) == (0, 1)
    usual = np.median(beats.signals, axis=0)
    assert usual.argmax() == 0
    assert np.count_nonzero(usual) == pytest.approx(1.2 * 0.8 * 125, abs=3)


def test_marquardt_recovers_a_network_of_its_own_shape():
    rng = np.random.default_rng(4)
    inputs = rng.normal(size=(60, 2))
    teacher, start = (marquardt.random_layers((2, 3, 3, 1), rng) for _ in range(2))
    targets = marquardt.output(teacher, inputs)
    steps = islice(marquardt.descend(start, inputs, targets, decay=0), 100)
    errors = [np.sum((marquardt.output(layers, inputs) - targets) ** 2) for layers in steps]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-4 * np.sum((targets - targets.mean()) ** 2)


def test_metrics_of_a_known_matrix():
    matrix = Matrix.of([0, 0, 0, 0, 1, 1], [0, 0, 0, 1, 1, 2], 3)
    assert (matrix.accuracy, matrix.majority, matrix.mean_sensitivity) == pytest.approx((4 / 6, 4 / 6, 0.625))
    np.testing.assert_allclose(matrix.sensitivity, [0.75, 0.5, np.nan])
    np.testing.assert_allclose(matrix.specificity, [1, 0.75, 5 / 6])
    np.testing.assert_allclose(matrix.class_accuracy, [5 / 6, 4 / 6, 5 / 6])
    np.testing.assert_allclose(matrix.f1, [6 / 7, 0.5, 0])


BEATS = np.c_[np.random.default_rng(2).integers(1024, size=(5, 187)) / 1024, np.arange(5)]
KAGGLE = "".join(",".join(f"{value:.18e}" for value in row) + "\n" for row in BEATS)


@pytest.mark.parametrize(
    "saved",
    [
        KAGGLE.encode(),
        KAGGLE.replace("\n", "\r\n").encode("utf-8-sig"),
        KAGGLE.replace(",", "\t").encode("utf-16"),
        KAGGLE.replace(",", ";").replace(".", ",").encode(),
        KAGGLE.replace("\n", ",\n\n").encode(),
        (",".join(map(str, range(188))) + "\n" + KAGGLE).encode(),
        ("Beats\n" + "".join(f"s{k}," for k in range(187)) + "class\n" + KAGGLE).encode(),
    ],
    ids=["plain", "windows", "utf-16", "decimal comma", "blank lines", "pandas", "title"],
)
def test_kaggle_beats_as_people_save_them(saved, tmp_path):
    (tmp_path / "beats.csv").write_bytes(saved)
    beats = read_kaggle_beats(tmp_path / "beats.csv")
    np.testing.assert_array_equal(np.c_[beats.signals, beats.labels], BEATS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no beats"),
        (KAGGLE[:-100], "line 5: 184 values"),
        (KAGGLE + "0," * 187 + "7\n", "line 6: the class is '7'"),
        ("#REF!," + "0," * 186 + "1\n" + KAGGLE, "line 1: '#REF!' is no number"),
    ],
    ids=["empty", "cut", "class", "word"],
)
def test_a_bad_kaggle_file_is_refused_with_its_line(text, cause, tmp_path):
    (tmp_path / "beats.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_kaggle_beats(tmp_path / "beats.csv")


def write_ecg_data(path, signals, labels):
    io.savemat(path, {"ECGData": {"Data": signals, "Labels": np.array(labels, object)[:, None]}})


def test_ecg_data_gives_162_recordings_of_81_patients(tmp_path):
    signals = np.random.default_rng(3).normal(size=(162, 300))
    write_ecg_data(tmp_path / "ECGData.mat", signals, ["ARR"] * 96 + ["CHF"] * 30 + ["NSR"] * 36)
    recordings = read_ecg_data(tmp_path / "ECGData.mat")
    np.testing.assert_array_equal(recordings.signals, signals)
    assert np.bincount(recordings.labels).tolist() == [96, 30, 36]
    assert len(set(recordings.patients)) == 81
    assert recordings.patients[0] == recordings.patients[48]


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.write_text("1,2,3\n" * 50), "no whole MATLAB file"),
        (lambda path: io.savemat(path, {"val": [1, 2]}), "no struct ECGData"),
        (lambda path: write_ecg_data(path, np.ones((2, 9)), ["ARR", "AF"]), "'AF' is none of"),
        (lambda path: write_ecg_data(path, np.ones((9, 2)), ["ARR", "NSR"]), "each of the 2 labels"),
    ],
)
def test_a_bad_ecg_data_file_is_refused(write, cause, tmp_path):
    write(tmp_path / "ECGData.mat")
    with pytest.raises(InputError, match=cause):
        read_ecg_data(tmp_path / "ECGData.mat")

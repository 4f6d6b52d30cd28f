"""`ecg-monitor explain` shows what the pipeline really computed."""

from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

from monitor import Pipeline
from monitor.analysis.beats import shapes
from monitor.analysis.beats.candidates import _SMOOTHING, EMD_IMFS
from monitor.analysis.signal.tracks import ECG, ENVELOPE
from monitor.cli import main
from monitor.dsp.fdm import fdm
from monitor.events import LABELS
from monitor.reports.explain.figure import draw
from monitor.reports.explain.moment import capture
from monitor.sources import Block
from tests.rigs.signals import RATE_HZ, analyse, of_type, pulses, scenario


def recording(samples_mv, calibrated=True):
    return SimpleNamespace(
        name="r", rate_hz=RATE_HZ, calibrated=calibrated, blocks=lambda: [Block(samples_mv)]
    )


def test_an_uncalibrated_signal_is_drawn_at_the_size_of_its_qrs_and_in_no_mv():
    moment = capture(recording(scenario("sinus", 20).samples_mv / 1000, calibrated=False), 15)
    assert len(moment.beats) >= 5 and 0.8 < np.ptp(moment.tracks[ECG]) < 1.6
    words = " ".join(text.get_text() for text in draw(moment, "r").findobj(Text))
    assert "uncalibrated" in words and "mV" not in words


def test_the_imfs_rebuild_the_pipelines_envelope():
    weights = (_SMOOTHING + 2 - abs(np.arange(-_SMOOTHING, _SMOOTHING + 1))) / _SMOOTHING**2
    residue_was_used = set()
    moments = [("pvcs", 0), ("pvcs", 150.3), ("vf", 30), ("noise", 25), ("asystole", 30), ("sinus", 159.9)]
    signals = [(scenario(name, 160 if t > 100 else 40).samples_mv, t) for name, t in moments]
    for samples_mv, t in [*signals, (pulses([3.0, 5.0], 10, noise_mv=0), 3)]:
        moment = capture(recording(samples_mv), t)
        envelope, sample_t = [], []
        for window in moment.emd_windows:
            summed = window.modes[: EMD_IMFS + window.uses_residue].sum(axis=0)
            envelope += list(np.convolve(abs(2 * np.gradient(summed)), weights, "same")[window.used])
            sample_t += list(window.t[window.used])
            residue_was_used.add(window.uses_residue)
        rebuilt = np.repeat(envelope, 2)[round(256 * (moment.sample_t[0] - sample_t[0])) :]
        assert_allclose(rebuilt[: 5 * 256], moment.tracks[ENVELOPE], rtol=1e-5, atol=1e-9)
    assert residue_was_used == {True, False}


def test_signal_and_beats_are_those_of_an_unwatched_pipeline():
    samples_mv = scenario("pvcs", 40).samples_mv
    moment, pipeline = capture(recording(samples_mv), 30), Pipeline(RATE_HZ)
    beats = of_type(pipeline.push(samples_mv), "beat")
    assert_array_equal(moment.tracks[ECG], pipeline.waveform(27.5, 32.5))
    assert moment.beats == [beat for beat in beats if 27.5 <= beat.t <= 32.5]


def test_bands_and_probabilities_belong_to_the_beat():
    samples_mv = scenario("pvcs", 40).samples_mv
    pvc = next(beat for beat in of_type(analyse(samples_mv), "beat") if beat.label == "V" and beat.t > 20)
    moment = capture(recording(samples_mv), pvc.t + 0.1)
    answer = moment.beat_answer
    assert (moment.beat, answer.t) == (pvc, pvc.t)
    assert answer.probabilities[LABELS.index("V")] == pytest.approx(pvc.confidence, abs=0.02)
    first = answer.found.at_normal - shapes.BEFORE - round(256 * moment.sample_t[0])
    slowest = fdm(moment.tracks[ECG, first : first + shapes.LENGTH : 2], 128, (4,))[0]
    assert np.corrcoef(slowest, answer.series[0])[0, 1] > 0.99


def test_a_plain_beat_shows_the_answer_that_was_reused():
    source = recording(scenario("sinus", 50).samples_mv)
    moments = [capture(source, t) for t in (40, 41, 42)]
    assert any(moment.beat_answer.t < moment.beat.t for moment in moments)
    for moment in moments:
        assert round(moment.beat_answer.probabilities[0], 3) == moment.beat.confidence


def test_fibrillation_has_no_beat_but_has_a_verdict():
    moment = capture(recording(scenario("vf").samples_mv), 32)
    assert (moment.beat, moment.alarms) == (None, ["ventricular_fibrillation"])
    assert np.argmax(moment.waveform_answer.probabilities) == 3


@pytest.fixture
def explain(tmp_path):
    pytest.importorskip("matplotlib")
    pytest.importorskip("pywt")

    def run(samples_mv, at, out):
        np.savetxt(tmp_path / "$a_$.csv", samples_mv, header="ECG (mV)", comments="")
        flags = ["--rate", str(RATE_HZ), f"--at={at}", "--out", str(tmp_path / out)]
        return main(["explain", str(tmp_path / "$a_$.csv"), *flags])

    return run


def test_the_figure_has_every_panel(explain, tmp_path):
    assert explain(scenario("pvcs", 30).samples_mv, 20, "a.svg") == 0
    drawn = (tmp_path / "a.svg").read_text(encoding="utf-8")
    panels = [
        "Raw signal",
        "Filtered signal",
        "IMF 3",
        "Detection envelope",
        "FDM bands of the beat",
        "by EMD",
    ]
    for words in (*panels, "by FDM", "FFT spectrum", "Morlet scalogram", "probability", "$a_$ at 20 s"):
        assert words in drawn


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_a_moment_without_signal(explain, tmp_path):
    samples_mv = scenario("sinus", 20).samples_mv
    samples_mv[5 * RATE_HZ :] = np.nan
    assert explain(samples_mv, 20, "a.PNG") == 0
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("at", "out", "cause"),
    [
        (11, "a.png", "lasts 10 s"),
        (-1, "a.png", "0 or more"),
        ("nan", "a.png", "0 or more"),
        (1, "a", ".png"),
    ],
)
def test_bad_input(explain, tmp_path, capsys, at, out, cause):
    assert explain(scenario("sinus", 10).samples_mv, at, out) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.suffix for path in tmp_path.iterdir()] == [".csv"]

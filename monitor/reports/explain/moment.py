"""What the pipeline held, and what its networks were asked, around one moment of a recording."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.alarms.limits import AlarmLimits
from monitor.analysis.beats.candidates import EMD_HOP, EMD_IMFS, EMD_MARGIN, EMD_SIFTS, EMD_WINDOW
from monitor.analysis.beats.qrs_decision import Complex
from monitor.analysis.networks import Network, Networks, load_networks
from monitor.analysis.rhythm.atrial_features import STEP_S as RHYTHM_STEP_S
from monitor.analysis.rhythm.window_classifier import WINDOW_S as LOOK_S
from monitor.analysis.signal.scale import State
from monitor.analysis.signal.tracks import BAND, ECG, ENVELOPE, HUM, RAW, Tracks
from monitor.analysis.stages import Stages
from monitor.analysis.timing import RATE_HZ, samples, signal_time
from monitor.dsp.emd import make_workspace, sift_modes
from monitor.errors import InputError
from monitor.events import Alarm, Beat, Event, Vitals
from monitor.input_limits import Mains
from monitor.sources import Block, Recording
from monitor.sources.block import cut
from monitor.wording import duration

SHOWN_S = 5
# By then every beat in view has its label.
_SETTLED_AFTER_S = 3
_ANSWERS_KEPT = 256
# No two beats are accepted within one such step.
_STEP_S = 0.125


class Answer(NamedTuple):
    """One call of a network."""

    t: float
    series: np.ndarray
    probabilities: list[float]
    found: Complex | None = None  # the beat, for the beat network


class EmdWindow(NamedTuple):
    """One step of the sliding EMD, at half of RATE_HZ."""

    t: np.ndarray
    modes: np.ndarray  # the IMFs, then the residue
    used: slice  # the rest is margin
    uses_residue: bool


@dataclass
class Moment:
    t: float
    sample_t: np.ndarray
    tracks: np.ndarray  # rows as in `Tracks`, a column for each of `sample_t`
    emd_windows: list[EmdWindow]
    beats: list[Beat]
    beat: Beat | None  # the nearest in view
    # For a plain twin of the normal beat, the earlier answer that the pipeline reused.
    beat_answer: Answer | None
    waveform_answer: Answer | None
    rhythm_answer: Answer | None
    vitals: Vitals | None
    alarms: list[str]
    # If not, the signals are scaled so that the patient's QRS is about 1.
    calibrated: bool


def capture(recording: Recording, t: float, mains: Mains = "auto") -> Moment:
    """Analyses from the start, since what the pipeline decides depends on all that it has learnt."""
    if not (math.isfinite(t) and t >= 0):
        raise InputError(f"--at must be 0 or more seconds, not {t:g}")
    witness = _Witness(recording, mains, t)
    pushed_s = 0.0
    for piece in _pieces(recording, fine_from_t=t - 2 * SHOWN_S):
        witness.note(witness.stages.push(piece.samples_mv.astype(np.float64), piece.leads_off))
        pushed_s += piece.samples_mv.size / recording.rate_hz
        if pushed_s >= max(t + SHOWN_S / 2, SHOWN_S) + _SETTLED_AFTER_S:
            break
    else:
        if t > round(pushed_s, 3):
            raise InputError(f"--at {t:.10g} is past the end: {recording.name} lasts {pushed_s:.10g} s")
        if pushed_s < 1:
            raise InputError(f"{recording.name} lasts {duration(pushed_s)}, too short to explain")
        witness.note(witness.stages.finish())
    start_t = max(min(t - SHOWN_S / 2, pushed_s - SHOWN_S), 0)
    return witness.moment(start_t, min(start_t + SHOWN_S, pushed_s))


def _pieces(recording: Recording, fine_from_t: float) -> Iterator[Block]:
    t = 0.0
    for block in recording.blocks():
        for piece in cut(block, int(SHOWN_S * recording.rate_hz)):
            t += piece.samples_mv.size / recording.rate_hz
            yield from cut(piece, int(_STEP_S * recording.rate_hz)) if t > fine_from_t else [piece]


class _Witness:
    def __init__(self, recording: Recording, mains: Mains, t: float) -> None:
        self._t = t
        self._answers: dict[str, deque[Answer]] = {
            name: deque(maxlen=_ANSWERS_KEPT) for name in Networks._fields
        }
        networks = Networks(*map(self._overheard, Networks._fields, load_networks()))
        self.stages = Stages(recording.rate_hz, mains, AlarmLimits(), "", networks, recording.calibrated)
        self._beats: deque[tuple[Beat, Answer | None]] = deque(maxlen=_ANSWERS_KEPT)
        self._vitals: Vitals | None = None
        self._alarms: dict[str, Alarm] = {}

    def _overheard(self, name: str, network: Network) -> Network:
        def ask(series: np.ndarray, context: np.ndarray) -> list[float]:
            probabilities = network(series, context)
            found = self.stages.labeller.waiting if name == "beat" else None
            t = round(signal_time(found.peak), 3) if found else self.stages.now / RATE_HZ
            self._answers[name].append(Answer(t, series.copy(), list(probabilities), found))
            return probabilities

        return ask

    def note(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._beats.append((event, self._answer_for(event)))
            elif isinstance(event, Vitals) and event.t <= self._t:
                self._vitals = event
            elif isinstance(event, Alarm) and event.t <= self._t:
                self._alarms[event.name] = event

    def _answer_for(self, beat: Beat) -> Answer | None:
        answers, last = self._answers["beat"], self.stages.detector.last
        own = next((one for one in reversed(answers) if one.t == beat.t), None)
        # A beat that needs no network comes out as soon as it is found, so it is the detector's last.
        twins = (one for one in reversed(answers) if one.found and last and one.found.family is last.family)
        return own or next((one for one in twins if one.t < beat.t), None)

    def moment(self, start_t: float, end_t: float) -> Moment:
        tracks, start, stop = self.stages.tracks, samples(start_t), samples(end_t)
        in_view = [(beat, answer) for beat, answer in self._beats if start_t <= beat.t <= end_t]
        beat, beat_answer = min(in_view, key=lambda one: abs(one[0].t - self._t), default=(None, None))
        looks = [one for one in self._answers["waveform"] if one.t - LOOK_S <= self._t <= one.t]
        verdicts = [one for one in self._answers["rhythm"] if self._t - RHYTHM_STEP_S < one.t <= self._t]
        scale = self.stages.scale
        rows = np.array([tracks.window(row, start, stop) for row in range(len(tracks.data))])
        rows[[RAW, ECG, BAND, HUM, ENVELOPE]] /= scale.mv
        return Moment(
            self._t,
            np.arange(start, stop) / RATE_HZ,
            rows,
            [_sift(tracks, hop, scale.mv) for hop in range(start - start % (2 * EMD_HOP), stop, 2 * EMD_HOP)],
            [one for one, _ in in_view],
            beat,
            beat_answer,
            min(looks, key=lambda one: abs(one.t - LOOK_S / 2 - self._t), default=None),
            verdicts[-1] if verdicts else None,
            self._vitals,
            [name for name, alarm in self._alarms.items() if alarm.state == "raised"],
            scale.state is State.STATED,
        )


def _sift(tracks: Tracks, hop: int, mv: float) -> EmdWindow:
    """The candidate finder keeps only its envelope, so its sifting is repeated on the same samples."""
    first = hop - 2 * EMD_MARGIN
    modes = np.empty((EMD_IMFS + 1, EMD_WINDOW))
    modes[-1] = tracks.window(BAND, first, first + 2 * EMD_WINDOW)[::2] / mv
    found = sift_modes(modes, EMD_SIFTS, 0.0, make_workspace(EMD_WINDOW))
    t = (first + 2 * np.arange(EMD_WINDOW)) / RATE_HZ
    return EmdWindow(t, modes, slice(EMD_MARGIN, EMD_MARGIN + EMD_HOP), found == 0)

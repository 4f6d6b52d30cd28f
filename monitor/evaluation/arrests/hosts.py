"""The real patient before an arrest. The reference chooses the stretch, so every model meets the same."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.evaluation.alterations import Condition
from monitor.evaluation.arrests.signals import SKIN_HZ, Signal, count, excerpt
from monitor.evaluation.records import Record, read_annotations
from monitor.evaluation.scorers.false_alarms import conditions_met

BEFORE_S = 30
# The least that ANSI/AAMI EC13 asks a monitor to detect. Smaller beats cannot be told from large P waves.
SMALLEST_QRS_MV = 0.5
# Changes of signal quality, artefacts and flutter waves.
_UNCLEAN_SYMBOLS = ("~", "|", "!")
# The last beat keeps its T wave, and the P wave of the next must not show.
_SHORTEST_LAST_RR_S, _T_END_S, _NEXT_P_S = 0.6, 0.55, 0.22
_FADE_S = 0.08
_HALF_QRS_S = 0.08


class Host(NamedTuple):
    record: Record
    reference: str
    condition: Condition


class Patient(NamedTuple):
    """BEFORE_S of a host up to the last beat, and that beat's T wave, which ends at 0 mV."""

    samples_mv: Signal
    beat_t: Signal
    beat_labels: list[str]
    qrs_mv: float
    start_s: float  # in the record

    def usual_beat(self) -> tuple[Signal, float]:
        """The median beat of the commonest class, from P to T, and the time of its R peak."""
        usual = max(sorted(set(self.beat_labels)), key=self.beat_labels.count)
        beat_t = self.beat_t[np.array(self.beat_labels) == usual]
        rr_s = min(float(np.median(np.diff(self.beat_t))), 0.85)
        before, after = count(0.35 * rr_s), count(0.65 * rr_s)
        peaks = [count(t) for t in beat_t if 1 < t < BEFORE_S]
        beat_mv = np.median([self.samples_mv[peak - before : peak + after] for peak in peaks], axis=0)
        return beat_mv - np.linspace(beat_mv[0], beat_mv[-1], len(beat_mv)), before / SKIN_HZ


@cache
def is_usable(host: Host) -> bool:
    """Whether the record has clean stretches, and most of five are large enough."""
    stretches = _stretches(host, np.random.default_rng(0))
    fit = [_is_fit(patient) for _, patient in zip(range(5), stretches, strict=False)]
    return 2 * sum(fit) > len(fit)


def draw_patient(host: Host, rng: Generator) -> Patient:
    return next(filter(_is_fit, _stretches(host, rng)))


def _is_fit(patient: Patient) -> bool:
    return bool(np.isfinite(patient.samples_mv).all()) and patient.qrs_mv >= SMALLEST_QRS_MV


def _stretches(host: Host, rng: Generator) -> Iterator[Patient]:
    beat_t, labels, last_beats = _last_beats(host.record, host.reference)
    for last in rng.permutation(last_beats):
        start_s = float(beat_t[last]) - BEFORE_S
        first = np.searchsorted(beat_t, start_s + _HALF_QRS_S)
        t = beat_t[first : last + 1] - start_s
        end_s = min(_T_END_S, beat_t[last + 1] - beat_t[last] - _NEXT_P_S)
        samples_mv = excerpt(host.record, start_s, BEFORE_S + end_s, host.condition)
        fade = count(_FADE_S)
        samples_mv -= samples_mv[-fade:].mean()
        samples_mv[-fade:] *= np.linspace(1, 0, fade)
        sizes_mv = [np.ptp(samples_mv[count(one - _HALF_QRS_S) : count(one + _HALF_QRS_S)]) for one in t]
        yield Patient(samples_mv, t, labels[first : last + 1], float(np.median(sizes_mv)), start_s)


@cache
def _last_beats(record: Record, reference: str) -> tuple[Signal, list[str], list[int]]:
    """All beats, and those that end a stretch with no high alarm's condition and no marked noise."""
    annotations = read_annotations(record, reference)
    beats = annotations.beats()
    beat_t = np.array([t for t, _ in beats])
    marks = zip(annotations.t, annotations.symbols, strict=True)
    avoided = [(t, t) for t, symbol in marks if symbol in _UNCLEAN_SYMBOLS]
    avoided += [span for spans in conditions_met(annotations, record.seconds).values() for span in spans]
    t = beat_t[:-1]
    fit = (t > BEFORE_S + 2) & (t < record.seconds - 2) & (np.diff(beat_t) >= _SHORTEST_LAST_RR_S)
    for start_t, end_t in avoided:
        fit &= (t < start_t - 1) | (t > end_t + BEFORE_S)
    return beat_t, [label for _, label in beats], np.flatnonzero(fit).tolist()

"""Examples for the QRS and beat networks: what the daemon's own stages show them during an episode."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from models.training.episodes import Episode, make_episode
from models.training.examples import ExampleList, Examples
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.analyser import Analyser
from monitor.analysis.networks import Network, Networks, TfliteNetwork
from monitor.analysis.timing import RATE_HZ, signal_time
from monitor.events import LABELS

QRS_CLASSES = ("beat", "other")
# Annotations and envelope peaks of one complex lie this near each other.
_SAME_COMPLEX_S = 0.09
_MATCH_S = 0.15
# Ordinary beats are most of any record and teach the least.
_KEPT_NORMAL_SHARE = 0.3
_TEACHER_ERRORS = 0.06


class Job(NamedTuple):
    seeds: list[tuple[int, ...]]
    patients: list[str]
    waveform: Path
    qrs: Path | None  # None in the first round, when the annotations decide in its place


def collect(job: Job) -> tuple[Examples, Examples]:
    qrs_examples, beat_examples = ExampleList(QRS_CLASSES), ExampleList(LABELS)
    qrs, waveform = TfliteNetwork(job.qrs) if job.qrs else None, TfliteNetwork(job.waveform)
    for seed in job.seeds:
        episode = make_episode(seed, job.patients)
        _Lesson(episode, np.random.default_rng(seed), qrs, waveform, qrs_examples, beat_examples).run()
    return qrs_examples.pack(), beat_examples.pack()


class _Lesson:
    """Stands in for both networks, and writes down each question with its right answer."""

    def __init__(
        self,
        episode: Episode,
        rng: np.random.Generator,
        qrs: Network | None,
        waveform: Network,
        qrs_examples: ExampleList,
        beat_examples: ExampleList,
    ) -> None:
        self._episode, self._rng, self._qrs = episode, rng, qrs
        self._qrs_examples, self._beat_examples = qrs_examples, beat_examples
        self._beat_t = np.append(episode.beat_t, 1e9)
        networks = Networks(self._judge_candidate, self._label_beat, waveform)
        self._analyser = Analyser(episode.rate_hz, "auto", AlarmLimits(), "", networks)

    def run(self) -> None:
        ecg_mv = self._episode.ecg_mv
        for piece in np.array_split(ecg_mv, ecg_mv.size // (10 * RATE_HZ)):
            self._analyser.push(piece, False, [])

    def _nearest(self, at: int) -> tuple[int, float]:
        offsets_s = signal_time(at) - self._beat_t
        nearest = int(np.abs(offsets_s).argmin())
        return nearest, offsets_s[nearest]

    def _is_scored(self, at: int) -> bool:
        return not self._episode.unscored[int(at / RATE_HZ * self._episode.rate_hz)]

    def _judge_candidate(self, series: np.ndarray, context: np.ndarray) -> list[float]:
        detector = self._analyser.detector
        assert detector.doubtful
        at = detector.doubtful.at
        nearest, offset_s = self._nearest(at)
        taken = detector.last and abs(signal_time(detector.last.at) - self._beat_t[nearest]) < _MATCH_S
        is_beat = not taken and -_SAME_COMPLEX_S < offset_s < _MATCH_S
        # A peak a little before the annotation may be the complex's only one, or not: it teaches nothing.
        if self._is_scored(at) and not -_MATCH_S < offset_s <= -_SAME_COMPLEX_S:
            self._qrs_examples.add(series, context, ["beat" if is_beat else "other"])
        if self._qrs:
            return self._qrs(series, context)
        return [float(is_beat != (self._rng.random() < _TEACHER_ERRORS))]

    def _label_beat(self, series: np.ndarray, context: np.ndarray) -> list[float]:
        found = self._analyser.labeller.waiting
        assert found
        nearest, offset_s = self._nearest(found.at)
        # A false detection is taught as Q: it must not be given a confident label.
        label = self._episode.beat_labels[nearest] if abs(offset_s) < _MATCH_S else "Q"
        intervals = self._analyser.intervals
        ordinary = label == "N" and found.plain and (found.rr_s or 0) > 0.92 * intervals.usual_s
        if self._is_scored(found.at) and not (ordinary and self._rng.random() > _KEPT_NORMAL_SHARE):
            self._beat_examples.add(series, context, label)
        # Never sure, so that no beat is passed as plain.
        return [0.2] * len(LABELS)

"""Examples for the QRS and beat networks: what the daemon's own stages show them during an episode."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from models.training.corpus import ANY_LABEL
from models.training.examples import ExampleList, Examples
from models.training.signals.episodes import SOURCES, Episode, Source, make_episode
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.beats.candidates import EMD_SIFTS, CandidateFinder
from monitor.analysis.networks import Network, Networks, TfliteNetwork
from monitor.analysis.signal.front_end import FrontEnd
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import Tracks
from monitor.analysis.stages import Stages
from monitor.analysis.timing import RATE_HZ, signal_time
from monitor.events import LABELS

QRS_CLASSES = ("beat", "other", "pulse")
_MATCH_S = 0.15
_PULSE_FROM_S, _PULSE_TO_S = -0.04, 0.07
# Ordinary beats, and candidates that the first network already gets right, teach the least.
_KEPT_NORMAL_SHARE, _KEPT_EASY_SHARE, _EASY = 0.25, 0.3, 0.97
# The rhythm network has the last word in AF. Were this one to guard against it alone, it would miss S beats.
_AF_LEFT_OPEN = 0.7
_TEACHER_ERRORS = 0.06
# Some episodes pass doubtful candidates, so that the network learns not to follow its own false beats.
# Others are never sure, so that no beat is plain and it also meets the clean ones.
_GULLIBLE_SHARE, _GULLIBLE_POWER, _UNSURE_SHARE, _UNSURE = 0.15, 0.3, 0.2, 0.88
_PACED_WITHIN_S = 0.13


class Job(NamedTuple):
    seeds: list[tuple[int, ...]]
    waveform: Path
    qrs: Path | None  # None in the first round, when the annotations decide in its place
    phase_shift: bool = True
    sifts: int = EMD_SIFTS
    sources: tuple[Source, ...] = SOURCES
    unsure_share: float = _UNSURE_SHARE


def collect(job: Job) -> tuple[Examples, Examples]:
    qrs_examples, beat_examples = ExampleList(QRS_CLASSES), ExampleList(LABELS)
    qrs, waveform = TfliteNetwork(job.qrs) if job.qrs else None, TfliteNetwork(job.waveform)
    for seed in job.seeds:
        episode = make_episode(seed, job.sources, phase_shift=job.phase_shift)
        rng = np.random.default_rng(seed)
        _Lesson(episode, job, rng, qrs, waveform, qrs_examples, beat_examples).run()
    return qrs_examples.pack(), beat_examples.pack()


def _candidate_times(episode: Episode, sifts: int) -> np.ndarray:
    """Labels may know the future, though the networks' inputs never do."""
    tracks = Tracks()
    front_end, finder = (
        FrontEnd(episode.rate_hz, "auto", tracks),
        CandidateFinder(tracks, Scale(tracks, True)),
    )
    finder.sifts = sifts
    for piece in np.array_split(episode.ecg_mv, 1 + episode.ecg_mv.size // (10 * RATE_HZ)):
        front_end.push(piece, False)
        finder.advance()
    return np.array([signal_time(one.at) for one in iter(lambda: finder.due(2 * tracks.end), None)])


class _Lesson:
    """Stands in for both networks, and writes down each question with its right answer."""

    def __init__(
        self,
        episode: Episode,
        job: Job,
        rng: np.random.Generator,
        qrs: Network | None,
        waveform: Network,
        qrs_examples: ExampleList,
        beat_examples: ExampleList,
    ) -> None:
        self._episode, self._rng, self._qrs = episode, rng, qrs
        self._qrs_examples, self._beat_examples = qrs_examples, beat_examples
        # The families heed the beat network, which will not always be right.
        self._is_told_labels = rng.random() < 0.75
        is_gullible = rng.random() < _GULLIBLE_SHARE * (1 if episode.beat_t.size else 3)
        self._power = _GULLIBLE_POWER if is_gullible else 1.0
        # Sure false beats would set an unknown scale, and leave nothing to tell them by.
        is_unsure = rng.random() < job.unsure_share or not (episode.calibrated or episode.beat_t.size)
        self._surest = _UNSURE if is_unsure or (is_gullible and not episode.calibrated) else 1.0
        self._beat_t = np.append(episode.beat_t, 1e9)
        self._candidate_t = _candidate_times(episode, job.sifts)
        networks = Networks(
            self._judge_candidate, self._label_beat, waveform, lambda *_: [1.0, 0.0, 0.0, 0.0]
        )
        self._stages = Stages(episode.rate_hz, "auto", AlarmLimits(), "", networks, episode.calibrated)
        self._stages.finder.sifts = job.sifts

    def run(self) -> None:
        self._stages.push(self._episode.ecg_mv, False)

    def _nearest(self, at: int) -> tuple[int, float]:
        offsets_s = signal_time(at) - self._beat_t
        nearest = int(np.abs(offsets_s).argmin())
        return nearest, offsets_s[nearest]

    def _is_scored(self, at: int) -> bool:
        return not self._episode.unscored[int(at / RATE_HZ * self._episode.rate_hz)]

    def _judge_candidate(self, series: np.ndarray, context: np.ndarray) -> list[float]:
        detector = self._stages.detector
        assert detector.doubtful
        at = detector.doubtful.at
        nearest, offset_s = self._nearest(at)
        taken = detector.last and abs(signal_time(detector.last.at) - self._beat_t[nearest]) < _MATCH_S
        later_t = self._candidate_t[self._candidate_t > signal_time(at)][:2]
        nearer_one_follows = np.any(np.abs(later_t - self._beat_t[nearest]) < abs(offset_s))
        is_beat = abs(offset_s) < _MATCH_S and not taken and not nearer_one_follows
        since_pulse_s = signal_time(at) - self._episode.pulse_t
        is_pulse = np.any((since_pulse_s > _PULSE_FROM_S) & (since_pulse_s < _PULSE_TO_S))
        kind = "beat" if is_beat else "pulse" if is_pulse else "other"
        believed = float(is_beat != (self._rng.random() < _TEACHER_ERRORS))
        answer = self._qrs(series, context) if self._qrs else [believed, 1 - believed, 0.0]
        is_easy = self._qrs and answer[QRS_CLASSES.index(kind)] > _EASY
        if self._is_scored(at) and not (is_easy and self._rng.random() > _KEPT_EASY_SHARE):
            self._qrs_examples.add(series, context, [kind], self._episode.fold)
        return [min(answer[0] ** self._power, self._surest), *answer[1:]]

    def _label_beat(self, series: np.ndarray, context: np.ndarray) -> list[float]:
        found = self._stages.labeller.waiting
        assert found
        nearest, offset_s = self._nearest(found.at)
        # A false detection is taught as Q: it must not be given a confident label.
        label = self._episode.beat_labels[nearest] if abs(offset_s) < _MATCH_S else "Q"
        if label in ("NQ", "NSQ") and found.candidate.pulse_lead_s < _PACED_WITHIN_S:
            label = "Q"
        in_af = self._episode.fibrillating[int(found.at / RATE_HZ * self._episode.rate_hz)] == 1
        if label == "N" and in_af and self._rng.random() < _AF_LEFT_OPEN:
            label = "NS"
        intervals = self._stages.intervals
        ordinary = "N" in label and found.plain and (found.rr_s or 0) > 0.92 * intervals.usual_s
        teaches = label != ANY_LABEL and not (ordinary and self._rng.random() > _KEPT_NORMAL_SHARE)
        if teaches and self._is_scored(found.at):
            self._beat_examples.add(series, context, label, self._episode.fold)
        # Never sure, so that no beat is passed as plain.
        return [0.02 + 0.9 * (one == label) if self._is_told_labels else 0.2 for one in LABELS]

"""Running figures over a stream of any length, each in a fixed amount of memory."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from monitor.events import Alarm, Beat, Priority

MAX_EPISODES_OF_A_NAME = 500

NN_RANGE_S = (0.3, 2.0)
# A larger step from one interval to the next is a missed, false or mislabelled beat.
NN_LARGEST_STEP = 0.2
FEWEST_NN = 30
# AF is recognised only once it has filled much of the rhythm network's window.
_AF_RECOGNISED_AFTER_S = 30.0


@dataclass
class Period:
    """What happened in a stretch of time. Two add up to the stretch that holds both."""

    seconds: float = 0.0
    unseen_s: float = 0.0  # no signal, or a lead off
    unreadable_s: float = 0.0
    judged_s: int = 0  # with a known rhythm
    af_s: int = 0
    rated_s: int = 0  # with a heart rate
    bpm_sum: float = 0.0
    lowest_bpm: float = math.inf
    highest_bpm: float = -math.inf
    beats: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "Period") -> "Period":
        both = Period(**{name: value + getattr(other, name) for name, value in vars(self).items()})
        both.lowest_bpm = min(self.lowest_bpm, other.lowest_bpm)
        both.highest_bpm = max(self.highest_bpm, other.highest_bpm)
        return both

    def add_rate(self, bpm: float) -> None:
        self.rated_s += 1
        self.bpm_sum += bpm
        self.lowest_bpm, self.highest_bpm = min(self.lowest_bpm, bpm), max(self.highest_bpm, bpm)

    @property
    def mean_bpm(self) -> float | None:
        return self.bpm_sum / self.rated_s if self.rated_s else None

    @property
    def unmonitored_s(self) -> float:
        return self.unseen_s + self.unreadable_s


class Timeline:
    """At most `most` periods: when the stream outgrows them, neighbours are joined."""

    def __init__(self, period_s: int, most: int, start_t: float = 0.0) -> None:
        self.period_s, self._most, self._start_t = period_s, most, start_t
        self.periods: list[Period] = []

    def at(self, t: float) -> Period:
        while (index := int((t - self._start_t) // self.period_s)) >= self._most:
            joined = {1: 5, 5: 3}.get(self.period_s, 2)  # so that the lengths stay round
            firsts = range(0, len(self.periods), joined)
            self.periods = [sum(self.periods[first : first + joined], Period()) for first in firsts]
            self.period_s *= joined
        while len(self.periods) <= index:
            self.periods.append(Period())
        return self.periods[index]

    def start_of(self, index: int) -> float:
        return max(self._start_t + index * self.period_s, 0.0)


class Variability:
    """SDNN and RMSSD of the intervals between two normal beats, outside AF and noise."""

    def __init__(self) -> None:
        self.intervals = self._steps = 0
        self._mean_s = self._squares = self._step_squares = 0.0
        self._previous: Beat | None = None
        self._last_nn_s: float | None = None
        self._last_counted = False
        # The last 30 s: (t, interval, step from the interval before).
        self._waiting: deque[tuple[float, float, float | None]] = deque()

    def add(self, beat: Beat) -> None:
        previous, self._previous = self._previous, beat
        follows, self._last_counted = self._last_counted, False
        self.settle(beat.t - _AF_RECOGNISED_AFTER_S)
        rr_s = beat.rr_s
        if not (previous and previous.label == beat.label == "N" and rr_s):
            return
        last_s, self._last_nn_s = self._last_nn_s or rr_s, rr_s
        if NN_RANGE_S[0] <= rr_s <= NN_RANGE_S[1] and abs(rr_s - last_s) <= NN_LARGEST_STEP * last_s:
            self._waiting.append((beat.t, rr_s, rr_s - last_s if follows else None))
            self._last_counted = True

    def interrupt(self, by_af: bool) -> None:
        self._previous = None
        if by_af:
            self._waiting.clear()

    def settle(self, until_t: float = math.inf) -> None:
        while self._waiting and self._waiting[0][0] < until_t:
            _, rr_s, step_s = self._waiting.popleft()
            self.intervals += 1
            deviation_s = rr_s - self._mean_s
            self._mean_s += deviation_s / self.intervals
            self._squares += deviation_s * (rr_s - self._mean_s)
            if step_s is not None:
                self._steps += 1
                self._step_squares += step_s**2

    @property
    def sdnn_ms(self) -> float | None:
        return 1000 * math.sqrt(self._squares / (self.intervals - 1)) if self.intervals >= FEWEST_NN else None

    @property
    def rmssd_ms(self) -> float | None:
        return 1000 * math.sqrt(self._step_squares / self._steps) if self._steps >= FEWEST_NN else None


class Runs:
    """Beats of one label in a row."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._length = self.pairs = self.runs = self.longest = 0

    def add(self, beat: Beat) -> None:
        before = 0 if beat.rr_s is None else self._length
        self._length = before + 1 if beat.label == self._label else 0
        self.pairs += (self._length == 2) - (self._length == 3)
        self.runs += self._length == 3
        self.longest = max(self.longest, self._length)


@dataclass
class Episode:
    raised: Alarm
    end_t: float = math.inf
    ending: str = "Still active at the end of the recording"

    @property
    def seconds(self) -> float:
        return self.end_t - self.raised.onset_t


@dataclass
class AlarmKind:
    """All episodes of a name are counted, and the first MAX_EPISODES_OF_A_NAME are kept."""

    name: str
    priority: Priority
    count: int = 0
    total_s: float = 0.0
    longest_s: float = 0.0
    episodes: list[Episode] = field(default_factory=list)


class AlarmLog:
    def __init__(self) -> None:
        self.kinds: dict[str, AlarmKind] = {}
        self.active: dict[str, Episode] = {}
        self._ended: dict[str, Episode] = {}

    def add(self, alarm: Alarm) -> None:
        kind = self.kinds.setdefault(alarm.name, AlarmKind(alarm.name, alarm.priority))
        before = self._ended.get(alarm.name)
        if alarm.state == "cleared":
            self.active[alarm.name].ending = alarm.message
            self._end(alarm.name, alarm.t)
        elif before and (before.end_t, before.raised.onset_t) == (alarm.t, alarm.onset_t):
            # An escalation is a new alarm to those who listen, but the same episode to a reader.
            kind.total_s -= before.seconds
            before.ending = Episode.ending
            self.active[alarm.name] = before
        else:
            self.active[alarm.name] = Episode(alarm)
            kind.count += 1
            if kind.count <= MAX_EPISODES_OF_A_NAME:
                kind.episodes.append(self.active[alarm.name])

    def finish(self, t: float) -> None:
        for name in list(self.active):
            self._end(name, t)

    def _end(self, name: str, t: float) -> None:
        episode = self._ended[name] = self.active.pop(name)
        episode.end_t = t
        kind = self.kinds[name]
        kind.total_s += episode.seconds
        kind.longest_s = max(kind.longest_s, episode.seconds)

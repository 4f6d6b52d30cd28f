"""All that any scorer needs of one run of the pipeline, so that no record has to run twice."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.analysis.rhythm.episodes import Episode
from monitor.analysis.rhythm.spans import Span, merge
from monitor.events import Alarm, Beat, Event, Rhythm, Summary, Vitals, Waves

LETHAL_ALARMS = ("asystole", "ventricular_fibrillation", "ventricular_tachycardia")


class AlarmEpisode(NamedTuple):
    raised: Alarm
    active: Span  # from raised to cleared; latching does not lengthen it


@dataclass
class Observation:
    seconds: float = 0.0
    beat_t: list[float] = field(default_factory=list)
    beat_labels: list[str] = field(default_factory=list)
    alarms: list[AlarmEpisode] = field(default_factory=list)
    af: list[Span] = field(default_factory=list)  # while the latest vitals said so
    waves: list[tuple[float, Waves]] = field(default_factory=list)  # at each change
    heart_rates: list[tuple[float, float | None]] = field(default_factory=list)  # of each vitals
    rhythm: Rhythm | None = None  # of the summary
    episodes: list[Episode] = field(default_factory=list)

    def active(self, *names: str) -> list[Span]:
        return [alarm.active for alarm in self.alarms if alarm.raised.name in names]

    def heart_rate_at(self, t: float) -> float | None:
        """What the latest vitals showed."""
        return next((rate_bpm for shown_t, rate_bpm in reversed(self.heart_rates) if shown_t <= t), None)


def observe(events: Iterable[Event]) -> Observation:
    """Condense a whole stream. Its summary ends whatever is still going on."""
    seen = Observation()
    raised: list[Alarm] = []
    cleared_t: dict[str, float] = {}
    af_since_t: float | None = None
    for event in events:
        if isinstance(event, Beat):
            seen.beat_t.append(event.t)
            seen.beat_labels.append(event.label)
        elif isinstance(event, Alarm) and event.state == "raised":
            raised.append(event)
        elif isinstance(event, Alarm) and event.state == "cleared":
            cleared_t[event.id] = event.t
        elif isinstance(event, Vitals | Summary):
            if af_since_t is not None:
                seen.af.append(Span(af_since_t, event.t))
            af_since_t = event.t if event.rhythm == "af" else None
            if isinstance(event, Summary):
                seen.seconds, seen.rhythm = event.t, event.rhythm
                continue
            seen.heart_rates.append((event.t, event.heart_rate))
            if not seen.waves or seen.waves[-1][1] != event.waves:
                seen.waves.append((event.t, event.waves))
    seen.af = merge(seen.af)
    seen.alarms = [AlarmEpisode(one, Span(one.t, cleared_t.get(one.id, seen.seconds))) for one in raised]
    return seen

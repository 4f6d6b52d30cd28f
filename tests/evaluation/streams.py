"""Observations written out in full, for scorers whose right answer is then plain."""

from monitor.analysis.rhythm.spans import Span
from monitor.evaluation.observation import AlarmEpisode, Observation
from monitor.events import Alarm

PRIORITIES = {"noisy_signal": "technical", "bradycardia": "medium", "pacer_not_capturing": "medium"}


def stream(*alarms, rates=(), beat_t=(), labels=None, seconds=50, rhythm=None):
    """Each alarm is (name, raised, cleared)."""
    episodes = [
        AlarmEpisode(
            Alarm(start, name, name, PRIORITIES.get(name, "high"), "raised", start, ""), Span(start, end)
        )
        for name, start, end in alarms
    ]
    labels = list(labels or "N" * len(beat_t))
    return Observation(seconds, list(beat_t), labels, episodes, heart_rates=list(rates), rhythm=rhythm)

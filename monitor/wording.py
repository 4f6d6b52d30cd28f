"""Results in words, the same live and from a file."""

from typing import Any

UNCALIBRATED = "uncalibrated: its size is learned from the beats"
# How an alarm is cleared when nobody saw its condition end.
SIGNAL_LOST = "The signal was lost"
LEFT_OPEN = "The monitor stopped during this alarm: whether the condition ended is not known"
ON_STANDBY = "The bed went on standby"
UNKNOWN_ENDINGS = (SIGNAL_LOST, LEFT_OPEN, ON_STANDBY)


def alarm_words(name: str) -> str:
    return name.replace("_", " ").capitalize().replace("pvcs", "PVCs")


def describe_summary(summary: dict[str, Any]) -> str:
    counts = ", ".join(f"{count} {label}" for label, count in summary["beats"].items() if count)
    beats = f"{sum(summary['beats'].values())} beats" + (f" ({counts})" if counts else "")
    return f"{beats}, median heart rate {describe_rate(summary['heart_rate'])}, rhythm {summary['rhythm']}"


def describe_rate(bpm: float | None) -> str:
    return "--" if bpm is None else f"{bpm:.0f} bpm"

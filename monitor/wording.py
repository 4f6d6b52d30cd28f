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
    return "; ".join([*map(alarm_words, summary["lethal"]), describe_beats(summary)])


def describe_beats(summary: dict[str, Any]) -> str:
    counts = ", ".join(f"{count} {label}" for label, count in summary["beats"].items() if count)
    beats = f"{sum(summary['beats'].values())} beats" + (f" ({counts})" if counts else "")
    return f"{beats}, median heart rate {describe_rate(summary['heart_rate'])}, rhythm {summary['rhythm']}"


def describe_rate(bpm: float | None) -> str:
    return "--" if bpm is None else f"{bpm:.0f} bpm"


def elapsed(t: float) -> str:
    minutes, seconds = divmod(int(t), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def duration(seconds: float) -> str:
    if 0 < seconds < 9.95:
        return f"{max(seconds, 0.1):.1f} s".replace(".0 ", " ")
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s".removesuffix(" 00 s") if minutes else f"{rest} s"

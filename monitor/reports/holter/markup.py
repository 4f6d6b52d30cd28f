"""Small pieces of HTML, and the words that several sections share."""

import math
from collections.abc import Iterable, Sequence
from html import escape

from monitor.alarms.conditions import CONDITIONS
from monitor.analysis.rhythm.episodes import Episode
from monitor.system.console import printable

UNKNOWN = "\N{EN DASH}"
# Each episode's name on the page, and its meaning for a reader who is no cardiologist.
EPISODE_WORDS = {
    "ventricular_fibrillation": ("Ventricular fibrillation or flutter", "a cardiac arrest"),
    "asystole": ("Asystole", "the heart stood still"),
    "ventricular_tachycardia": ("Ventricular tachycardia", "a dangerous, fast rhythm"),
    "extreme_bradycardia": ("Very slow rate", ""),
    "extreme_tachycardia": ("Very fast rate", ""),
    "pacer_not_capturing": ("Pacing without capture", "pulses that bring no beat"),
    "pause": ("Pause", ""),
    "atrial_fibrillation": ("Atrial fibrillation or flutter", "an irregular rhythm"),
    "supraventricular_tachycardia": ("Supraventricular tachycardia", "sudden racing"),
    "ventricular_run": ("Ventricular run", "three or more V beats in a row"),
    "bradycardia": ("Slow rate", ""),
    "tachycardia": ("Fast rate", ""),
    "bigeminy": ("Bigeminy", "every second beat is V"),
    "trigeminy": ("Trigeminy", "every third beat is V"),
    "supraventricular_run": ("Supraventricular run", "three or more S beats in a row"),
}
_PRIORITIES = {condition.name: condition.priority for condition in CONDITIONS}


def text(words: str) -> str:
    return escape(printable(words))


def table(heads: Sequence[str], rows: Iterable[Sequence[object]], style: str = "") -> str:
    """Cells are HTML. The first of each row names it."""
    head = "".join(f"<th>{cell}</th>" for cell in heads)
    body = "".join(
        f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>" for name, *cells in rows
    )
    head = f"<thead><tr>{head}</tr></thead>" if head else ""
    return f'<div class="paper"><table class="{style}">{head}<tbody>{body}</tbody></table></div>'


def number(value: float | None, unit: str = "", digits: int = 0) -> str:
    return UNKNOWN if value is None else f"{value:,.{digits}f} {unit}".strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def share(part: float, whole: float) -> str:
    """Never rounds a little to none, or nearly all to all."""
    if not whole:
        return UNKNOWN
    percent = min(round(100 * part / whole, 6), 100)
    return (
        "&lt; 0.1 %" if 0 < percent < 0.1 else "&gt; 99.9 %" if 99.9 < percent < 100 else f"{percent:.1f} %"
    )


def whole_bpm(bpm: float, episode: Episode | None) -> int:
    """Away from the limit, so that a rate over 120 never reads 120."""
    name = episode.name if episode else ""
    return math.floor(bpm) if "brady" in name else math.ceil(bpm) if "tachy" in name else round(bpm)


def rate(episode: Episode) -> str:
    return f"{whole_bpm(episode.heart_rate, episode)} bpm" if episode.heart_rate else UNKNOWN


def title(name: str) -> str:
    return EPISODE_WORDS[name][0]


def gravity(name: str) -> str:
    return _PRIORITIES.get(name, "low")

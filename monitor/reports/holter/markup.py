"""Small pieces of HTML, and the words that several sections share."""

from collections.abc import Iterable, Sequence

from monitor.alarms import order
from monitor.reports.holter.measures import AlarmKind, AlarmLog

UNKNOWN = "\N{EN DASH}"
_ALARM_WORDS = {"frequent_pvcs": "Frequent PVCs"}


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


def share(part: float, whole: float) -> str:
    """Never rounds a little to none, or nearly all to all."""
    if not whole:
        return UNKNOWN
    percent = 100 * part / whole
    return (
        "&lt; 0.1 %" if 0 < percent < 0.1 else "&gt; 99.9 %" if 99.9 < percent < 100 else f"{percent:.1f} %"
    )


def by_urgency(alarms: AlarmLog) -> list[AlarmKind]:
    return sorted(alarms.kinds.values(), key=lambda kind: order.rank(kind.name, kind.priority))


def alarm_words(kind: AlarmKind) -> str:
    return _ALARM_WORDS.get(kind.name, kind.name.replace("_", " ").capitalize())


def badge(kind: AlarmKind) -> str:
    return f'<span class="badge {kind.priority}">{kind.priority}</span>'

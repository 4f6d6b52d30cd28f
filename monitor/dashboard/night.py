"""What the store knows of one bed between two times, the worst first."""

from itertools import groupby

from monitor.alarms import order
from monitor.dashboard.history import MOST_ROWS, History
from monitor.events import MOST_URGENT_FIRST
from monitor.mqtt.messages import Message

_MOST_MARKED = 500
_NOTE_RANK = 1000 * len(MOST_URGENT_FIRST)


def night(history: History, start_s: int, end_s: int) -> Message:
    alarms = sorted(history.alarms_during(start_s, end_s), key=lambda one: (_rank(one), *_kind(one)))
    kinds = []
    for _, group in groupby(alarms, _kind):
        alike = list(group)
        longest = max(alike, key=lambda one: (one["has_strip"], _lasted_s(one)))
        first_s = min(one["time_s"] or one["ended_s"] or start_s for one in alike)
        kinds.append({"count": len(alike), "first_s": first_s, "longest": longest})
    return history.rates(start_s, end_s) | {
        "seconds": end_s - start_s,
        "kinds": kinds,
        "alarms": alarms[:_MOST_MARKED],
        "is_whole": len(alarms) < MOST_ROWS["alarms"],
        "trend": history.trend(end_s - start_s, end_s),
    }


def _kind(alarm: Message) -> tuple[str, str]:
    """Each marked symptom stands alone."""
    return alarm["name"], alarm["id"] if alarm["name"] == "mark" else ""


def _rank(alarm: Message) -> int:
    priority = alarm["priority"]
    if priority == "note":
        return _NOTE_RANK + (alarm["name"] != "mark")
    return order.rank(alarm["name"], priority if priority in MOST_URGENT_FIRST else "high")


def _lasted_s(alarm: Message) -> float:
    return alarm["ended_s"] - alarm["time_s"] if alarm["ended_s"] and alarm["time_s"] else float("inf")

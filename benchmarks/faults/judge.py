"""Holds what arrived against what the daemon decided."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from benchmarks.ward import change
from monitor.alarms.conditions import LETHAL
from monitor.mqtt.home_assistant import DAEMON_ALARMS
from monitor.mqtt.messages import Message
from monitor.wording import LEFT_OPEN

LONGEST_CALM_S = 10.0
Span = tuple[float, float]


class Outcome(NamedTuple):
    counts: dict[str, int]
    faults: dict[str, int]  # Each must be 0.


def judge(
    decided: list[Message], shown: list[Message], received: list[Message], strips: list[Message]
) -> Outcome:
    received = [alarm for alarm in received if alarm["name"] != "duplicate_bed"]  # Another daemon's.
    first = {change(alarm): alarm for alarm in received[::-1]}
    arrivals = list(dict.fromkeys(map(change, received)))
    expected = {change(alarm): alarm for alarm in shown}
    in_order = zip(
        (key for key in arrivals if key in expected), (k for k in expected if k in first), strict=True
    )
    raised = [first[key] for key in arrivals if key[1] == "raised"]
    # Only the last run's `no_data` may stand, and its strip may be unfinished.
    ended = [one for one in raised if not (one is raised[-1] and one["name"] == "no_data")]
    with_strip = {strip["id"] for strip in strips}
    counts = {
        "Alarms raised": len(raised),
        "Alarm changes received": len(first),
        "Repeats, dropped by (id, state)": len(received) - len(first),
        "Episodes closed by a restart": sum(alarm["message"] == LEFT_OPEN for alarm in first.values()),
        # The daemon was killed between the decision and the end of its write. Nobody was told of these.
        "Changes decided but never stored": len(set(map(change, decided)) - first.keys() - expected.keys()),
    }
    faults = {
        "Changes lost": len(expected.keys() - first.keys()),
        "Changes out of order": sum(got != wanted for got, wanted in in_order),
        "Changes whose time or text differs": sum(
            one != expected.get(change(one), first[change(one)]) for one in received
        ),
        "Episodes never closed": sum((one["id"], "cleared") not in first for one in ended),
        "Alarms without a strip": sum(
            one["id"] not in with_strip for one in ended if one["name"] not in DAEMON_ALARMS
        ),
    }
    return Outcome(counts, faults)


def was_notified(alarm: Message, lines: Sequence[str]) -> bool:
    at = f"{datetime.fromisoformat(alarm['time']).astimezone():%H:%M:%S}"
    return any(
        line.startswith(f"{alarm['bed']}: {alarm['name'].replace('_', ' ')} at {at}") for line in lines
    )


def lethal_spans(notes: Sequence[Message], now_s: float) -> list[Span]:
    """From the witness's notes of what was shown."""
    at_s = {change(note["alarm"]): note["at_s"] for note in notes if note["alarm"]["name"] in LETHAL}
    raised = [(alarm_id, began_s) for (alarm_id, state), began_s in at_s.items() if state == "raised"]
    return [(began_s, at_s.get((alarm_id, "cleared"), now_s)) for alarm_id, began_s in raised]


def judge_person(
    shown: Sequence[Message],
    history_ids: set[str],
    lines: Sequence[str],
    calm: Sequence[Span],
    doubt: Sequence[Span],
) -> Outcome:
    """`doubt` is each span in which a lethal alarm was active, or the bed could not be heard."""
    raised = [alarm for alarm in shown if alarm["state"] == "raised"]
    high = [alarm for alarm in raised if alarm["priority"] == "high"]
    wrong_s = [min(a_end, b_end) - max(a, b) for a, a_end in calm for b, b_end in doubt]
    counts = {
        "High alarms": len(high),
        "Lesser alarms missing from the history": sum(
            one["id"] not in history_ids for one in raised if one not in high
        ),
        "Seconds in which the page was calm": round(sum(end - start for start, end in calm)),
        f"Spans of doubt of over {LONGEST_CALM_S:g} s": sum(
            end - start > LONGEST_CALM_S for start, end in doubt
        ),
        "Longest calm in doubt, ms": round(1000 * max([0, *wrong_s])),
    }
    faults = {
        "High alarms missing from the history": sum(alarm["id"] not in history_ids for alarm in high),
        "High alarms never notified": sum(not was_notified(alarm, lines) for alarm in high),
        f"Calm in doubt for over {LONGEST_CALM_S:g} s": sum(one > LONGEST_CALM_S for one in wrong_s),
    }
    return Outcome(counts, faults)

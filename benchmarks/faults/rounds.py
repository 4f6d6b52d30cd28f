"""The faults, and the order in which they strike."""

import contextlib
import random
import signal
import sqlite3
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.faults.inbox import Inbox
from benchmarks.faults.judge import Outcome, Span, judge, judge_person, lethal_spans
from benchmarks.faults.person import Person, watching
from benchmarks.ward import Ward, wait_until

PARTS = ("broker", "daemon", "board", "dashboard")
# Who is refused, and which topics.
REFUSALS = {
    "the bed": ("bed1", "#"),
    "the bed's `alarms`": ("bed1", "alarms"),
    "the bed's `alarm`": ("bed1", "alarm"),
    "the dashboard": ("dashboard", "#"),
    "`alarms` to the dashboard": ("dashboard", "alarms"),
}
FAULTS = (
    *(("Kills of the", part) for part in PARTS),
    *(("Freezes of the", part) for part in PARTS),
    *(("Refusals of", whom) for whom in REFUSALS),
    ("Outages of the", "notification server"),
    ("Starts of a", "duplicate"),
)
# Under these the bed is still heard, or says itself what is wrong.
_HEARD = ("board", "notification server", "duplicate", "the bed's `alarm`")
SPEED = 15
LONGEST_CALM_S, LONGEST_OUTAGE_S = 4.0, 3.0
# So that a page which stayed calm would be found out.
LONG_OUTAGE_S, LONG_SHARE = 12.0, 0.15
SETTLE_S = 90

Fault = tuple[str, str]


def run(rounds: int, seed: int, folder: Path, faults: Sequence[Fault] = FAULTS) -> Outcome:
    chance = random.Random(seed)
    struck: Counter[Fault] = Counter()
    unheard: list[Span] = []
    with (
        Inbox() as inbox,
        Ward(folder, SPEED, dashboard=[f"--notify={inbox.ntfy_url('ward')}"]) as ward,
        watching(ward, inbox) as person,
    ):
        wait_until(lambda: ward.bodies("alarm"), "a first alarm")
        for number in range(rounds):
            person.wait(chance.uniform(0, LONGEST_CALM_S))
            victims = _choose(chance, faults, number)
            outage_s = LONG_OUTAGE_S if chance.random() < LONG_SHARE else chance.uniform(0, LONGEST_OUTAGE_S)
            with contextlib.ExitStack() as stack:
                for fault in victims:
                    ward.check_running()
                    stack.enter_context(_strike(fault, ward, inbox, unheard))
                    person.wait(outage_s / len(victims))
            struck.update(victims)
        counts, found = _settle(ward, inbox, person, unheard)
    return Outcome({" ".join(fault): struck[fault] for fault in faults} | counts, found)


def _choose(chance: random.Random, faults: Sequence[Fault], number: int) -> list[Fault]:
    """Each has its turn, and half the time other parts are killed during it."""
    first = faults[number % len(faults)]
    if first[1] == "duplicate":  # With the daemon dead, the name would rightly be its own.
        return [first]
    others = [fault for fault in FAULTS[: len(PARTS)] if fault[1] != first[1]]
    return [first, *chance.sample(others, chance.choice([0, 0, 1, 2]))]


@contextlib.contextmanager
def _strike(fault: Fault, ward: Ward, inbox: Inbox, unheard: list[Span]) -> Iterator[None]:
    (kind, target), began_s = fault, time.monotonic()
    with contextlib.ExitStack() as mend:
        if kind.startswith("Kills"):
            ward.kill(target)
            mend.callback(ward.start, target)
        elif kind.startswith("Freezes"):
            ward.send_signal(target, signal.SIGSTOP)
            mend.callback(ward.send_signal, target, signal.SIGCONT)
        elif kind.startswith("Refusals"):
            ward.refuse(REFUSALS[target])
            mend.callback(ward.refuse, None)
        elif kind.startswith("Outages"):
            inbox.status = 503
            mend.callback(setattr, inbox, "status", 200)
        else:
            count = len(ward.bodies("alarms"))
            wait_until(lambda: len(ward.bodies("alarms")) > count + 2, "the daemon to have its name")
            ward.start(target)
            mend.callback(ward.kill, target)
        yield
        if target not in _HEARD:
            unheard.append((began_s, time.monotonic()))


def _settle(ward: Ward, inbox: Inbox, person: Person, unheard: list[Span]) -> Outcome:
    # The last run has no board, so it raises `no_data` and then nothing: all else must be closed.
    ward.kill("board")
    give_up_s = time.monotonic() + SETTLE_S
    while any(_judge_person(ward, inbox, person, unheard).faults.values()) and time.monotonic() < give_up_s:
        person.wait(1)
    ward.kill("daemon")
    ward.start("daemon")
    with contextlib.suppress(TimeoutError):
        wait_until(lambda: not any(_judge_delivery(ward).faults.values()), "delivery", SETTLE_S)
    ward.check_running()
    delivery, reach = _judge_delivery(ward), _judge_person(ward, inbox, person, unheard)
    logs = {
        "Duplicates that took the name": ward.log("duplicate").count(b"publishing to"),
        "Restarts taken for a duplicate": ward.log("daemon").count(b"ALARM duplicate_bed"),
        "Tracebacks": sum(
            ward.log(part).count(b"Traceback") for part in ("daemon", "dashboard", "duplicate")
        ),
    }
    return Outcome(delivery.counts | reach.counts, delivery.faults | reach.faults | logs)


def _judge_delivery(ward: Ward) -> Outcome:
    decided, shown = ([note["alarm"] for note in ward.notes(stage)] for stage in ("decided", "shown"))
    return judge(decided, shown, ward.bodies("alarm"), ward.bodies("strip"))


def _judge_person(ward: Ward, inbox: Inbox, person: Person, unheard: list[Span]) -> Outcome:
    notes = ward.notes("shown")
    with contextlib.closing(sqlite3.connect(ward.store)) as store:
        history_ids = {alarm_id for (alarm_id,) in store.execute("SELECT id FROM alarms")}
    doubt = unheard + lethal_spans(notes, time.monotonic())
    return judge_person(
        [note["alarm"] for note in notes], history_ids, inbox.lines(), person.calm_spans(), doubt
    )

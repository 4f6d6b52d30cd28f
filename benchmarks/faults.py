"""Kills the broker, the daemon and the board at random moments, and checks that no alarm is lost."""

import argparse
import contextlib
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from benchmarks.ward import MOSQUITTO, Ward, change, wait_until
from monitor.daemon.bedside import LEFT_OPEN
from monitor.evaluation.tables import markdown_table
from monitor.mqtt.messages import Message

PARTS = ("broker", "daemon", "board")
SPEED = 60
LONGEST_CALM_S, LONGEST_OUTAGE_S = 2.5, 3.0
SETTLE_S = 60


class Outcome(NamedTuple):
    counts: dict[str, int]
    faults: dict[str, int]  # Each must be 0.


def run(rounds: int, seed: int, folder: Path) -> Outcome:
    chance = random.Random(seed)
    kills: Counter[str] = Counter()
    with Ward(folder, SPEED) as ward:
        wait_until(lambda: ward.bodies("alarm"), "a first alarm")
        for number in range(rounds):
            # Each part has its turn, and half the time others fail during its outage.
            first = PARTS[number % len(PARTS)]
            others = [part for part in PARTS if part != first]
            victims = [first, *chance.sample(others, chance.choice([0, 0, 1, 2]))]
            time.sleep(chance.uniform(0, LONGEST_CALM_S))
            for part in victims:
                ward.check_running()
                ward.kill(part)
                time.sleep(chance.uniform(0, LONGEST_OUTAGE_S / len(victims)))
            for part in chance.sample(victims, len(victims)):
                ward.start(part)
                if part == "daemon":
                    ward.wait_for_daemon()
            kills.update(victims)
        # The last run has no board, so it raises `no_data` and then nothing: all else must be closed.
        ward.kill("daemon")
        ward.kill("board")
        ward.start("daemon")
        ward.wait_for_daemon()
        with contextlib.suppress(TimeoutError):
            wait_until(lambda: not any(_judge_ward(ward).faults.values()), "delivery", SETTLE_S)
        ward.check_running()
        counts, faults = _judge_ward(ward)
        faults["Tracebacks in the daemon's log"] = ward.log("daemon").count(b"Traceback")
    return Outcome({f"Kills of the {part}": kills[part] for part in PARTS} | counts, faults)


def _judge_ward(ward: Ward) -> Outcome:
    decided, shown = ([note["alarm"] for note in ward.notes(stage)] for stage in ("decided", "shown"))
    return judge(decided, shown, ward.bodies("alarm"), ward.bodies("strip"))


def judge(
    decided: list[Message], shown: list[Message], received: list[Message], strips: list[Message]
) -> Outcome:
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
        "Alarms without a strip": sum(one["id"] not in with_strip for one in ended),
    }
    return Outcome(counts, faults)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not MOSQUITTO:
        parser.error("Mosquitto is not installed")
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        counts, faults = run(args.rounds, args.seed, Path(folder))
    rows = [[name, str(count)] for name, count in (counts | faults).items()]
    print(markdown_table([f"{args.rounds} rounds, seed {args.seed}", "Count"], rows))
    return int(any(faults.values()))


if __name__ == "__main__":
    sys.exit(main())

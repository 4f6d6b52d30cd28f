"""Breaks every link from the board to the person at random, and checks that no alarm is lost."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.faults.person import CHROMIUM
from benchmarks.faults.rounds import run
from benchmarks.ward import MOSQUITTO
from monitor.evaluation.tables import markdown_table


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new folder to leave the logs in")
    args = parser.parse_args()
    if not (MOSQUITTO and CHROMIUM):
        parser.error("it needs Mosquitto and Chromium")
    with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:
        folder = (args.keep or Path(scratch)).absolute()
        folder.mkdir(exist_ok=not args.keep)
        counts, faults = run(args.rounds, args.seed, folder)
    rows = [[name, str(count)] for name, count in (counts | faults).items()]
    print(markdown_table([f"{args.rounds} rounds, seed {args.seed}", "Count"], rows))
    return int(any(faults.values()))


if __name__ == "__main__":
    sys.exit(main())

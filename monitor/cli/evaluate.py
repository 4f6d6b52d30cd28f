"""`ecg-monitor evaluate`: score beats against reference annotations."""

import argparse
import json
import math
import os
from pathlib import Path
from typing import Literal

from monitor.errors import InputError

_MAINS: dict[str, Literal["auto", 50, 60]] = {"50": 50, "60": 60, "auto": "auto"}


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "evaluate",
        help="score beats against reference annotations",
        description="Run annotated WFDB records through the monitor and score its beats after EC57.",
    )
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a record, a folder, ds1, ds2, svdb-validation or nstdb")
    add("--reference", default="atr", metavar="EXT", help="the reference annotations (default: atr)")
    add("--start", type=float, default=300.0, metavar="SECONDS", help="score from here on (default: 300)")
    add("--jobs", type=int, metavar="N", help="records at a time (default: one for each core)")
    add("--mains", choices=_MAINS, default="auto", help="the frequency of hum in Hz (default: auto)")
    add("--json", action="store_true", help="print JSON, with all counts, instead of Markdown")

    add = parser.add_argument_group("to alter the input").add_argument
    add("--lead", metavar="NAME|INDEX", help="the signal to analyse (default: 0)")
    add("--invert", action="store_true", help="turn the signal upside down")
    add("--gain", type=float, metavar="X", help="multiply the signal by X")
    add("--resample", type=float, metavar="HZ", help="feed the signal at this rate")
    add("--robustness", action="store_true", help="compare polarities, gains, rates and the second lead")

    add = parser.add_argument_group("to score existing annotation files").add_argument
    add("--test", metavar="EXT", help="their extension, such as mon")
    add("--test-dir", type=Path, metavar="DIR", help="their folder (default: beside each record)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from monitor.evaluation import report
    from monitor.evaluation.conditions import ROBUSTNESS, SECOND_LEAD, Condition
    from monitor.evaluation.records import find_records
    from monitor.evaluation.runner import Trial, score_trials

    _check(args)
    reference, test = args.reference.lstrip("."), args.test and args.test.lstrip(".")
    base = Condition(args.lead or 0, (args.gain or 1.0) * (-1 if args.invert else 1), args.resample)
    conditions = ROBUSTNESS if args.robustness else {base.describe(): base}
    groups = find_records(args.inputs, reference)
    settings = (reference, args.start, _MAINS[args.mains], test, args.test_dir)
    plan = {
        (group, name): [Trial(record, condition, *settings) for record in records]
        for group, records in groups.items()
        for name, condition in conditions.items()
        if name != SECOND_LEAD or all(record.signals > 1 for record in records)
    }
    scores = score_trials([trial for trials in plan.values() for trial in trials], args.jobs or _cores())
    results = [
        report.Result(group, name, conditions[name], [(t.record.path.name, scores[t]) for t in trials])
        for (group, name), trials in plan.items()
    ]

    if args.json:
        print(json.dumps(report.as_json(results, args.start, test), indent=1))
    elif args.robustness:
        print("\n\n".join(report.by_condition([r for r in results if r.group == name]) for name in groups))
    else:
        print("\n\n".join(report.by_record(result, test) for result in results))
    return 0


def _check(args: argparse.Namespace) -> None:
    for name in ("jobs", "gain", "resample"):
        if (value := getattr(args, name)) is not None and not 0 < value < math.inf:
            raise InputError(f"--{name} must be a number above 0, not {value:g}")
    if not 0 <= args.start < math.inf:
        raise InputError(f"--start must be 0 or more seconds, not {args.start:g}")
    if args.test_dir and not args.test:
        raise InputError("--test-dir needs --test, the extension of the files in it")
    alterations = [name for name in ("lead", "invert", "gain", "resample") if getattr(args, name)]
    if args.test and (alterations or args.robustness):
        raise InputError(f"--test scores existing files, so --{[*alterations, 'robustness'][0]} cannot apply")
    if args.robustness and alterations:
        raise InputError(f"--robustness chooses its own inputs; leave out --{alterations[0]}")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

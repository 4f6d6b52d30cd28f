"""`ecg-monitor evaluate`: score beats, alarms and rhythms against reference annotations."""

import argparse
import json
import math
from pathlib import Path

from monitor.errors import InputError
from monitor.system.workers import usable_cores

_SPLICING_SCORERS = ("arrests", "uncalibrated")
_SCORERS = (
    *("beats", "vf", "challenge-2015", "false-alarms", "af", "episodes", "challenge-2017", "waves"),
    *_SPLICING_SCORERS,
    *("paced", "strips", "motion"),
)


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "evaluate",
        help="score beats, alarms and rhythms against reference annotations",
        description="Run annotated WFDB records through the monitor and score what it reports.",
        epilog="Suites: vf, challenge-2015, false-alarms, af, episodes, challenge-2017, "
        "challenge-2017-validation, waves, arrests, strips, motion, folds, all. "
        "Sets: ds1, ds2, mitdb-training, mitdb-paced, svdb, "
        "svdb-validation, nstdb, nsrdb, cudb, vfdb, cinc2015, cinc2017-test, cinc2017-validation, ludb, "
        "qtdb, qtdb-beats, strips-validation, strips-paced, motion. "
        "Both are found in the folder that ECG_DATA names (default: data).",
    )
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a record, a folder, a set or a suite")
    add("--score", choices=_SCORERS, help="what to score on records, folders and sets (default: beats)")
    add("--models", type=Path, metavar="DIR", help="use these models; its fold0 to fold3 cross-validate")
    add("--reference", default="atr", metavar="EXT", help="the reference annotations (default: atr)")
    add("--start", type=float, metavar="SECONDS", help="score beats from here on (default: 300)")
    add("--jobs", type=int, metavar="N", help="records at a time (default: one for each core)")
    add("--mains", choices=("50", "60", "auto"), default="auto", help="mains frequency (default: auto)")
    add("--json", action="store_true", help="print JSON, with all counts, instead of Markdown")

    add = parser.add_argument_group("to alter the input").add_argument
    add("--lead", metavar="NAME|INDEX", help="the signal to analyse (default: 0)")
    add("--invert", action="store_true", help="turn the signal upside down")
    add("--gain", type=float, metavar="X", help="multiply the signal by X")
    add("--resample", type=float, metavar="HZ", help="feed the signal at this rate")
    add("--robustness", action="store_true", help="compare polarities, gains, rates and the second lead")

    add = parser.add_argument_group("for spliced arrests").add_argument
    add("--trials", type=int, metavar="N", help="trials of each kind at each rate (default: 60)")
    add("--seed", type=int, metavar="N", help="draw other trials (default: 0)")

    add = parser.add_argument_group("to score existing annotation files").add_argument
    add("--test", metavar="EXT", help="their extension, such as mon")
    add("--test-dir", type=Path, metavar="DIR", help="their folder (default: beside each record)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    try:
        return _evaluate(args)
    except OSError as error:  # Even looking for a file fails in a folder that is closed to this user.
        if error.filename is None:
            raise
        raise InputError(f"{error.filename}: {error.strerror}") from None


def _evaluate(args: argparse.Namespace) -> int:
    from monitor.evaluation import tables
    from monitor.evaluation.alterations import ROBUSTNESS, Condition
    from monitor.evaluation.evaluation import evaluate
    from monitor.evaluation.model_choice import ModelChoice
    from monitor.evaluation.scorers.ec57 import LEARNING_PERIOD_S
    from monitor.evaluation.settings import Settings
    from monitor.evaluation.suites import BEATS, SUITES, plan_tables
    from monitor.sources.options import input_options

    _check(args)
    if args.score and (suites := [name for name in args.inputs if name.lower() in SUITES]):
        raise InputError(f"--score is for records, folders and sets; the suite {suites[0]} has its own rules")
    reference, test = args.reference.lstrip("."), args.test and args.test.lstrip(".")
    start_s = LEARNING_PERIOD_S if args.start is None else args.start
    plan = plan_tables(args.inputs, args.score or BEATS, reference)
    _check_beat_options(args, [scorer for scorer, _ in plan if scorer != BEATS], len(plan))
    splicing = {name: value for name in ("trials", "seed") if (value := getattr(args, name)) is not None}
    if splicing and not any(scorer in _SPLICING_SCORERS for scorer, _ in plan):
        raise InputError(f"--{next(iter(splicing))} applies to arrests only")
    base = Condition(args.lead or 0, (args.gain or 1.0) * (-1 if args.invert else 1), args.resample)
    conditions = ROBUSTNESS if args.robustness else {base.describe(): base}
    mains = input_options({"mains": args.mains}).mains
    settings = Settings(reference, start_s, mains, ModelChoice(args.models), test, args.test_dir, **splicing)
    results = evaluate(plan, conditions, settings, args.jobs or usable_cores())

    if args.json:
        print(json.dumps(tables.as_json(results, start_s, test, args.models), indent=1))
    elif args.robustness:
        beats = [result for result in results if isinstance(result, tables.Result)]
        print("\n\n".join(tables.by_condition([r for r in beats if r.group == name]) for _, name in plan))
    else:
        print("\n\n".join(tables.as_markdown(result, test) for result in results))
    return 0


def _check_beat_options(args: argparse.Namespace, other_scorers: list[str], tables: int) -> None:
    for name in ("test", "robustness"):
        if getattr(args, name) and other_scorers:
            raise InputError(f"--{name} applies to beats only, not to {other_scorers[0]}")
    if args.start is not None and len(other_scorers) == tables:
        raise InputError(f"--start applies to beats only; {other_scorers[0]} scores whole records")


def _check(args: argparse.Namespace) -> None:
    for name in ("jobs", "gain", "resample", "trials"):
        if (value := getattr(args, name)) is not None and not 0 < value < math.inf:
            raise InputError(f"--{name} must be a number above 0, not {value:g}")
    if args.start is not None and not 0 <= args.start < math.inf:
        raise InputError(f"--start must be 0 or more seconds, not {args.start:g}")
    if args.seed is not None and args.seed < 0:
        raise InputError(f"--seed must be 0 or more, not {args.seed}")
    if args.test_dir and not args.test:
        raise InputError("--test-dir needs --test, the extension of the files in it")
    alterations = [name for name in ("lead", "invert", "gain", "resample") if getattr(args, name)]
    if args.test and (alterations or args.robustness):
        raise InputError(f"--test scores existing files, so --{[*alterations, 'robustness'][0]} cannot apply")
    if args.test and args.models:
        raise InputError("--test scores existing files, so --models cannot apply")
    if args.robustness and alterations:
        raise InputError(f"--robustness chooses its own inputs; leave out --{alterations[0]}")

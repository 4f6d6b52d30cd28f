"""`ecg-monitor analyze`."""

import argparse
from pathlib import Path

from monitor.cli.common import add_input_arguments, add_patient_argument, analysis_settings, report
from monitor.errors import InputError
from monitor.system.console import printable
from monitor.system.workers import usable_cores


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "find the beats, episodes and alarms in recordings"
    parser = subparsers.add_parser("analyze", help=summary, description=summary)
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a file, a WFDB record, physionet:DB/RECORD, or a folder of such",
    )
    add("--out", required=True, type=Path, metavar="DIR", help="for NAME.jsonl and NAME.mon")
    add("--csv", action="store_true", help="write each table as CSV too, and summary.csv")
    add("--jobs", type=int, metavar="N", help="recordings at a time (default: one for each core)")
    add("--config", type=Path, metavar="FILE", help="a bed's settings, for its alarm limits and mains")
    add_patient_argument(parser)
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from monitor.offline.batch import Batch, analyze_all

    if args.jobs is not None and args.jobs < 1:
        raise InputError(f"--jobs must be above 0, not {args.jobs}")
    method, _ = analysis_settings(args)
    status = 0
    for outcome in analyze_all(args.inputs, Batch(args.out, method, args.csv), args.jobs or usable_cores()):
        for message in outcome.messages:
            report(message)
        if outcome.line:
            print(printable(outcome.line), flush=True)
        else:
            status = 2
    return status

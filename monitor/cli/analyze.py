"""`ecg-monitor analyze`."""

import argparse
from pathlib import Path

from monitor.cli.common import add_input_arguments, add_patient_argument, analysis_settings, report
from monitor.errors import InputError
from monitor.system.console import printable


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "find the beats and alarms in recordings"
    parser = subparsers.add_parser("analyze", help=summary, description=summary)
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a WFDB record, physionet:DB/RECORD, or an EDF, BDF or text file",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="for NAME.jsonl and NAME.mon")
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="a bed's settings, for its alarm limits and mains"
    )
    add_patient_argument(parser)
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from monitor.offline.batch import Batch

    batch = Batch(args.out, **analysis_settings(args))
    status = 0
    for name in args.inputs:
        try:
            if result := batch.analyze(name):
                print(printable(result), flush=True)
        except InputError as error:
            report(error)
            status = 2
    return status

"""`ecg-monitor report`."""

import argparse
from pathlib import Path

from monitor.cli.common import add_input_arguments, add_patient_argument, analysis_settings, report
from monitor.system.console import printable


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "make a printable page about a recording"
    parser = subparsers.add_parser("report", help=summary, description=summary)
    add = parser.add_argument
    add("input", metavar="INPUT", help="a recorded run's folder, or any file that analyze reads")
    add("--out", required=True, type=Path, metavar="FILE.html")
    add(
        "--reference",
        metavar="EXT",
        help="a WFDB record's annotations to compare with (default: atr, if any)",
    )
    add("--config", type=Path, metavar="FILE", help="a bed's settings, for its alarm limits and mains")
    add_patient_argument(parser)
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from monitor.reports.holter.page import write_report

    for warning in write_report(
        args.input, args.out, reference_extension=args.reference, **analysis_settings(args)
    ):
        report(warning)
    print(printable(f"wrote {args.out}"))

"""`ecg-monitor report`."""

import argparse
from pathlib import Path

from monitor.cli.common import add_input_arguments, report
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
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from monitor import AlarmLimits
    from monitor.daemon.settings import read_settings_file
    from monitor.reports.holter.page import write_report
    from monitor.sources.options import input_options

    # A bed's other input settings describe its board, and would misread its recording.
    settings = read_settings_file(args.config) if args.config else {}
    options = input_options(vars(args) | {"mains": args.mains or settings.get("mains")})
    limits = AlarmLimits(**settings.get("alarms", {}))
    for warning in write_report(args.input, args.out, options, limits, args.reference):
        report(warning)
    print(printable(f"wrote {args.out}"))

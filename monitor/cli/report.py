"""`ecg-monitor report`."""

import argparse
from pathlib import Path

from monitor.cli.common import add_input_arguments, add_patient_argument, analysis_settings, report
from monitor.system.console import printable


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "make a printable Holter report"
    parser = subparsers.add_parser("report", help=summary, description=summary)
    add = parser.add_argument
    add(
        "input",
        metavar="INPUT",
        help="a bed's recording folder, one of its runs, or any file that analyze reads",
    )
    add("--out", required=True, type=Path, metavar="FILE.html")
    add(
        "--from",
        dest="since",
        metavar="TIME",
        help="as 22:00 or '2025-01-31 22:00' (for a bed: a day before --to)",
    )
    add("--to", dest="until", metavar="TIME", help="as 07:00 (default: the end)")
    add("--label", metavar="TEXT", help="the patient (default: as the settings or the file say)")
    add("--full", action="store_true", help="add the whole trace in small, half an hour a page")
    add(
        "--reference",
        metavar="EXT",
        help="a WFDB record's annotations to compare with (default: atr, if any)",
    )
    add("--config", type=Path, metavar="FILE", help="a bed's settings, for its label, alarm limits and mains")
    add_patient_argument(parser)
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from monitor.reports.holter.page import Request, write_report

    method, settings = analysis_settings(args)
    label = args.label or settings.get("label")
    request = Request(args.input, args.out, args.reference, args.since, args.until, label, args.full)
    for warning in write_report(request, method):
        report(warning)
    print(printable(f"wrote {args.out}"))

"""`ecg-monitor explain`."""

import argparse
from pathlib import Path

from monitor.cli.common import add_input_arguments
from monitor.errors import InputError
from monitor.system.console import printable


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "draw each stage of the analysis at one moment"
    parser = subparsers.add_parser("explain", help=summary, description=summary)
    add = parser.add_argument
    add("input", metavar="INPUT", help="a recorded run's folder, or any file that analyze reads")
    add("--at", required=True, type=float, metavar="SECONDS", help="from the start of the recording")
    add("--out", required=True, type=Path, metavar="FILE.png", help="or .svg or .pdf")
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from monitor.reports.destination import draft_of
    from monitor.reports.explain.moment import capture
    from monitor.sources import open_recording
    from monitor.sources.options import input_options

    try:
        from monitor.reports.explain.figure import save_figure
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("matplotlib", "pywt"):
            raise
        raise InputError("this install is incomplete: pip install matplotlib PyWavelets") from None

    options = input_options(vars(args))
    recording = open_recording(args.input, options)
    with draft_of(args.out, (".png", ".svg", ".pdf")) as draft:
        save_figure(capture(recording, args.at, options.mains), printable(recording.name), draft)
    print(printable(f"wrote {args.out}"))

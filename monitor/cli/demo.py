"""`ecg-monitor demo`."""

import argparse

from monitor.cli.common import exit_on_signal
from monitor.errors import InputError


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "watch a simulated patient, with no board, broker or data"
    parser = subparsers.add_parser("demo", help=summary, description=summary)
    parser.add_argument("--seconds", type=float, metavar="N", help="stop after N seconds of signal")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.seconds is not None and not args.seconds > 0:
        raise InputError(f"seconds must be above 0, not {args.seconds:g}")
    exit_on_signal()
    from monitor.onboarding import demo

    return demo.run(args.seconds)

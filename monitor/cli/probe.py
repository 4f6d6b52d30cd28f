"""`ecg-monitor probe`."""

import argparse

from monitor.cli.common import add_input_arguments
from monitor.errors import InputError
from monitor.system.console import printable


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "find out what is plugged in, and the settings for it"
    parser = subparsers.add_parser("probe", help=summary, description=summary)
    parser.add_argument(
        "port",
        nargs="?",
        metavar="PORT",
        help="a serial port or pyserial URL, which may be sent start commands "
        "(default: list the ports, and only listen to those on USB)",
    )
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from monitor.onboarding.probe import describe, describe_all
    from monitor.sources.boards.port import is_port
    from monitor.sources.options import input_options

    options = input_options(vars(args))
    if args.port is not None and not is_port(args.port):
        raise InputError(f"{args.port}: no such serial port; `ecg-monitor probe` lists them")
    for line in describe_all(options) if args.port is None else describe(args.port, options):
        print(printable(line), flush=True)
    return 0

"""`ecg-monitor run`."""

import argparse
from pathlib import Path

from monitor.cli.common import add_input_arguments, exit_on_signal


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "monitor one bed, from a board or a replayed record"
    parser = subparsers.add_parser("run", help=summary, description=summary)
    add = parser.add_argument
    add("--source", metavar="SRC", help="a serial port, a pyserial URL or a recording")
    add("--speed", type=float, metavar="N", help="replay a record at N times real time; 0 is unpaced")
    add("--bed", metavar="ID", help="the bed's name in MQTT topics (default: bed1)")
    add("--broker", metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT (default: terminal only)")
    add("--state-dir", metavar="DIR", help="this bed's own folder; a second monitor on it is refused")
    add("--config", type=Path, metavar="FILE", help="TOML settings; flags override them")
    add("--quiet", action=argparse.BooleanOptionalAction, help="print alarms but not each beat")
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    exit_on_signal()
    from monitor.config import load_settings

    settings = load_settings(args.config, vars(args))

    from monitor import daemon

    return daemon.run(settings)

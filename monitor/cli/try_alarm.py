"""`ecg-monitor test-alarm`."""

import argparse
import time
from pathlib import Path

from monitor.cli.common import add_reach_arguments
from monitor.errors import InputError


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "try each way of reaching a person, and say which worked"
    parser = subparsers.add_parser("test-alarm", help=summary, description=summary)
    parser.add_argument("--config", type=Path, metavar="FILE", help="the settings of a bed or a dashboard")
    add_reach_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import asyncio

    from monitor.daemon.settings import SETTINGS as BED_SETTINGS
    from monitor.dashboard.settings import SETTINGS as DASHBOARD_SETTINGS
    from monitor.mqtt.messages import iso_time
    from monitor.reach.calls import Call
    from monitor.reach.settings import load_reach
    from monitor.reach.ways import make_ways
    from monitor.system.console import printable
    from monitor.system.settings_file import given_flags, read_settings

    kinds = BED_SETTINGS | DASHBOARD_SETTINGS
    values = (read_settings(args.config, kinds) if args.config else {}) | given_flags(vars(args), kinds)
    if not (ways := make_ways(load_reach(values), lambda: True)):
        raise InputError(
            "nothing to try: give --sound, --notify, --heartbeat-url, --alarm-command or --config"
        )
    message = "This is only a test. A real high alarm arrives in the same way"
    call = Call(
        str(values.get("bed", "ecg-monitor")), "test", "test_alarm", "high", message, iso_time(time.time())
    )
    failed = False
    for way in ways:
        failure = asyncio.run(way.attempt(call))
        print(printable(f"FAILED  {way.name}: {failure}" if failure else f"worked  {way.name}"), flush=True)
        failed |= failure is not None
    print("Only you can tell whether it was loud enough to wake someone.")
    return int(failed)

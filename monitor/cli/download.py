"""`ecg-monitor download`."""

import argparse
from pathlib import Path

from monitor.cli.common import report
from monitor.errors import InputError
from monitor.system.console import printable


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "fetch PhysioNet's databases, for evaluate and training"
    parser = subparsers.add_parser(
        "download",
        help=summary,
        description=summary,
        epilog=(
            "evaluate and training use mitdb, svdb, nstdb, qtdb, ludb, nsrdb, "
            "vfdb, cudb, afdb, cinc2015 and cinc2017."
        ),
    )
    parser.add_argument("databases", nargs="+", metavar="DATABASE", help="such as mitdb")
    parser.add_argument(
        "--to", type=Path, metavar="DIR", help="gets a folder for each (default: ECG_DATA, or data)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from monitor.evaluation.datasets import data_dir
    from monitor.onboarding.download import download

    status = 0
    for name in args.databases:
        try:
            print(printable(f"{name}: fetching, which can take many minutes"), flush=True)
            folder, count = download(name, args.to or data_dir())
            print(printable(f"{name}: {count} records in {folder}"), flush=True)
        except InputError as error:
            report(error)
            status = 2
    return status

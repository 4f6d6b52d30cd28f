"""The `ecg-monitor` command.

Each subcommand is a module whose `add_parser(subparsers)` sets `run`, a function from the parsed arguments to
the exit status. They import heavy things only inside `run`, so that `--help` and typing errors are quick.
"""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from monitor.cli import analyze, dashboard, demo, download, evaluate, explain, probe, report, run, try_alarm
from monitor.cli.common import report as complain
from monitor.errors import InputError
from monitor.system.console import PrintableFormatter

COMMANDS = (demo, probe, run, dashboard, try_alarm, analyze, report, explain, download, evaluate)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: object) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(**{"allow_abbrev": False} | settings)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ecg-monitor", description="A real-time single-lead ECG monitor. Not a certified medical device."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('ecg-monitor')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are tiny: a pool of BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    handler = logging.StreamHandler()
    handler.setFormatter(PrintableFormatter("ecg-monitor: %(message)s"))
    logging.basicConfig(handlers=[handler])
    logging.getLogger("monitor").setLevel(logging.INFO)
    try:
        args = _parser().parse_args(argv)
        return args.run(args) or 0
    except InputError as error:
        complain(error)
        return 2
    except KeyboardInterrupt:
        complain("interrupted")
        return 1
    except BrokenPipeError:  # Python would otherwise complain again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1

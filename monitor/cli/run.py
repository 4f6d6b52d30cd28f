"""`ecg-monitor run`."""

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.cli.common import (
    add_broker_access_arguments,
    add_input_arguments,
    add_patient_argument,
    add_reach_arguments,
    exit_on_signal,
)


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "monitor one bed, from a board or a replayed record"
    parser = subparsers.add_parser("run", help=summary, description=summary)
    add = parser.add_argument
    add("--source", metavar="SRC", help="a serial port, a pyserial URL or a recording")
    add(
        "--speed",
        type=float,
        metavar="N",
        help="times real time, of a record (0 is unpaced) or of a simulated board",
    )
    add("--bed", metavar="ID", help="the bed's name in MQTT topics (default: bed1)")
    add("--label", metavar="TEXT", help="what the dashboard calls the bed, such as a name or a room")
    add_patient_argument(parser)
    add("--broker", metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT (default: terminal only)")
    add("--home-assistant", action=argparse.BooleanOptionalAction, help="announce the bed to Home Assistant")
    add(
        "--state-dir",
        metavar="DIR",
        help="where alarms outlive a restart (a board's default: ~/.local/state)",
    )
    add("--record-dir", metavar="DIR", help="record the ECG in DIR/BED, as WFDB records")
    add("--record-quota-mb", type=float, metavar="MB", help="delete the oldest past this (default: 2000)")
    add("--config", type=Path, metavar="FILE", help="TOML settings; flags override them")
    add("--quiet", action=argparse.BooleanOptionalAction, help="print alarms but not each beat")
    add_reach_arguments(parser)
    add_input_arguments(parser)
    add_broker_access_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    exit_on_signal()
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # It acknowledges, and must not kill a starting daemon.
    from monitor.daemon.settings import load_settings

    settings = load_settings(args.config, vars(args))

    with _without_scipy():
        from monitor.daemon import loop

        return loop.run(settings)


@contextmanager
def _without_scipy() -> Iterator[None]:
    """numba loads it if it can, for linear algebra that no kernel uses. That costs memory and time."""
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        if sys.modules["scipy"] is None:
            del sys.modules["scipy"]

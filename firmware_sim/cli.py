"""The `ecg-firmware-sim` command."""

import argparse
import math
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NoReturn

from firmware_sim import board, scenarios
from firmware_sim.common import Block, UsageError
from firmware_sim.faults import FORMS, SCENARIO_FAULTS, parse_fault
from firmware_sim.firmware import FIRMWARE, choose_firmware
from firmware_sim.port import open_port
from firmware_sim.records import read_record

BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def _number(kind: type[int] | type[float], lowest: float, highest: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            noun = "whole number" if kind is int else "number"
            raise argparse.ArgumentTypeError(f"{text!r} is not a {noun} from {lowest:,} to {highest:,}")
        return value

    return parse


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ecg-firmware-sim", description="Pretend to be an ECG board on a serial port.")
    signal_source = parser.add_mutually_exclusive_group(required=True)
    signal_source.add_argument("--record", help="play a WFDB record")
    signal_source.add_argument("--scenario", metavar="NAME", help=f"one of {', '.join(scenarios.SCENARIOS)}")
    parser.add_argument("--link", required=True, type=Path, metavar="PATH", help="where the port appears")
    parser.add_argument("--protocol", choices=FIRMWARE, default="ascii", help="default: ascii")
    parser.add_argument("--board", metavar="NAME", help="which of the protocol's boards to be")
    parser.add_argument(
        "--baud", type=int, choices=BAUDS, metavar="N", help="garble the bytes at any other baud rate"
    )
    parser.add_argument(
        "--fault",
        type=parse_fault,
        action="append",
        default=[],
        metavar="FAULT",
        help=f"one of {', '.join(FORMS.values())}; may be repeated",
    )
    parser.add_argument(
        "--rate",
        type=_number(float, 10, 10_000),
        metavar="HZ",
        help=f"sample rate (default: the board's, else the record's, else {scenarios.DEFAULT_RATE_HZ:g})",
    )
    parser.add_argument(
        "--speed",
        type=_number(float, 0, 10**6),
        default=1.0,
        metavar="N",
        help="times real time; 0 is as fast as the port is read (default: 1)",
    )
    parser.add_argument(
        "--seed", type=_number(int, 0, 2**32), default=0, metavar="N", help="picks the patient (default: 0)"
    )
    parser.add_argument(
        "--seconds",
        type=_number(float, 0, 10**9),
        metavar="N",
        help="stop after this much signal (default: at the record's end; never for a scenario)",
    )
    return parser


def _run(args: argparse.Namespace) -> None:
    firmware = choose_firmware(args.protocol, args.board, args.rate)
    rate_hz = args.rate or firmware.rate_hz
    faults = args.fault
    blocks: Iterable[Block]
    if args.record is not None:
        block, rate_hz = read_record(args.record, rate_hz)
        blocks = [block]
    else:
        rate_hz = rate_hz or scenarios.DEFAULT_RATE_HZ
        blocks = scenarios.stream(args.scenario, rate_hz, args.seed)
        if own_fault := SCENARIO_FAULTS.get(scenarios.plain_name(args.scenario)):
            faults = [*faults, parse_fault(own_fault)]
    with open_port(args.link, args.baud) as port:
        pace = f"{rate_hz:g} Hz" if firmware.has_clock else f"{rate_hz:g} bytes a second"
        start = "it is told to" if firmware.commands else "the port is opened"
        print(f"{args.link}: {args.protocol} at {pace}, starts when {start}", flush=True)
        packets = board.packets(blocks, rate_hz, firmware, args.seconds, faults, args.seed)
        board.play(port, packets, args.speed, firmware)


def main(argv: Sequence[str] | None = None) -> int:
    for stop_signal in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(stop_signal) == signal.SIG_DFL:  # nohup keeps its meaning
            signal.signal(stop_signal, signal.default_int_handler)
    try:
        _run(_parser().parse_args(argv))
    except UsageError as error:
        print(f"ecg-firmware-sim: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        pass
    return 0

"""What the subcommands share."""

import argparse
import os
import signal
import sys
from typing import TYPE_CHECKING, Any

from monitor.system.console import printable

if TYPE_CHECKING:
    from monitor.offline.method import Method


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """`monitor.sources.options.input_options(vars(args))` turns these into InputOptions."""
    add = parser.add_argument_group("input").add_argument
    add("--lead", metavar="NAME|INDEX", help="default: II or MLII, else the first ECG lead")
    add("--rate", type=float, metavar="HZ", help="sample rate (default: as the input says, or as measured)")
    add("--units", metavar="mV|uV|V", help="the unit of the input's values")
    add("--mv-per-count", type=float, metavar="X", help="millivolts for one ADC count")
    add(
        "--protocol",
        metavar="P",
        help="ascii, olimex, protocentral, chords, cyton or framed (default: detected); "
        "a file is then read as captured bytes",
    )
    add("--baud", type=int, metavar="N", help="a board's baud rate (default: detected)")
    add("--mains", metavar="50|60|auto", help="mains frequency (default: auto)")


def add_patient_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--patient", metavar="adult|child|infant", help="sets the alarm limits (default: adult)"
    )


def analysis_settings(args: argparse.Namespace) -> tuple["Method", dict[str, Any]]:
    """From --config, --patient and the input's flags; and all that the settings file holds.

    A bed's other input settings describe its board, and would misread its recording.
    """
    from monitor.daemon.settings import SETTINGS, patient_and_limits
    from monitor.offline.method import Method
    from monitor.sources.options import input_options
    from monitor.system.settings_file import read_settings

    values = read_settings(args.config, SETTINGS) if args.config else {}
    patient, limits = patient_and_limits(
        values | ({"patient": args.patient} if args.patient else {}), args.config
    )
    options = input_options(vars(args) | {"mains": args.mains or values.get("mains")})
    return Method(options, limits, patient), values


def add_broker_access_arguments(parser: argparse.ArgumentParser) -> None:
    """With --broker, `monitor.mqtt.broker.load_broker(vars(args))` turns these into a Broker."""
    add = parser.add_argument_group("access to the broker").add_argument
    add("--username", metavar="NAME", help="the login at the broker")
    add("--password-file", metavar="FILE", help="its password (default: systemd credential mqtt-password)")
    add("--ca-file", metavar="FILE", help="who signed the broker's certificate (default: the system's list)")
    add("--cert-file", metavar="FILE", help="a client certificate")
    add("--key-file", metavar="FILE", help="the client certificate's key, unless that file holds it")


def add_reach_arguments(parser: argparse.ArgumentParser) -> None:
    """`monitor.reach.settings.load_reach` reads these."""
    add = parser.add_argument_group("ways to reach a person").add_argument
    add("--sound", action=argparse.BooleanOptionalAction, help="play alarm tones on this machine")
    add("--sound-device", metavar="NAME", help="as `aplay -L` lists it (default: the first that is not HDMI)")
    add("--notify", action="append", metavar="APPRISE_URL", help="where to send alarms; may be repeated")
    add("--notify-file", metavar="FILE", help="such URLs, one a line (default: systemd credential notify)")
    add("--heartbeat-url", metavar="URL", help="requested every 20 s while the patient is monitored")
    add("--heartbeat-file", metavar="FILE", help="holds that URL (default: systemd credential heartbeat)")
    add("--alarm-command", metavar="CMD", help="a program to run on alarm, such as a buzzer")


def report(problem: object) -> None:
    print(f"ecg-monitor: {printable(str(problem))}", file=sys.stderr)


def exit_on_signal() -> None:
    """Until the event loop takes over there is nothing to tidy, and numba can swallow a KeyboardInterrupt."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))

"""`ecg-monitor dashboard`."""

import argparse

from monitor.cli.common import add_broker_access_arguments, exit_on_signal

DEFAULT_PORT = 8080


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "show every bed on a broker in a web browser"
    parser = subparsers.add_parser("dashboard", help=summary, description=summary)
    add = parser.add_argument
    add("--broker", required=True, metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT")
    add(
        "--port", type=int, default=DEFAULT_PORT, metavar="N", help="default: %(default)s; 0 takes a free one"
    )
    add("--host", default="127.0.0.1", metavar="ADDRESS", help="where to listen (default: %(default)s)")
    add("--token-file", metavar="FILE", help="holds the word that browsers must give; needed beyond loopback")
    add(
        "--server-name",
        action="append",
        default=[],
        metavar="NAME",
        help="a further name by which browsers reach this machine; may be repeated",
    )
    add_broker_access_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    exit_on_signal()
    from monitor.dashboard.access import load_access
    from monitor.mqtt.broker import load_broker

    broker = load_broker(vars(args))
    assert broker
    access = load_access(args.host, args.port, args.token_file, args.server_name)
    from monitor.dashboard import server

    server.run(broker, access, lambda url: print(f"Dashboard: {url}", flush=True))

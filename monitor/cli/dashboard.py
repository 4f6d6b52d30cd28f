"""`ecg-monitor dashboard`."""

import argparse
from pathlib import Path

from monitor.cli.common import add_broker_access_arguments, add_reach_arguments, exit_on_signal


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "show every bed on a broker in a web browser"
    parser = subparsers.add_parser("dashboard", help=summary, description=summary)
    add = parser.add_argument
    add("--broker", metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT")
    add("--port", type=int, metavar="N", help="default: 8080; 0 takes a free one")
    add("--host", metavar="ADDRESS", help="where to listen (default: 127.0.0.1)")
    add("--token-file", metavar="FILE", help="holds the word that browsers must give; needed beyond loopback")
    add(
        "--server-name",
        action="append",
        metavar="NAME",
        help="a further name by which browsers reach this machine; may be repeated",
    )
    add("--state-dir", metavar="DIR", help="where beds and their history are kept (default: ~/.local/state)")
    add("--keep-days", type=float, metavar="N", help="how long history is kept (default: 7)")
    add("--config", type=Path, metavar="FILE", help="TOML settings; flags override them")
    add_reach_arguments(parser)
    add_broker_access_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    exit_on_signal()
    from monitor.dashboard.settings import load_settings

    settings = load_settings(args.config, vars(args))

    from monitor.dashboard import server

    server.run(settings, lambda url: print(f"Dashboard: {url}", flush=True))

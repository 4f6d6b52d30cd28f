"""Prints the benchmarks as Markdown."""

import argparse
import importlib
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

SECTIONS = ("pipeline", "decomposition", "live", "latency", "scaling", "station")


def describe_machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    processor = facts.get("Model") or facts.get("model name") or "unknown processor"  # a Pi gives Model
    memory_gb = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    return (
        f"{processor} ({platform.machine()}), {len(os.sched_getaffinity(0))} cores, {memory_gb:.0f} GB; "
        f"Python {platform.python_version()}, numpy {version('numpy')}, numba {version('numba')}. "
        f"Load average at the start: {os.getloadavg()[0]:.1f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)"
    )
    parser.add_argument("--quick", action="store_true", help="short runs, to check that the benchmarks work")
    args = parser.parse_args()
    if unknown := [name for name in args.sections if name not in SECTIONS]:
        parser.error(f"no section is called {unknown[0]!r}; choose from {', '.join(SECTIONS)}")

    print(f"# Benchmarks{' (quick run)' if args.quick else ''}\n\n{describe_machine()}", flush=True)
    for name in args.sections or SECTIONS:
        try:
            print(f"\n{importlib.import_module(f'benchmarks.{name}').measure(args.quick)}", flush=True)
        except ModuleNotFoundError as error:
            sys.exit(f"{name} needs {error.name}: pip install -e '.[benchmark]'")


if __name__ == "__main__":
    main()

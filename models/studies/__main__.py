"""Run a study: `python -m models.studies NAME`.

It prints its tables, and writes them with its figures to the output folder. Features and fits are kept in
the work folder, so an interrupted study goes on where it stopped; delete that folder after changing code.
"""

import argparse
import importlib
import importlib.util
import sys
from pathlib import Path

from monitor.errors import InputError

# Each with the number of files that `--data` takes, and what they are.
STUDIES = {
    "emd-fdm": (2, "Kaggle's mitbih_train.csv and mitbih_test.csv"),
    "emd-fdm-2d": (2, "Kaggle's mitbih_train.csv and mitbih_test.csv"),
    "qrs-width": (0, "no files"),
    "scalogram": (1, "ECGData.mat"),
    "hilbert-huang": (0, "no files"),
    "layered": (0, "no files"),
    "ablations": (0, "no files"),
    "beat-input": (0, "no files"),
}


def _parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m models.studies", description=__doc__)
    parser.add_argument("name", choices=STUDIES)
    parser.add_argument(
        "--size",
        choices=("quick", "standard", "full"),
        default="standard",
        help="quick only shows that it learns; standard, the default, gives the published tables; "
        "full cuts nothing and can take days",
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--data",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE",
        help="; ".join(f"for {name}, {what}" for name, (count, what) in STUDIES.items() if count),
    )
    parser.add_argument("--work", type=Path, default=Path(".cache/studies"), help="default %(default)s")
    parser.add_argument("--out", type=Path, default=Path("out/studies"), help="default %(default)s")
    arguments = parser.parse_args(argv)
    count, what = STUDIES[arguments.name]
    if arguments.data and len(arguments.data) != count:
        parser.error(f"for {arguments.name}, --data takes {what}")
    if not 0 <= arguments.seed < 2**31:
        parser.error(f"--seed must be from 0 to {2**31 - 1}")
    return arguments


def _run(arguments: argparse.Namespace) -> str:
    for package in ("tensorflow", "sklearn", "matplotlib", "pywt"):
        if not importlib.util.find_spec(package):
            raise InputError(f"the studies need {package}: make training-tools")
    from models.studies.common.report import Report
    from models.studies.common.run import Run

    study = importlib.import_module(f"models.studies.{arguments.name.replace('-', '_')}")
    try:
        arguments.work.mkdir(parents=True, exist_ok=True)
        report = Report(arguments.out, arguments.name)
    except OSError as error:
        raise InputError(f"cannot make the folder {error.filename}: {error.strerror}") from None
    report.text(f"# {str(study.__doc__).splitlines()[0].rstrip('.')}")
    report.text(f"Size {arguments.size}, seed {arguments.seed}.")
    study.study(Run(arguments.size, arguments.seed, arguments.work, tuple(arguments.data)), report)
    return report.write()


def main(argv: list[str] | None = None) -> int:
    arguments = _parse(argv)
    try:
        print(_run(arguments))
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"Tables and figures are in {arguments.out}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())

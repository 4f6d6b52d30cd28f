"""Which models score a record, and what a reader must know about the choice."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from monitor.analysis.networks import load_networks
from monitor.errors import InputError
from monitor.evaluation import datasets
from monitor.evaluation.records import Record


class ModelChoice:
    """The shipped models, or those in `folder`, whose `fold0` to `fold3` each hold some records out."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._folds: list[Path] = []
        if folder is None:
            return
        if not folder.is_dir():
            raise InputError(f"--models {folder}: no such folder")
        folds = [folder / f"fold{fold}" for fold in range(datasets.FOLDS)]
        missing = [fold for fold in folds if not fold.is_dir()]
        if not missing:
            self._folds = folds
        elif missing != folds:
            raise InputError(
                f"{missing[0]}: no such folder, and cross-validation needs all {len(folds)} folds"
            )

    def folder_for(self, record: Record) -> Path | None:
        fold = fold_holding_out(record)
        folder = self._folds[fold] if self._folds and fold is not None else self._folder
        return folder and _checked(folder.absolute())

    def cross_validates(self, records: Sequence[Record]) -> bool | None:
        """None if no record needs it."""
        return bool(self._folds) if any(map(_database, records)) else None

    def note(self, records: Sequence[Record]) -> str | None:
        databases = ", ".join(sorted(set(filter(None, map(_database, records)))))
        if not databases:
            return None
        if self._folds:
            return f"Cross-validated: each record of {databases} ran with the models of its own fold."
        if self._folder:
            return (
                f"Not cross-validated: {self._folder} has no folds. If its models trained on {databases}, "
                "as the shipped ones did, these figures flatter."
            )
        return (
            f"Not cross-validated: the shipped models trained on records of {databases}, so these figures "
            "flatter. Give --models a folder with folds for fair ones."
        )


def fold_holding_out(record: Record) -> int | None:
    """None if no model trains on the record."""
    database = _database(record)
    return datasets.fold_of(database, record.path.name) if database else None


def _database(record: Record) -> str | None:
    return datasets.cross_validated_database(record.path.name, record.frame_rate_hz)


@cache
def _checked(folder: Path) -> Path:
    try:
        load_networks(folder)
    except Exception as error:  # The runtime reports a missing, damaged or foreign model with many types.
        raise InputError(f"{folder}: cannot load these models ({' '.join(str(error).split())})") from None
    return folder

"""Scores of a classifier, from its confusion matrix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Matrix:
    """A row for each true class and a column for each answer. Scores are from 0 to 1, or NaN if undefined."""

    counts: np.ndarray

    @classmethod
    def of(cls, truth: ArrayLike, answers: ArrayLike, classes: int) -> "Matrix":
        counts = np.zeros((classes, classes), int)
        np.add.at(counts, (np.asarray(truth), np.asarray(answers)), 1)
        return cls(counts)

    def __add__(self, other: "Matrix") -> "Matrix":
        return Matrix(self.counts + other.counts)

    @property
    def accuracy(self) -> float:
        return float(self.counts.trace() / self.counts.sum())

    @property
    def majority(self) -> float:
        """The accuracy of always answering with the commonest class."""
        return float(self.counts.sum(axis=1).max() / self.counts.sum())

    @property
    def mean_sensitivity(self) -> float:
        return float(np.nanmean(self.sensitivity))

    @property
    def sensitivity(self) -> np.ndarray:
        return _share(self.counts.diagonal(), self.counts.sum(axis=1))

    @property
    def specificity(self) -> np.ndarray:
        false = self.counts.sum(axis=0) - self.counts.diagonal()
        return 1 - _share(false, self.counts.sum() - self.counts.sum(axis=1))

    @property
    def class_accuracy(self) -> np.ndarray:
        """Of each class against all the others."""
        errors = self.counts.sum(axis=0) + self.counts.sum(axis=1) - 2 * self.counts.diagonal()
        return 1 - errors / self.counts.sum()

    @property
    def f1(self) -> np.ndarray:
        return _share(2 * self.counts.diagonal(), self.counts.sum(axis=0) + self.counts.sum(axis=1))


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, np.nan)


def pooled(matrices: list[Matrix]) -> Matrix:
    return sum(matrices[1:], matrices[0])


def percent(shares: ArrayLike, decimals: int = 2) -> str:
    """Of several runs, the mean and the standard deviation."""
    values = 100 * np.ravel(shares)
    if np.isnan(values).any():
        return "-"
    spread = f" ± {values.std(ddof=1):.{decimals}f}" if values.size > 1 else ""
    return f"{values.mean():.{decimals}f}{spread}"

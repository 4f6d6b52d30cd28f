"""Labelled network inputs, and making them on all cores with a cache."""

import multiprocessing
import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm


class Examples(NamedTuple):
    series: np.ndarray  # (example, sample, channel), half precision to fit in memory
    context: np.ndarray
    allowed: np.ndarray  # (example, class): a label may allow several classes
    fold: np.ndarray  # of cross-validation; -1 trains in every fold

    def take(self, chosen: np.ndarray) -> "Examples":
        return Examples(*(part[chosen] for part in self))


class ExampleList:
    def __init__(self, classes: Sequence[str]) -> None:
        self._classes = classes
        self._rows: list[tuple[np.ndarray, np.ndarray, list[bool], int]] = []

    def add(self, series: np.ndarray, context: np.ndarray, allowed: Iterable[str], fold: int = -1) -> None:
        mask = [name in allowed for name in self._classes]
        self._rows.append((series.T.astype(np.float16), context.copy(), mask, fold))

    def pack(self) -> Examples:
        columns = zip(*self._rows, strict=True) if self._rows else [()] * len(Examples._fields)
        return Examples(*map(np.array, columns))


def join(parts: Iterable[Examples]) -> Examples:
    return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def in_parallel(work: Callable[[Any], Any], jobs: Sequence[Any], title: str) -> list[Any]:
    # Spawned, because a fork of a process that has run TensorFlow can hang.
    with ProcessPoolExecutor(os.cpu_count(), multiprocessing.get_context("spawn")) as pool:
        return list(tqdm(pool.map(work, jobs), desc=title, total=len(jobs), mininterval=2))


def save(folder: Path, examples: Examples) -> None:
    partial = folder.with_suffix(".partial")
    partial.mkdir(exist_ok=True)
    for name, column in zip(Examples._fields, examples, strict=True):
        np.save(partial / name, column)
    shutil.rmtree(folder, ignore_errors=True)
    partial.rename(folder)


def load(folder: Path) -> Examples:
    """Mapped, so that the workers share one copy."""
    return Examples(*(np.asarray(np.load(folder / f"{name}.npy", "r")) for name in Examples._fields))

"""One run of a study: its options, and its jobs, cached and spread over the cores."""

import operator
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

import joblib

from models.training.examples import in_parallel

Size = Literal["quick", "standard", "full"]
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Run:
    size: Size
    seed: int
    work: Path
    files: tuple[Path, ...] = ()  # the authors' own data, in place of what is rebuilt from PhysioNet

    def cached(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Kept in the work folder under a hash of the arguments, so an interrupted study goes on."""
        return joblib.Memory(self.work, mmap_mode="r", verbose=0).cache(function)(*arguments)

    def each(
        self, function: Callable[..., Any], jobs: Mapping[Key, tuple[Any, ...]], title: str
    ) -> dict[Key, Any]:
        """`function(*arguments)` for each job, cached. List the longest jobs first."""
        calls = [partial(self.cached, function, *arguments) for arguments in jobs.values()]
        return dict(zip(jobs, in_parallel(operator.call, calls, title), strict=True))

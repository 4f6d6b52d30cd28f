"""Running the shipped TFLite models."""

import ctypes
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# Every model takes a series (channels, samples) and a vector of context, and gives one vector.
Network = Callable[[np.ndarray, np.ndarray], list[float]]


def model_dir() -> Path:
    """Inside the package when installed from a wheel; beside the training code in a checkout."""
    package = Path(__file__).parents[1]
    return package / "models" if (package / "models").is_dir() else package.parent / "models" / "shipped"


def _interpreter_class() -> Any:
    try:
        from ai_edge_litert.interpreter import Interpreter
    except ImportError:
        from tflite_runtime.interpreter import Interpreter  # type: ignore[no-redef, unused-ignore]
    return Interpreter


@contextmanager
def _without_banner() -> Iterator[None]:
    """The runtime announces itself on stderr from C++, and has no setting to stop that."""
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


class TfliteNetwork:
    """One example at a time: a batch could change the rounding, and so the events, with the block size."""

    def __init__(self, path: Path) -> None:
        self._interpreter = _interpreter_class()(model_path=str(path), num_threads=1)
        with _without_banner():
            self._interpreter.allocate_tensors()
        by_rank = {len(detail["shape"]): detail for detail in self._interpreter.get_input_details()}
        self._series, self._context = self._view(by_rank[3]).T, self._view(by_rank[2])
        self._output = self._view(self._interpreter.get_output_details()[0])

    def __call__(self, series: np.ndarray, context: np.ndarray) -> list[float]:
        self._series[:] = series
        self._context[:] = context
        self._interpreter.invoke()
        return self._output.tolist()

    def _view(self, detail: dict[str, Any]) -> np.ndarray:
        """By address, as the runtime will not run beside a view of its own. Tensors are allocated once."""
        tensor = self._interpreter.tensor(detail["index"])()[0]
        return np.ctypeslib.as_array(
            ctypes.cast(tensor.ctypes.data, ctypes.POINTER(ctypes.c_float)), tensor.shape
        )


class Networks(NamedTuple):
    qrs: Network
    beat: Network
    waveform: Network
    rhythm: Network


def load_networks(folder: Path | None = None) -> Networks:
    return Networks(*(TfliteNetwork((folder or model_dir()) / f"{name}.tflite") for name in Networks._fields))

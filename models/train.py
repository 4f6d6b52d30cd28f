"""Train the shipped models from nothing: `python -m models.train`.

Examples and models are kept in the work folder, and a step whose file is there is skipped, so an
interrupted run goes on where it stopped. Delete a file to make it again.
"""

import argparse
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from models.training import beat_examples, corpus, waveform_examples
from models.training.examples import Examples, cached, in_parallel, join

SHIPPED = Path(__file__).parent / "shipped"
_SEEDS_A_JOB = 100

# Convolutions, pooled, dense units, dropout, signed channels, epochs: see `networks.Design`.
DESIGNS = {
    "waveform": (((16, 8, 4), (24, 5, 2), (32, 5, 2), (32, 5, 2), (32, 5, 1)), True, 48, 0.1, 1, 10),
    "qrs": (((16, 8, 2), (24, 5, 2), (32, 5, 2), (32, 5, 2), (32, 5, 2)), False, 64, 0.05, 1, 3),
    "beat": (((32, 5, 2), (40, 5, 2), (48, 3, 2), (48, 3, 2)), False, 96, 0.15, 8, 8),
}


class Training:
    def __init__(self, work: Path, seed: int, scale: float) -> None:
        self.work, self._seed, self._scale = work, seed, scale
        work.mkdir(parents=True, exist_ok=True)

    def waveform(self, held_out_fold: int | None = None) -> Path:
        def examples() -> Examples:
            jobs = self._seeds(stream=0, count=50_000)
            everything = cached(
                self.work / "waveform.npz",
                lambda: join(in_parallel(waveform_examples.collect, jobs, "windows")),
            )
            return everything.take(everything.fold != held_out_fold)

        return self._fit("waveform", "" if held_out_fold is None else f"-fold{held_out_fold}", examples)

    def first_qrs(self) -> Path:
        """Learns from a detector that the annotations drive. It only has to be good enough to err like one."""
        return self._fit("qrs", "-first", lambda: self._episodes(1, 700, None)[0])

    def qrs(self) -> Path:
        """Learns from the first network's own decisions, and so to recover from mistakes."""
        first = self.first_qrs()
        return self._fit(
            "qrs", "", lambda: self._episodes(2, 5000, first)[0], first.with_suffix(".weights.h5")
        )

    def beat(self) -> Path:
        return self._fit("beat", "", lambda: self._episodes(2, 5000, self.first_qrs())[1])

    def _seeds(self, stream: int, count: int) -> list[list[tuple[int, ...]]]:
        jobs = max(round(count * self._scale / _SEEDS_A_JOB), 1)
        return [[(self._seed, stream, job, k) for k in range(_SEEDS_A_JOB)] for job in range(jobs)]

    def _episodes(self, stream: int, count: int, qrs: Path | None) -> list[Examples]:
        paths = [self.work / f"{name}-{stream}.npz" for name in ("qrs", "beat")]
        results = []
        if not all(path.exists() for path in paths):
            patients, waveform = corpus.training_patients(), self.waveform()
            jobs = [beat_examples.Job(seeds, patients, waveform, qrs) for seeds in self._seeds(stream, count)]
            results = in_parallel(beat_examples.collect, jobs, "episodes")
        return [cached(path, lambda k=k: join(pair[k] for pair in results)) for k, path in enumerate(paths)]

    def _fit(
        self, name: str, suffix: str, examples: Callable[[], Examples], start: Path | None = None
    ) -> Path:
        path = self.work / f"{name}{suffix}.tflite"
        if not path.exists():
            from models.training import networks

            print(f"training {path.name}")
            networks.export(
                networks.fit(networks.Design(*DESIGNS[name]), examples(), self._seed, start), path
            )
        return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MODEL", help=f"any of {', '.join(DESIGNS)}; default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1.0, help="share of the full amount of examples")
    parser.add_argument("--work", type=Path, default=Path(".cache/training"))
    parser.add_argument("--out", type=Path, default=SHIPPED)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(DESIGNS):
        parser.error(f"no model is called {unknown.pop()}")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    training = Training(arguments.work, arguments.seed, arguments.scale)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or DESIGNS:
        shutil.copy(getattr(training, name)(), arguments.out)


if __name__ == "__main__":
    main()

"""Train the shipped models from nothing: `python -m models.train`.

Examples and models are kept in the work folder, and a step whose file is there is skipped, so an
interrupted run goes on where it stopped. Delete a file to make it again.
"""

import argparse
import operator
import shutil
from collections.abc import Callable
from pathlib import Path

from models.training import beat_examples, corpus, rhythm_examples, splice, waveform_examples
from models.training.designs import DESIGNS
from models.training.examples import Examples, cached, in_parallel, join, load, save
from monitor.evaluation.datasets import FOLDS

SHIPPED = Path(__file__).parent / "shipped"
_SEEDS_A_JOB = 100


class Training:
    def __init__(self, work: Path, seed: int, scale: float) -> None:
        self.work, self._seed, self._scale = work, seed, scale
        work.mkdir(parents=True, exist_ok=True)

    def waveform(self, held_out_fold: int | None = None) -> Path:
        def examples() -> Examples:
            jobs = self._seeds(stream=0, count=30_000)
            everything = cached(
                self.work / "waveform.npz",
                lambda: join(in_parallel(waveform_examples.collect, jobs, "windows")),
            )
            return everything.take(everything.fold != held_out_fold)

        return self._fit("waveform", "" if held_out_fold is None else f"-fold{held_out_fold}", examples)

    def first_qrs(self) -> Path:
        """Learns from a detector that the annotations drive. It need only be good enough to err like one."""
        return self._fit("qrs", "-first", lambda: load(self._episodes(1, 600, None)[0]))

    def second_episodes(self) -> list[Path]:
        """With the first network's own decisions, so that the next ones learn to recover from mistakes."""
        return self._episodes(2, 5000, self.first_qrs())

    def qrs(self) -> Path:
        start = self.work / "qrs-first.weights.h5"
        return self._fit("qrs", "", lambda: load(self.second_episodes()[0]), start)

    def beat(self) -> Path:
        return self._fit("beat", "", lambda: load(self.second_episodes()[1]))

    def rhythm(self) -> Path:
        def collect(stream: int, count: int, records: list[str], rhythm: splice.Rhythm | None) -> Examples:
            seeds, models = self._seeds(stream, count), (self.qrs(), self.beat(), self.waveform())
            jobs = [
                rhythm_examples.Job(some, records[k :: len(seeds)], models, rhythm)
                for k, some in enumerate(seeds)
            ]
            return join(in_parallel(rhythm_examples.collect, jobs, "rhythms"))

        def examples() -> Examples:
            records = list(rhythm_examples.hand_held_rhythms())
            mixed = cached(self.work / "rhythm.npz", lambda: collect(3, 3000, records, None))
            # Dense ectopy both in AF and out of it, so that ectopy alone tells nothing.
            af = cached(
                self.work / "rhythm-af.npz", lambda: collect(4, 1000, [], splice.fibrillation_with_ectopy)
            )
            sinus = cached(
                self.work / "rhythm-sinus.npz", lambda: collect(5, 1000, [], splice.sinus_with_ectopy)
            )
            everything = join((mixed, af, sinus))
            return everything.take(everything.fold != rhythm_examples.VALIDATION_FOLD)

        return self._fit("rhythm", "", examples)

    def _seeds(self, stream: int, count: int) -> list[list[tuple[int, ...]]]:
        jobs = max(round(count * self._scale / _SEEDS_A_JOB), 1)
        return [[(self._seed, stream, job, k) for k in range(_SEEDS_A_JOB)] for job in range(jobs)]

    def _episodes(self, stream: int, count: int, qrs: Path | None) -> list[Path]:
        paths = [self.work / f"{name}-{stream}.npz" for name in ("qrs", "beat")]
        if not all(path.exists() for path in paths):
            patients, waveform = corpus.training_patients(), self.waveform()
            jobs = [beat_examples.Job(seeds, patients, waveform, qrs) for seeds in self._seeds(stream, count)]
            results = in_parallel(beat_examples.collect, jobs, "episodes")
            for path, parts in zip(paths, zip(*results, strict=True), strict=True):
                save(path, join(parts))
        return paths

    def _fit(
        self, name: str, suffix: str, examples: Callable[[], Examples], start: Path | None = None
    ) -> Path:
        path = self.work / f"{name}{suffix}.tflite"
        if not path.exists():
            from models.training import networks

            print(f"training {path.name}")
            networks.export(networks.fit(DESIGNS[name], examples(), self._seed, start), path)
        return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MODEL", help=f"any of {', '.join(DESIGNS)}; default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1.0, help="share of the full amount of examples")
    parser.add_argument("--work", type=Path, default=Path(".cache/training"))
    parser.add_argument("--out", type=Path, default=SHIPPED)
    parser.add_argument(
        "--folds", action="store_true", help="also make WORK/evaluate, for `evaluate --models`"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(DESIGNS):
        parser.error(f"no model is called {unknown.pop()}")
    training = Training(arguments.work, arguments.seed, arguments.scale)
    arguments.out.mkdir(parents=True, exist_ok=True)
    names = arguments.names or list(DESIGNS)
    folds = range(FOLDS if arguments.folds else 0)
    if set(names) != {"waveform"}:
        training.second_episodes()
        in_parallel(operator.call, [training.qrs, training.beat], "networks")
    for name in names:
        shutil.copy(getattr(training, name)(), arguments.out)
    for fold, path in zip(folds, in_parallel(training.waveform, folds, "folds"), strict=True):
        folder = arguments.work / "evaluate" / f"fold{fold}"
        for copy in (folder.parent, folder):
            shutil.copytree(arguments.out, copy, dirs_exist_ok=True)
        shutil.copy(path, folder / "waveform.tflite")


if __name__ == "__main__":
    main()

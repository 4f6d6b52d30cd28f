"""Train the shipped models from nothing: `python -m models.train`.

Examples and models are kept in the work folder, and a step whose file is there is skipped, so an
interrupted run goes on where it stopped. Delete a file to make it again.
"""

import argparse
import shutil
from collections.abc import Sequence
from pathlib import Path

from models.training import beat_examples, people, rhythm_examples, waveform_examples
from models.training.designs import DESIGNS
from models.training.examples import in_parallel, join, load, save
from models.training.signals.episodes import BARE_TRIANGLES
from monitor.evaluation.datasets import FOLDS

SHIPPED = Path(__file__).parent / "shipped"
_SEEDS_A_JOB = 100
_WINDOW_EXCERPTS, _FIRST_EPISODES, _EPISODES, _RHYTHM_EPISODES = 40_000, 2000, 14_000, 5500
_TRIANGLE_EPISODES = 1000

# A model's name, and the fold that it holds out. With None it is the one to ship.
Model = tuple[str, int | None]


class Training:
    def __init__(self, work: Path, seed: int, scale: float) -> None:
        self.work, self._seed, self._scale = work, seed, scale
        work.mkdir(parents=True, exist_ok=True)

    def run(self, names: Sequence[str], folds: Sequence[int | None]) -> None:
        """Each stage's examples come from the running pipeline, with the first of `folds` of those before."""
        people.groups()
        wanted = [(name, fold) for name in names for fold in folds]
        waveform, qrs, beat = ((name, folds[0]) for name in ("waveform", "qrs", "beat"))
        if not self._examples("waveform").exists():
            parts = in_parallel(waveform_examples.collect, self._seeds(0, _WINDOW_EXCERPTS), "windows")
            save(self._examples("waveform"), join(parts))
        self._fit_all([waveform, *(model for model in wanted if model[0] == "waveform")])
        if set(names) == {"waveform"}:
            return
        # The first QRS network learns from a detector that the annotations drive. The second round runs on
        # its decisions, so that the shipped networks learn to recover from mistakes.
        self._episodes(1, _FIRST_EPISODES, "-first", self.path(waveform), None)
        self._fit_all([("qrs-first", None)])
        self._episodes(2, _EPISODES, "", self.path(waveform), self.path(("qrs-first", None)))
        self._triangles(self.path(waveform), self.path(("qrs-first", None)))
        self._fit_all([qrs, beat, *(model for model in wanted if model[0] != "rhythm")])
        if "rhythm" in names and not self._examples("rhythm").exists():
            seeds, records = self._seeds(3, _RHYTHM_EPISODES), rhythm_examples.records()
            models = self.path(qrs), self.path(beat), self.path(waveform)
            jobs = [
                rhythm_examples.Job(some, records[k :: len(seeds)], models) for k, some in enumerate(seeds)
            ]
            save(self._examples("rhythm"), join(in_parallel(rhythm_examples.collect, jobs, "rhythms")))
        self._fit_all(wanted)

    def path(self, model: Model) -> Path:
        name, fold = model
        return self.work / (f"{name}.tflite" if fold is None else f"{name}-fold{fold}.tflite")

    def _examples(self, name: str) -> Path:
        return self.work / f"{name}-examples"

    def _seeds(self, stream: int, count: int) -> list[list[tuple[int, ...]]]:
        jobs = max(round(count * self._scale / _SEEDS_A_JOB), 1)
        return [[(self._seed, stream, job, k) for k in range(_SEEDS_A_JOB)] for job in range(jobs)]

    def _episodes(self, stream: int, count: int, suffix: str, waveform: Path, qrs: Path | None) -> None:
        paths = [self._examples(name + suffix) for name in ("qrs", "beat")]
        if not all(path.exists() for path in paths):
            jobs = [beat_examples.Job(seeds, waveform, qrs) for seeds in self._seeds(stream, count)]
            results = in_parallel(beat_examples.collect, jobs, "episodes")
            for path, parts in zip(paths, zip(*results, strict=True), strict=True):
                save(path, join(parts))

    def _triangles(self, waveform: Path, qrs: Path) -> None:
        """For the QRS network alone, which is asked about each: after right answers, and after its own."""
        if not self._examples("triangle").exists():
            jobs = [
                beat_examples.Job(
                    seeds, waveform, (None, qrs)[k % 2], sources=(BARE_TRIANGLES,), unsure_share=0.8
                )
                for k, seeds in enumerate(self._seeds(4, _TRIANGLE_EPISODES))
            ]
            results = in_parallel(beat_examples.collect, jobs, "triangles")
            save(self._examples("triangle"), join(qrs_examples for qrs_examples, _ in results))

    def _fit_all(self, models: Sequence[Model]) -> None:
        if missing := [model for model in dict.fromkeys(models) if not self.path(model).exists()]:
            in_parallel(self._fit, missing, "networks")

    def _fit(self, model: Model) -> None:
        from models.training import networks

        name, fold = model
        held_out = [rhythm_examples.VALIDATION_FOLD, *([] if fold is None else [fold])]
        design, examples = DESIGNS[name.removesuffix("-first")], load(self._examples(name))
        if name == "qrs":
            examples = join([examples, load(self._examples("triangle"))])
        if fold is not None or name not in DESIGNS:
            design = design._replace(epochs=design.fold_epochs, members=1)
        members = [networks.fit(design, examples, self._seed + k, held_out) for k in range(design.members)]
        networks.export(members, self.path(model))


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
    names, folds = arguments.names or list(DESIGNS), range(FOLDS if arguments.folds else 0)
    training.run(names, [None, *folds])
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in names:
        shutil.copy(training.path((name, None)), arguments.out)
    for fold in folds:
        folder = arguments.work / "evaluate" / f"fold{fold}"
        for copy in (folder.parent, folder):
            shutil.copytree(arguments.out, copy, dirs_exist_ok=True)
        for name in names:
            shutil.copy(training.path((name, fold)), folder / f"{name}.tflite")


if __name__ == "__main__":
    main()

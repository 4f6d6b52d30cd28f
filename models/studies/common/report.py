"""What a study writes: NAME.md with its tables, the figures beside it, and NAME.json with its main scores."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from models.studies.common.metrics import Matrix
from monitor.evaluation.tables import markdown_table


class Report:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._blocks: list[str] = []
        self.scores: dict[str, float] = {}
        folder.mkdir(parents=True, exist_ok=True)

    def text(self, markdown: str) -> None:
        self._blocks.append(markdown)

    def table(self, title: str, heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        self._blocks += [f"## {title}", markdown_table(heading, rows)]

    @contextmanager
    def figure(self, name: str, width_in: float, height_in: float) -> Iterator[Figure]:
        figure = Figure((width_in, height_in), dpi=100, layout="constrained")
        yield figure
        file_name = f"{self._name}-{name}.png"
        figure.savefig(self._folder / file_name)
        self._blocks.append(f"![{name}]({file_name})")

    def confusion(self, classes: Sequence[str], matrices: Mapping[str, Matrix], rows: int = 1) -> None:
        columns = len(matrices) // rows
        with self.figure("confusion", 4.2 * columns, 4 * rows) as figure:
            panels = figure.subplots(rows, columns, squeeze=False).T.flat
            for axes, (title, matrix) in zip(panels, matrices.items(), strict=True):
                shares = matrix.counts / np.maximum(matrix.counts.sum(axis=1, keepdims=True), 1)
                axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
                for (row, column), count in np.ndenumerate(matrix.counts):
                    colour = "white" if shares[row, column] > 0.5 else "black"
                    axes.text(column, row, count, ha="center", va="center", color=colour, fontsize=9)
                axes.set_xticks(range(len(classes)), classes)
                axes.set_yticks(range(len(classes)), classes)
                axes.set(title=title, xlabel="answer", ylabel="reference")

    def write(self) -> str:
        markdown = "\n\n".join(self._blocks) + "\n"
        (self._folder / f"{self._name}.md").write_text(markdown, "utf-8")
        (self._folder / f"{self._name}.json").write_text(json.dumps(self.scores, indent=1) + "\n")
        return markdown

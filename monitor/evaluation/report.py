"""Scores as Markdown and as JSON."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from monitor.evaluation.conditions import Condition
from monitor.evaluation.ec57 import CLASSES, MEASURES, Confusion, Score

JSON_SCHEMA = 1


class Result(NamedTuple):
    """One group of records under one condition."""

    group: str
    condition_name: str
    condition: Condition
    records: list[tuple[str, Confusion]]

    @property
    def gross(self) -> Confusion:
        return sum((matrix for _, matrix in self.records), Confusion())


def markdown_table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Padded, so that it also reads well in a terminal. All columns but the first are set right."""
    cells = [[cell.replace("|", "\\|") for cell in row] for row in (heading, *rows)]
    first, *others = (max(3, *map(len, column)) for column in zip(*cells, strict=True))
    cells.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in others)])
    padded = ([row[0].ljust(first), *map(str.rjust, row[1:], others)] for row in cells)
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)


def by_record(result: Result, test: str | None) -> str:
    """Se/+P for each record, then gross."""
    rows = [
        [name, str(matrix["QRS"].true + matrix["QRS"].missed), *(_se_ppv(matrix[m]) for m in MEASURES)]
        for name, matrix in [*result.records, ("Gross", result.gross)]
    ]
    table = markdown_table(["Record", "Beats", *MEASURES], rows)
    scored = f".{test} files" if test else result.condition_name
    return f"## {result.group}, {scored}: Se/+P, %\n\n{table}"


def by_condition(results: Sequence[Result]) -> str:
    """Gross scores of one group, with the change in F1 from the first condition."""
    base = results[0].gross
    rows = []
    for result in results:
        row = [result.condition_name]
        for measure in ("QRS", "V"):
            score = result.gross[measure]
            row += [_se_ppv(score), _percent(score.f1), _change(score.f1, base[measure].f1)]
        rows.append(row)
    heading = ["Input", "QRS Se/+P", "QRS F1", "Change", "V Se/+P", "V F1", "Change"]
    return f"## {results[0].group}, robustness: gross, %\n\n{markdown_table(heading, rows)}"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


def _se_ppv(score: Score) -> str:
    return f"{_percent(score.se)}/{_percent(score.ppv)}"


def _change(value: float | None, base: float | None) -> str:
    return "-" if value is None or base is None else f"{value - base:+z.2f}"


def as_json(results: Sequence[Result], start_s: float, test: str | None) -> dict[str, Any]:
    return {
        "schema": JSON_SCHEMA,
        "start_s": start_s,
        "test": test,
        "classes": list(CLASSES),
        "results": [
            {
                "set": result.group,
                "condition": {"name": result.condition_name, **asdict(result.condition)},
                "gross": _matrix_json(result.gross),
                "records": [{"record": name, **_matrix_json(matrix)} for name, matrix in result.records],
            }
            for result in results
        ],
    }


def _matrix_json(matrix: Confusion) -> dict[str, Any]:
    scores = {measure: matrix[measure] for measure in MEASURES}
    statistics = {name: asdict(s) | {"se": s.se, "ppv": s.ppv, "f1": s.f1} for name, s in scores.items()}
    return {**statistics, "confusion": matrix.counts.tolist()}

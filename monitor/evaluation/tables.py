"""Scores as Markdown and as JSON."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from monitor.evaluation.alterations import Condition
from monitor.evaluation.scorers.ec57 import CLASSES, MEASURES, Confusion, Score

JSON_SCHEMA = 1


class Result(NamedTuple):
    """The beats of one group of records under one condition."""

    group: str
    condition_name: str
    condition: Condition
    records: list[tuple[str, Confusion]]
    note: str | None = None

    @property
    def gross(self) -> Confusion:
        return sum((matrix for _, matrix in self.records), Confusion())


class Section(NamedTuple):
    """What a scorer has to say about a group of records."""

    title: str
    blocks: list[str]  # of Markdown
    data: dict[str, Any]  # `gross` and `records`, for JSON


class SuiteResult(NamedTuple):
    scorer: str
    group: str
    condition_name: str
    condition: Condition
    section: Section
    cross_validated: bool | None
    note: str | None


def as_markdown(result: Result | SuiteResult, test: str | None) -> str:
    if isinstance(result, Result):
        blocks = [by_record(result, test)]
    else:
        count = len(result.section.data["records"])
        heading = f"## {result.group} (n = {count}), {result.condition_name}: {result.section.title}"
        blocks = [heading, *result.section.blocks]
    return "\n\n".join(filter(None, [*blocks, result.note]))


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
            row += [_se_ppv(score), number(score.f1), _change(score.f1, base[measure].f1)]
        rows.append(row)
    heading = ["Input", "QRS Se/+P", "QRS F1", "Change", "V Se/+P", "V F1", "Change"]
    title = f"## {results[0].group}, robustness: gross, %"
    return "\n\n".join(filter(None, [title, markdown_table(heading, rows), results[0].note]))


def number(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"


def pair(statistics: Mapping[str, Any], kind: str) -> str:
    """Se/+P by `episode` or by `duration`."""
    return f"{number(statistics[f'{kind}_se'])}/{number(statistics[f'{kind}_ppv'])}"


def _se_ppv(score: Score) -> str:
    return f"{number(score.se)}/{number(score.ppv)}"


def _change(value: float | None, base: float | None) -> str:
    return "-" if value is None or base is None else f"{value - base:+z.2f}"


def as_json(
    results: Sequence[Result | SuiteResult], start_s: float, test: str | None, models: Path | None
) -> dict[str, Any]:
    return {
        "schema": JSON_SCHEMA,
        "start_s": start_s,
        "test": test,
        "models": models and str(models),
        "classes": list(CLASSES),
        "results": [
            {
                **_scored(result),
                "gross": _matrix_json(result.gross),
                "records": [{"record": name, **_matrix_json(matrix)} for name, matrix in result.records],
            }
            for result in results
            if isinstance(result, Result)
        ],
        "suites": [
            {"score": result.scorer, **_scored(result), "cross_validated": result.cross_validated}
            | result.section.data
            for result in results
            if isinstance(result, SuiteResult)
        ],
    }


def _scored(result: Result | SuiteResult) -> dict[str, Any]:
    condition = {"name": result.condition_name, **asdict(result.condition)}
    return {"set": result.group, "condition": condition, "note": result.note}


def _matrix_json(matrix: Confusion) -> dict[str, Any]:
    scores = {measure: matrix[measure] for measure in MEASURES}
    statistics = {name: asdict(s) | {"se": s.se, "ppv": s.ppv, "f1": s.f1} for name, s in scores.items()}
    return {**statistics, "confusion": matrix.counts.tolist()}

"""Scores the wave intervals in vitals against marked wave boundaries, as in LUDB and the QT Database."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean, median, mode
from typing import NamedTuple

from monitor import Pipeline
from monitor.errors import InputError
from monitor.evaluation.records import Annotations, Record, find_records, read_annotations
from monitor.evaluation.report import markdown_table
from monitor.events import Vitals
from monitor.sources import InputOptions, open_recording
from monitor.sources.recordings import find_wfdb_header

INTERVALS = {"qrs_ms": "QRS", "pr_ms": "PR", "qt_ms": "QT"}
# LUDB's marks for lead II, and those of the QT Database's first annotator.
_LEADS: dict[str, str | int] = {"ii": "ii", "q1c": 0}
_STRETCH_S = 10.0
_MIN_BEATS = 3
_LONGEST_PR_S = 0.5


class Stretch(NamedTuple):
    """Ten seconds of marked beats, and their median intervals."""

    end_t: float
    intervals_ms: dict[str, float]


class IntervalScore(NamedTuple):
    """Each record weighs the same, however many stretches it has."""

    records: int  # that have this interval marked
    coverage: float | None  # the share of stretches at whose end the monitor gave a value
    mean_absolute_ms: float | None
    median_absolute_ms: float | None
    bias_ms: float | None  # measured minus marked


class _MarkedBeat(NamedTuple):
    t: float
    symbol: str
    intervals_ms: dict[str, float]


def score_waves(names: Sequence[str]) -> dict[str, IntervalScore]:
    """Run each named record through the pipeline, and score every key of INTERVALS."""
    errors = [record_errors(name) for name in names]
    return {key: _summarise([record[key] for record in errors if record[key]]) for key in INTERVALS}


def waves_table(groups: Mapping[str, Mapping[str, IntervalScore]]) -> str:
    """Markdown for the results of `score_waves`, by the name of each group of records."""
    heading = ["Interval", "Records", "Measured, %", "Mean |error|, ms", "Median |error|, ms", "Bias, ms"]
    rows = []
    for group, scores in groups.items():
        for key, (records, coverage, *errors_ms) in scores.items():
            figures = [coverage and 100 * coverage, *errors_ms]
            cells = ["-" if figure is None else f"{figure:.1f}" for figure in figures]
            rows.append([f"{group} {INTERVALS[key]}", str(records), *cells])
    return markdown_table(heading, rows)


def record_errors(name: str) -> dict[str, list[float | None]]:
    """Measured minus marked, in ms, for each stretch. None where the monitor gave no value."""
    record, extension = _find(name)
    stretches = list(marked_stretches(read_annotations(record, extension)))
    vitals = _vitals(record, _LEADS[extension]) if stretches else []
    errors: dict[str, list[float | None]] = {key: [] for key in INTERVALS}
    for stretch in stretches:
        shown = next((one.waves for one in reversed(vitals) if one.t <= stretch.end_t), {})
        for key, marked_ms in stretch.intervals_ms.items():
            measured_ms = shown.get(key)
            errors[key].append(measured_ms - marked_ms if isinstance(measured_ms, int) else None)
    return errors


def marked_stretches(annotations: Annotations) -> Iterator[Stretch]:
    """Only the commonest kind of beat in a stretch counts, since only one shape is averaged."""
    beats = list(_marked_beats(annotations))
    while beats:
        end_t = beats[0].t + _STRETCH_S
        within = [beat for beat in beats if beat.t < end_t]
        beats = beats[len(within) :]
        symbol = mode(beat.symbol for beat in within)
        alike = [beat.intervals_ms for beat in within if beat.symbol == symbol]
        marked = {key: [beat[key] for beat in alike if key in beat] for key in INTERVALS}
        yield Stretch(end_t, {key: median(ms) for key, ms in marked.items() if len(ms) >= _MIN_BEATS})


def _marked_beats(annotations: Annotations) -> Iterator[_MarkedBeat]:
    """A wave is its peak's symbol, with `(` before it for its onset and `)` after it for its end."""
    t, symbols = annotations.t.tolist(), ["", *annotations.symbols, ""]
    waves = [
        (symbol, t[i - 1] if symbols[i] == "(" else None, t[i + 1] if symbols[i + 2] == ")" else None)
        for i, symbol in enumerate(annotations.symbols)
        if symbol not in ("(", ")")
    ]
    padded = [("", None, None), *waves, ("", None, None)]
    for before, (symbol, onset_t, end_t), after in zip(padded, waves, padded[2:], strict=False):
        if symbol in ("p", "t", "u") or onset_t is None:
            continue
        intervals_s = {}
        if end_t is not None:
            intervals_s["qrs_ms"] = end_t - onset_t
        if before[0] == "p" and before[1] is not None and onset_t - before[1] < _LONGEST_PR_S:
            intervals_s["pr_ms"] = onset_t - before[1]
        if after[0] == "t" and after[2] is not None:
            intervals_s["qt_ms"] = after[2] - onset_t
        yield _MarkedBeat(onset_t, symbol, {key: 1000 * seconds for key, seconds in intervals_s.items()})


def _find(name: str) -> tuple[Record, str]:
    if not find_wfdb_header(name):
        raise InputError(f"{name}: no such record")
    [[record]] = find_records([name], "").values()
    for extension in _LEADS:
        if Path(f"{record.path}.{extension}").is_file():
            return record, extension
    raise InputError(f"{name}: no wave boundaries, since it has neither a .ii nor a .q1c annotation file")


def _vitals(record: Record, lead: str | int) -> list[Vitals]:
    recording = open_recording(str(record.path), InputOptions(lead=lead))
    pipeline = Pipeline(recording.rate_hz)
    events = (event for block in recording.blocks() for event in pipeline.push(*block))
    return [event for event in events if isinstance(event, Vitals)]


def _summarise(records: list[list[float | None]]) -> IntervalScore:
    if not records:
        return IntervalScore(0, None, None, None, None)
    coverage = fmean(fmean(error is not None for error in errors) for errors in records)
    measured = [found for errors in records if (found := [error for error in errors if error is not None])]
    if not measured:
        return IntervalScore(len(records), coverage, None, None, None)
    absolute_ms = [fmean(map(abs, errors)) for errors in measured]
    bias_ms = fmean(map(fmean, measured))
    return IntervalScore(len(records), coverage, fmean(absolute_ms), median(absolute_ms), bias_ms)

"""What a report covers: a file, a recorded run or a bed's runs, whole or between two times."""

import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from monitor.analysis.rhythm.spans import Span
from monitor.errors import InputError, naming
from monitor.reports.clock import DAY_S, Anchor, Clock
from monitor.sources import Block, InputOptions, Recording, open_recording
from monitor.sources.files.wfdb.annotations import parse_annotations
from monitor.sources.files.wfdb.header import Segment, parse_header
from monitor.sources.files.wfdb.recorded import RUN_NAME, SYMPTOM_PREFIX, find_run_header, recorded_start

log = logging.getLogger(__name__)

# No oscillator is further out than this; a replay at another speed is.
_DRIFT = 0.03
LONGEST_SPAN_S = 31 * DAY_S


class Symptom(NamedTuple):
    t: float
    note: str


class Selection(NamedTuple):
    name: str
    clock: Clock
    parts: list[tuple[float, Recording]]  # Each with the `t` of its first sample.
    span: Span | None  # None for all of the one part.
    symptoms: list[Symptom]


class _Run(NamedTuple):
    header: Path
    segments: list[tuple[float, Path]]
    clock: Clock
    seconds: float


def select(name: str, options: InputOptions, since: str | None, until: str | None) -> Selection:
    if os.path.isdir(name) and not find_run_header(Path(name)):  # noqa: PTH112
        return _of_bed(Path(name), options, since, until)
    recording = open_recording(name, options)
    title, clock, symptoms = recording.name, Clock.starting(recording.about.start_time), []
    if run := _read_run(Path(recording.location)):
        clock, symptoms = run.clock, list(_symptoms(run, 0.0))
        title = f"{run.header.parent.parent.name}, {title}" if RUN_NAME.match(title) else title
    if not (since or until):
        return Selection(title, clock, [(0.0, recording)], None, symptoms)
    seconds = (
        run.seconds if run else sum(block.samples_mv.size for block in recording.blocks()) / recording.rate_hz
    )
    start, end = clock.span(since, until, Span(0.0, seconds))
    span = Span(max(start, 0.0), min(end, seconds))
    return Selection(title, clock, [(span.start, _cropped(recording, span))], span, _within(symptoms, span))


def _of_bed(folder: Path, options: InputOptions, since: str | None, until: str | None) -> Selection:
    """The time between its runs, and all else that was asked for and is not there, went unmonitored."""
    placed = _end_to_end(_runs_in(folder))
    anchors = [
        (at_t + t, run.clock.unix_s(t))
        for at_t, run in placed
        for t in (*dict(run.clock.anchors), run.seconds)
    ]
    clock, whole = Clock(anchors), Span(0.0, anchors[-1][0])
    start, end = clock.span(since, until, whole)
    end = min(end, max(whole.end, clock.t_at(time.time())))
    span = Span(start if since else max(start, end - DAY_S), end)
    if span.seconds > LONGEST_SPAN_S:
        raise InputError(f"a report covers at most {LONGEST_SPAN_S // DAY_S} days; narrow --from and --to")
    parts: list[tuple[float, Recording]] = []
    symptoms: list[Symptom] = []
    for at_t, run in placed:
        wanted = Span(max(span.start - at_t, 0.0), min(span.end - at_t, run.seconds))
        if wanted.seconds > 0:
            try:
                parts.append(
                    (at_t + wanted.start, _cropped(open_recording(str(run.header), options), wanted))
                )
            except InputError as error:
                log.warning("%s; that run counts as not monitored", error)
            symptoms += _symptoms(run, at_t)
    if not parts:
        raise InputError(
            f"nothing was recorded from {clock.in_full(span.start)} to {clock.in_full(span.end)}"
        )
    return Selection(folder.resolve().name, clock, parts, span, _within(symptoms, span))


def _runs_in(folder: Path) -> list[_Run]:
    with naming(str(folder)):
        inner = [path for path in folder.iterdir() if path.is_dir() and not path.is_symlink()]
        runs = [run for path in inner if (header := find_run_header(path)) and (run := _read_run(header))]
        beds = sorted(path.name for path in inner if any(path.glob("run_*/run_*.hea")))
    if not runs:
        hint = f"name one bed's folder: {', '.join(beds)}" if beds else "name a record in it"
        raise InputError(f"{folder}: this folder holds no recorded run; {hint}")
    return sorted(runs, key=lambda run: run.clock.unix_s(0))


def _end_to_end(runs: list[_Run]) -> list[tuple[float, _Run]]:
    placed: list[tuple[float, _Run]] = []
    end_t, end_unix_s = 0.0, runs[0].clock.unix_s(0)
    for run in runs:
        # A run whose clock was wrong may seem to overlap the one before.
        placed.append((end_t + max(run.clock.unix_s(0) - end_unix_s, 0.001 * bool(placed)), run))
        end_t, end_unix_s = placed[-1][0] + run.seconds, run.clock.unix_s(run.seconds)
    return placed


def _read_run(path: Path) -> _Run | None:
    """Each of a run's hours has its own start, which takes out the drift of the board's clock."""
    if not (start := recorded_start(path)):
        return None
    with naming(str(path)):
        header = parse_header(path.read_bytes())
    anchors: list[Anchor] = [(0.0, start.timestamp())]
    segments, t = [], 0.0
    for name, frames in header.segments or [Segment(path.stem, header.frames or 0)]:
        began = recorded_start(path.parent / f"{name}.hea")
        last_t, last_unix_s = anchors[-1]
        if began and t > 0 and math.isclose(began.timestamp() - last_unix_s, t - last_t, rel_tol=_DRIFT):
            anchors.append((t, began.timestamp()))
        segments.append((t, path.parent / f"{name}.mon"))
        t += frames / header.frame_rate_hz
    return _Run(path, segments, Clock(anchors), t)


def _symptoms(run: _Run, at_t: float) -> Iterator[Symptom]:
    for start_t, path in run.segments:
        with suppress(OSError, InputError):
            if SYMPTOM_PREFIX.encode() in (raw := path.read_bytes()):
                for t, _, note in parse_annotations(raw, 1.0):  # The file states its own rate.
                    if note.startswith(SYMPTOM_PREFIX):
                        words = note.removeprefix(SYMPTOM_PREFIX).encode("latin-1").decode(errors="replace")
                        yield Symptom(at_t + start_t + t, words)


def _within(symptoms: list[Symptom], span: Span) -> list[Symptom]:
    return [one for one in symptoms if span.start <= one.t <= span.end]


def _cropped(recording: Recording, span: Span) -> Recording:
    def blocks() -> Iterator[Block]:
        first, stop = (round(t * recording.rate_hz) for t in span)
        for samples_mv, leads_off in recording.blocks():
            if (wanted_mv := samples_mv[max(first, 0) : stop]).size:
                yield Block(wanted_mv, leads_off)
            first, stop = first - samples_mv.size, stop - samples_mv.size
            if stop <= 0:
                return

    return replace(recording, blocks=blocks)

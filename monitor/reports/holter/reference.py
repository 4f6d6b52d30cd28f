"""Where the monitor and a record's reference annotations disagree."""

import logging
import math
import re
import shutil
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor import AlarmLimits
from monitor.errors import InputError
from monitor.evaluation.annotations import Annotations
from monitor.evaluation.records import find_annotations, read_annotations, read_record
from monitor.evaluation.scorers.ec57 import CLASSES, NO_BEAT, Confusion, pair_beats
from monitor.evaluation.spans import Span
from monitor.reports.holter.study import Study
from monitor.reports.holter.tape import Mark
from monitor.sources.recordings import PHYSIONET_PREFIX, find_wfdb_header

log = logging.getLogger(__name__)

DEFAULT_EXTENSION = "atr"


def find_reference(name: str, extension: str | None, scratch: Path) -> Annotations | None:
    """A file that was asked for must be there. The default one need not."""
    if extension is not None and not re.fullmatch(r"\.?\w+", extension, re.ASCII):
        raise InputError(f"--reference takes an annotation file's extension, such as atr, not {extension!r}")
    wanted = (extension or DEFAULT_EXTENSION).lstrip(".")
    try:
        is_remote = name.lower().startswith(PHYSIONET_PREFIX)
        header = _fetch(name, wanted, scratch) if is_remote else find_wfdb_header(name)
        if header and (extension or find_annotations(header.with_suffix(""), wanted)):
            return read_annotations(read_record(header), wanted)
        if extension:
            raise InputError(f"{name}: --reference needs a WFDB record with a .{wanted} file")
    except InputError as error:
        if extension:
            raise
        log.warning("%s; the report compares nothing", error)
    return None


def _fetch(name: str, extension: str, scratch: Path) -> Path | None:
    from monitor.sources.files.wfdb.physionet import RemoteRecord

    record = RemoteRecord(name[len(PHYSIONET_PREFIX) :])
    try:
        for ending in (extension, "hea"):
            file_name = f"{record.name}.{ending}"
            with record.open_file(file_name) as remote, (scratch / file_name).open("wb") as copy:
                shutil.copyfileobj(remote, copy)
    except FileNotFoundError:
        return None
    return scratch / f"{record.name}.hea"


@dataclass
class Comparison:
    beat_t: np.ndarray
    beat_classes: list[str]
    matrix: Confusion | None  # None if the reference marks no beats
    marks_rhythm: bool
    # The times of each kind of disagreement, gravest kind first.
    disagreements: dict[str, list[float]]

    def beats(self, start_t: float, end_t: float) -> list[Mark]:
        first, stop = np.searchsorted(self.beat_t, (start_t, end_t))
        return list(zip(self.beat_t[first:stop].tolist(), self.beat_classes[first:stop], strict=True))


def compare(study: Study, reference: Annotations, limits: AlarmLimits) -> Comparison:
    beats = sorted(reference.beats())
    marks_rhythm = "[" in reference.symbols or any(note.startswith("(") for note in reference.notes)
    disagreements = _compare_rhythms(study, reference, limits) if marks_rhythm else {}
    matrix = None
    if beats:
        matrix, times = _compare_beats(study, reference)
        for truth, label in sorted(times, key=lambda pair: (NO_BEAT not in pair, "V" not in pair, pair)):
            disagreements[_describe(truth, label)] = times[truth, label]
    beat_t = np.array([t for t, _ in beats])
    return Comparison(beat_t, [name for _, name in beats], matrix, marks_rhythm, disagreements)


def _compare_beats(
    study: Study, reference: Annotations
) -> tuple[Confusion, dict[tuple[str, str], list[float]]]:
    found = study.tape.beats(0, math.inf)
    found_t, labels = [t for t, _ in found], [label for _, label in found]
    matrix, times = Confusion(), defaultdict(list)
    for t, truth, label in pair_beats(reference.t, reference.symbols, found_t, labels, 0.0, study.seconds):
        matrix.counts[CLASSES.index(truth), CLASSES.index(label)] += 1
        if truth != label:
            times[truth, label].append(t)
    return matrix, times


def _describe(truth: str, label: str) -> str:
    if label == NO_BEAT:
        return f"Missed {truth} beat"
    return f"False beat, called {label}" if truth == NO_BEAT else f"{truth} beat called {label}"


def _compare_rhythms(study: Study, reference: Annotations, limits: AlarmLimits) -> dict[str, list[float]]:
    end_s = study.seconds
    rhythms = (
        ("VF", "ventricular_fibrillation", reference.fibrillation(end_s), limits.fibrillation_s),
        ("AF", "atrial_fibrillation", reference.atrial_fibrillation(end_s), limits.atrial_fibrillation_s),
    )
    found = {}
    for short, name, marked, shortest_s in rhythms:
        kind = study.alarms.kinds.get(name)
        alarmed = [Span(one.raised.onset_t, one.end_t) for one in kind.episodes] if kind else []
        # Past the episodes that were kept, there is no telling whether an alarm came.
        known_t = alarmed[-1][1] if kind and kind.count > len(alarmed) else end_s
        due = [Span(start, end) for start, end in marked if end - start >= shortest_s and start < known_t]
        found[f"{short} without its alarm"] = _starts_outside(due, alarmed)
        found[f"{short} alarm without {short}"] = _starts_outside(alarmed, marked)
    return {words: times for words, times in found.items() if times}


def _starts_outside(spans: list[Span], others: list[Span]) -> list[float]:
    return [span.start for span in spans if not span.overlaps(others)]

"""Where the monitor and a record's reference annotations disagree."""

import logging
import re
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np

from monitor.analysis.rhythm.episodes import Episode
from monitor.analysis.rhythm.spans import Span, avoiding, meeting
from monitor.errors import InputError
from monitor.evaluation.annotations import Annotations
from monitor.evaluation.datasets import cross_validated_database
from monitor.evaluation.records import find_annotations, read_annotations, read_record
from monitor.evaluation.scorers.ec57 import CLASSES, NO_BEAT, Confusion, pair_beats
from monitor.evaluation.scorers.episodes import KIN, marked_lethal_and_af, spans_borne_out
from monitor.evaluation.scorers.false_alarms import TIME_TOLERANCE_S, rates_met
from monitor.events import LABELS, Alarm
from monitor.reports.clock import Clock
from monitor.reports.holter.markup import number, table, title
from monitor.reports.holter.measures import Measures
from monitor.reports.holter.strip import Mark
from monitor.sources import Recording
from monitor.sources.recordings import PHYSIONET_PREFIX, find_wfdb_header

log = logging.getLogger(__name__)

DEFAULT_EXTENSION = "atr"
_MOST_TIMES, _MOST_KINDS = 10, 24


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


class Comparison:
    def __init__(self, measures: Measures, reference: Annotations) -> None:
        beats, limits = reference.beats(), measures.study.method.limits
        self._beat_t, self._classes = np.array([t for t, _ in beats]), [name for _, name in beats]
        self._true_spans = spans_borne_out(reference, measures.span.end, limits)
        self._rates_met = rates_met(reference, measures.span.end, limits)
        self.matrix = Confusion() if beats else None
        # The times of each kind of disagreement, gravest kind first.
        self.disagreements: dict[str, list[float]] = {}
        for name, marked in marked_lethal_and_af(reference, measures.span.end, limits).items():
            found = measures.spans(*KIN.get(name, (name,)))
            if missed := avoiding(meeting(marked, [measures.span]), found):
                self.disagreements[f"Missed {title(name).lower()}"] = [span.start for span in missed]
        if self.matrix:
            self._compare_beats(self.matrix, measures, reference)

    def beats(self, start_t: float, end_t: float) -> list[Mark] | None:
        first, stop = np.searchsorted(self._beat_t, (start_t, end_t))
        marks = zip(self._beat_t[first:stop].tolist(), self._classes[first:stop], strict=True)
        return list(marks) if self.matrix else None

    def is_false(self, episode: Episode) -> bool:
        return self._denies(episode.name, episode.span)

    def is_false_alarm(self, alarm: Alarm) -> bool:
        """A few beats can rightly raise an alarm, though they make no episode."""
        span = Span(alarm.onset_t - TIME_TOLERANCE_S, alarm.t + TIME_TOLERANCE_S)
        return self._denies(alarm.name, span) and not span.overlaps(self._rates_met.get(alarm.name, ()))

    def html(self, clock: Clock) -> str:
        listed = "".join(
            f"<li><b>{words}: {len(times):,}</b>, at {', '.join(map(clock.time, times[:_MOST_TIMES]))}"
            f"{' and later' * (len(times) > _MOST_TIMES)}</li>"
            for words, times in list(self.disagreements.items())[:_MOST_KINDS]
        )
        listed = (
            f'<ul class="small">{listed}</ul>'
            if listed
            else "<p>No beat or rhythm that it marks is missed.</p>"
        )
        return f"<h2>Against the reference</h2>{self._scores()}{listed}"

    def _denies(self, name: str, span: Span) -> bool:
        return name in self._true_spans and not span.overlaps(self._true_spans[name])

    def _compare_beats(self, matrix: Confusion, measures: Measures, reference: Annotations) -> None:
        found, times = measures.study.journal.beats, defaultdict(list)
        labels = [chr(int(code)) for code in found["label"]]
        for t, truth, label in pair_beats(
            reference.t, reference.symbols, found["t"].tolist(), labels, *measures.span
        ):
            matrix.counts[CLASSES.index(truth), CLASSES.index(label)] += 1
            if truth != label:
                times[truth, label].append(t)
        for truth, label in sorted(times, key=lambda pair: (NO_BEAT not in pair, "V" not in pair, pair)):
            self.disagreements[_describe(truth, label)] = times[truth, label]

    def _scores(self) -> str:
        if (matrix := self.matrix) is None:
            return "<p>The reference marks no beats.</p>"

        def cell(truth: str, label: str) -> str:
            count = matrix.count(truth, label)
            return (
                ""
                if truth == label == NO_BEAT
                else f"<b>{count:,}</b>"
                if count and truth != label
                else f"{count:,}"
            )

        rows = [
            ("no beat" if truth == NO_BEAT else truth, *(cell(truth, label) for label in CLASSES))
            for truth in CLASSES
        ]
        counts = table(("Reference", *(f"as {label}" for label in LABELS), "missed"), rows, "ruled")
        scores = [
            (name, number(matrix[name].se, "%", 2), number(matrix[name].ppv, "%", 2))
            for name in ("QRS", "V", "S")
        ]
        return (
            "<p>Beats are paired as in ANSI/AAMI EC57, but with no learning period.</p>"
            f'<div class="pair">{counts}'
            f"{table(('', 'Sensitivity', 'Positive predictivity'), scores, 'ruled')}</div>"
        )


def training_note(recording: Recording) -> str:
    """Empty unless it is a public record that the models have seen."""
    if not recording.location.lower().endswith(".hea") and "://" not in recording.location:
        return ""
    database = cross_validated_database(recording.name, recording.rate_hz)
    if database == "mitdb" or re.fullmatch(r"A0\d{3}[^16]", recording.name):
        return "The models were trained on this record, so its results flatter them."
    return (
        f"The models were trained on records of this database ({database}), so its results may flatter them."
        * bool(database)
    )


def _describe(truth: str, label: str) -> str:
    if label == NO_BEAT:
        return f"Missed {truth} beat"
    return f"False beat, called {label}" if truth == NO_BEAT else f"{truth} beat called {label}"

"""The report: one HTML file that needs no other and runs no script."""

import tempfile
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict, replace
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from monitor.alarms.limits import AlarmLimits
from monitor.offline.hrv import NN_LARGEST_STEP
from monitor.offline.method import Method
from monitor.offline.study import Study
from monitor.offline.tape import Tape
from monitor.reports.destination import draft_of
from monitor.reports.holter import disclosure, findings, tables
from monitor.reports.holter.gallery import Gallery
from monitor.reports.holter.markup import counted, text
from monitor.reports.holter.measures import Measures
from monitor.reports.holter.reference import Comparison, find_reference, training_note
from monitor.reports.holter.strip import GRID
from monitor.reports.holter.trend import Trend
from monitor.reports.selection import Selection, select
from monitor.sources import open_recording
from monitor.wording import duration

# Up to so long a recording is shown whole, in place of tables.
SHORT_S = 63.5
# Three more hold the rest of an hour's report, and four a day's.
_STRIP_PAGES_OF_AN_HOUR, _MOST_STRIP_PAGES = 5, 11


class Request(NamedTuple):
    name: str
    out: Path
    reference_extension: str | None = None
    since: str | None = None
    until: str | None = None
    label: str | None = None
    is_full: bool = False


def write_report(request: Request, method: Method) -> list[str]:
    """Returns the warnings that head the page."""
    selection = select(request.name, method.options, request.since, request.until)
    with (
        draft_of(request.out, (".html", ".htm")) as draft,
        tempfile.TemporaryFile(dir=draft.parent) as ecg_file,
    ):
        reference = find_reference(request.name, request.reference_extension, draft.parent)
        if reference and method.options.rate_hz:
            stated_hz = open_recording(request.name, replace(method.options, rate_hz=None)).rate_hz
            reference = reference._replace(t=reference.t * stated_hz / method.options.rate_hz)
        study = Study(method, Tape(ecg_file), selection.span.start if selection.span else 0.0)
        for start_t, recording in selection.parts:
            deque(study.events(recording, start_t), maxlen=0)
        if selection.span:
            study.journal.extend_to(selection.span.end)
        measures = Measures(study)
        page = _Page(request, selection, measures, Comparison(measures, reference) if reference else None)
        with draft.open("w", encoding="utf-8") as file:
            file.writelines(page.html())
    return page.warnings


class _Page:
    def __init__(
        self, request: Request, selection: Selection, measures: Measures, comparison: Comparison | None
    ) -> None:
        self._request, self._selection, self._measures, self._comparison = (
            request,
            selection,
            measures,
            comparison,
        )
        self._recording, self._clock = selection.parts[0][1], selection.clock
        self._gallery = Gallery(measures, selection, comparison)
        doubt = measures.study.doubt()
        self.warnings = findings.warnings(measures) + ([f"{doubt[0].upper()}{doubt[1:]}."] if doubt else [])

    def html(self) -> Iterator[str]:
        measures, label = self._measures, self._request.label or self._recording.about.patient
        heading = f"ECG report: {text(label or self._selection.name)}"
        yield f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{heading}</title>
<style>{files("monitor.reports.holter").joinpath("report.css").read_text(encoding="utf-8")}</style>
</head><body>{GRID}
<h1>{heading}</h1>
<p>{f"{text(self._selection.name)}. " * bool(label)}{self._extent()}<br><span class="small">Automatic,
unchecked analysis of one lead.
Not a diagnosis; not a certified medical device. <b>{training_note(self._recording)}</b></span></p>
{"".join(f'<p class="warning">{text(words)}</p>' for words in self.warnings)}
{findings.findings(measures, self._selection, self._comparison)}
{tables.overview(measures, self._clock)}
"""
        yield from self._short() if measures.span.seconds <= SHORT_S else self._long()
        if self._request.is_full:
            yield from disclosure.whole_trace(measures, self._clock)
        yield "</body></html>\n"

    def _short(self) -> Iterator[str]:
        yield f'<div style="margin-top:2mm">{self._gallery.whole_trace()}</div>'
        yield f'<p class="small">{self._scale()} {self._origin()}</p>'
        if self._comparison:
            yield f'<div class="whole">{self._comparison.html(self._clock)}</div>'

    def _long(self) -> Iterator[str]:
        measures, clock, comparison = self._measures, self._clock, self._comparison
        yield f"<h2>Timeline</h2>{Trend(measures, self._selection).draw()}"
        yield (
            f'<div class="sheet">{tables.hour_table(measures, clock)}{tables.episode_table(measures, clock)}'
        )
        yield f"{tables.lethal_table(measures, clock, comparison)}{tables.variability_cards(measures)}</div>"
        strips, left_out = self._gallery.pages(
            _STRIP_PAGES_OF_AN_HOUR if measures.span.seconds <= 3600 else _MOST_STRIP_PAGES
        )
        yield strips
        no_room = (
            f"<p>{counted(left_out, 'lesser strip')} found no room. "
            "<code>--full</code> adds the whole trace.</p>"
        )
        yield (
            f'<div class="sheet"><h2>Notes</h2>{tables.alarm_line(measures, comparison)}'
            f"{no_room * bool(left_out)}{self._method()}"
        )
        yield f"{comparison.html(clock) if comparison else ''}</div>"

    def _extent(self) -> str:
        clock, span, recording = self._clock, self._measures.span, self._recording
        lead = recording.about.lead
        named = (
            text(lead)
            if lead.lower().startswith("lead")
            else f"Lead {text(lead)}"
            if lead
            else "One unnamed lead"
        )
        words = f"{named} at {recording.rate_hz:g} Hz, <b>{duration(span.seconds)}</b>"
        if clock.is_wall:
            until = f" to {text(clock.in_full(span.end))}" * (span.seconds > SHORT_S)
            restarts = f", with {counted(len(self._selection.parts) - 1, 'restart')}" * (
                len(self._selection.parts) > 1
            )
            return f"{words}, from {text(clock.in_full(span.start))}{until}{restarts}."
        return f"{words}. The file gives no date: times are hours, minutes and seconds from its start."

    def _scale(self) -> str:
        scale = "The step before each strip is 1 mV high and 5 mm wide (0.2 s)."
        if not self._measures.study.calibrated:
            scale = "A large square is 0.2 s. The signal is uncalibrated: its height tells no voltage."
        return (
            f'Print at 100 %, not "fit to page". {scale} Strips are filtered to 0.5-40 '
            "Hz, which can distort the ST segment."
        )

    def _origin(self) -> str:
        _, limits, patient = self._measures.study.method
        usual = asdict(AlarmLimits.for_patient(patient))
        changed = ", ".join(
            f"{name} = {value:g}" for name, value in asdict(limits).items() if value != usual[name]
        )
        return (
            f"Analysed by ecg-monitor {version('ecg-monitor')} with the {patient} "
            f"limits{f', except {changed}' * bool(changed)}."
        )

    def _method(self) -> str:
        limits = self._measures.study.method.limits
        return f"""<ul class="small">
<li>{self._scale()} A dashed line marks a pacing pulse, which is itself cut out of the trace.</li>
<li>{self._origin()} Slow is under {limits.bradycardia_bpm:g} bpm and very slow under
{limits.extreme_bradycardia_bpm:g}; fast is
over {limits.tachycardia_bpm:g} and very fast over {limits.extreme_tachycardia_bpm:g}. A pause is over
{limits.pause_s:g} s, and asystole
about {limits.asystole_s:g} s or more. Ventricular tachycardia is {limits.ventricular_tachycardia_beats} V
beats over
{limits.ventricular_tachycardia_bpm:g} bpm, or a fast, wide waveform.</li>
<li>An episode runs from its first beat to its last. A slow or fast rate may lie within another episode.
The bounds of
fibrillation are estimates: to about 2 s for the ventricles, and 15 s for the atria.</li>
<li>Heart rate is a mean over about 4 s, or over an episode. It leaves out standstill and ventricular
fibrillation. Beats in
unreadable signal are drawn but not counted.</li>
<li>PR, QRS and QTc are of the usual beat: the median, and the range that holds 90 % of the time. QT is
unreliable on low T waves.</li>
<li>Variability uses intervals between two N beats, outside AF and noise, that are within
{100 * NN_LARGEST_STEP:.0f} % of the last.
Band powers are means over five-minute windows. Compare SDNN only between recordings of like
length.</li></ul>"""

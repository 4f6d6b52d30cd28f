"""The report: one HTML page that needs no other file and runs no script."""

import tempfile
from dataclasses import asdict, replace
from html import escape
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from monitor import AlarmLimits, Pipeline
from monitor.reports.clock import clock_of, duration
from monitor.reports.destination import draft_of
from monitor.reports.holter import summary
from monitor.reports.holter.gallery import Gallery
from monitor.reports.holter.measures import FEWEST_NN, NN_LARGEST_STEP, NN_RANGE_S
from monitor.reports.holter.reference import Comparison, compare, find_reference
from monitor.reports.holter.strip import GRID
from monitor.reports.holter.study import Study
from monitor.reports.holter.tape import Tape
from monitor.reports.holter.trend import Trend
from monitor.sources import InputOptions, Recording, open_recording
from monitor.sources.files.wfdb.recorded import RUN_NAME
from monitor.system.console import printable

MAX_BYTES = 9_900_000


def write_report(
    name: str,
    out: Path,
    options: InputOptions,
    limits: AlarmLimits,
    reference_extension: str | None = None,
    patient: str = "adult",
) -> list[str]:
    """Returns the warnings that head the page."""
    recording = open_recording(name, options)
    with (
        draft_of(out, (".html", ".htm")) as draft,
        tempfile.TemporaryFile(dir=draft.parent) as ecg_file,
        tempfile.TemporaryFile(dir=draft.parent) as beat_file,
        tempfile.TemporaryFile(dir=draft.parent) as pulse_file,
    ):
        reference = find_reference(name, reference_extension, draft.parent)
        if reference and options.rate_hz:
            stated_hz = open_recording(name, replace(options, rate_hz=None)).rate_hz
            reference = reference._replace(t=reference.t * stated_hz / recording.rate_hz)
        study = Study(clock_of(recording), Tape(ecg_file, beat_file, pulse_file))
        pipeline = Pipeline(
            recording.rate_hz,
            mains=options.mains,
            limits=limits,
            calibrated=recording.calibrated,
            patient=patient,
        )
        pipeline._tell_every_occurrence()
        study.read(recording, pipeline)
        comparison = compare(study, reference, limits) if reference else None
        page = _Page(recording, study, comparison, limits)
        page.gallery.fill(MAX_BYTES - len(page.html().encode()))
        draft.write_bytes(page.html().encode())
    return page.warnings()


class _Page:
    def __init__(
        self, recording: Recording, study: Study, comparison: Comparison | None, limits: AlarmLimits
    ) -> None:
        self._recording, self._study, self._comparison, self._limits = recording, study, comparison, limits
        self.gallery = Gallery(study, comparison)

    def warnings(self) -> list[str]:
        return summary.warnings(self._study) + self.gallery.omissions()

    def html(self) -> str:
        study, gallery = self._study, self.gallery
        title = f"ECG report: {escape(printable(self._name()))}"
        warnings = "".join(f'<p class="warning">{words}</p>' for words in self.warnings())
        compared = ""
        if self._comparison:
            compared = summary.agreement(self._comparison) + gallery.disagreements()
        return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{files("monitor.reports.holter").joinpath("report.css").read_text(encoding="utf-8")}</style>
</head><body>{GRID}
<h1>{title}</h1>
<p>{self._extent()}<br>Automatic, unchecked analysis of one lead. Not a diagnosis; not a
certified medical device.</p>
{warnings}
{summary.overview(study)}
<h2>Alarms</h2>{summary.alarm_table(study)}
<h2>Trends</h2>{Trend(study).draw()}
{summary.hour_table(study)}
{gallery.samples()}
{gallery.alarms()}
{compared}
<h2>How to read this</h2>{self._method()}
</body></html>
"""

    def _name(self) -> str:
        name = self._recording.name
        is_run = self._study.clock.is_wall and RUN_NAME.match(name)
        bed = Path(self._recording.location).parent.parent.name
        return f"{bed}, {name}" if is_run and bed else name

    def _extent(self) -> str:
        clock, seconds = self._study.clock, self._study.seconds
        length = f"<b>{duration(seconds)}</b> at {self._recording.rate_hz:g} Hz"
        if clock.is_wall:
            return f"{length}, from {escape(clock.in_full(0))} to {escape(clock.in_full(seconds))}."
        return f"{length}. Times are hours, minutes and seconds from the start."

    def _method(self) -> str:
        defaults = asdict(AlarmLimits())
        changed = [
            f"{name} = {value:g}" for name, value in asdict(self._limits).items() if value != defaults[name]
        ]
        scale = "The step before each strip is then 10 mm high (1 mV) and 5 mm wide (0.2 s)."
        if not self._study.calibrated:
            scale = "A large square is then 0.2 s. The signal is uncalibrated: its height tells no voltage."
        return f"""<ul class="small">
<li>Print at 100 %, not "fit to page". {scale} Strips are filtered to 0.5-40 Hz, which can distort the ST
segment. A dashed line marks a pacing pulse, which is itself cut out of the trace.</li>
<li>The signal was analysed anew by ecg-monitor {version("ecg-monitor")}, with the default alarm
limits{", except " + ", ".join(changed) if changed else ""}. An episode runs from its onset until its alarm
cleared, up to 15 s after the rhythm ended.</li>
<li>Heart rate is the monitor's reading each second, a mean over about 4 s. It is 0 in asystole and unknown in
ventricular fibrillation. Beats found while the signal was unreadable are drawn but not counted. A run is
three or more beats in a row.</li>
<li>AF burden is a share of the time in which the rhythm was known.</li>
<li>SDNN and RMSSD use intervals between two N beats, outside AF and noise, of {NN_RANGE_S[0]:g} to
{NN_RANGE_S[1]:g} s and within {100 * NN_LARGEST_STEP:.0f} % of the last such interval; at least {FEWEST_NN}
are needed. Compare SDNN only between recordings of like length.</li></ul>"""

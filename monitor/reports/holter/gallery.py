"""Which strips the report shows, within a budget of bytes, and what it says of the rest."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import zip_longest
from typing import TypeVar

import numpy as np

from monitor.events import MOST_URGENT_FIRST
from monitor.reports.clock import duration
from monitor.reports.holter.markup import alarm_words, badge, by_urgency
from monitor.reports.holter.measures import Episode
from monitor.reports.holter.reference import Comparison
from monitor.reports.holter.strip import STRIP_S, draw_strip
from monitor.reports.holter.study import Study
from monitor.reports.holter.tape import Mark

STRIPS_OF_A_DISAGREEMENT = 8
_TIMES_OF_A_DISAGREEMENT = 200
_LEAD_IN_S, _HIGH_LEAD_IN_S = 2.0, 5.0

Item = TypeVar("Item")


def _in_turn(groups: Iterable[Sequence[Item]]) -> list[Item]:
    """One of each group, then a second of each: a common kind must not crowd out a rare one."""
    return [item for turn in zip_longest(*groups) for item in turn if item is not None]


class Gallery:
    """Its sections hold no strips of alarms or disagreements until `fill` has drawn them."""

    def __init__(self, study: Study, comparison: Comparison | None) -> None:
        self._study, self._clock, self._comparison = study, study.clock, comparison
        self._kinds = by_urgency(study.alarms)
        self._disagreements = comparison.disagreements if comparison else {}
        self._alarm_strips: dict[str, str] = {}
        self._disagreement_strips: dict[tuple[str, float], str] = {}
        self._room_bytes = 0

    def fill(self, room_bytes: int) -> None:
        """High alarms come first, then disagreements, then the other alarms; of a name, the longest."""
        self._room_bytes = room_bytes
        self._draw_alarms(MOST_URGENT_FIRST[0])
        kept_for_alarms = self._room_bytes // 2
        self._room_bytes -= kept_for_alarms
        self._draw_disagreements()
        self._room_bytes += kept_for_alarms
        for priority in MOST_URGENT_FIRST[1:]:
            self._draw_alarms(priority)

    def omissions(self) -> list[str]:
        count = sum(kind.count for kind in self._kinds)
        unlisted = count - sum(len(kind.episodes) for kind in self._kinds)
        notes = []
        if bare := count - len(self._alarm_strips):
            notes.append(f"To stay under 10 MB, {bare:,} of the {count:,} alarms have no strip.")
        if unlisted:
            notes.append(f"{unlisted:,} of them are counted, but neither listed nor marked in the trends.")
        return [" ".join(notes)] if notes else []

    def samples(self) -> str:
        study = self._study
        moments = {
            "First normal rhythm": study.first_clean,
            "Lowest heart rate": study.slowest,
            "Highest heart rate": study.fastest,
        }
        # A rate is of the few seconds before it.
        figures = [
            _figure(
                f"<b>{title}</b>, {vitals.heart_rate} bpm, {self._when(vitals.t)}",
                self._strip(vitals.t - 6.5),
            )
            for title, vitals in moments.items()
            if vitals
        ]
        if (beat := study.longest_rr) and beat.rr_s:
            caption = f"<b>Longest RR</b>, {beat.rr_s:.2f} s, ending {self._when(beat.t)}"
            figures.append(_figure(caption, self._strip(beat.t - (beat.rr_s + STRIP_S) / 2)))
        return f"<h2>Rate and rhythm</h2>{''.join(figures)}" if figures else ""

    def alarms(self) -> str:
        parts = ["<h2>Each alarm</h2>"] if self._kinds else []
        for kind in self._kinds:
            parts.append(f'<h3 id="{kind.name}">{badge(kind)} {alarm_words(kind)}</h3>')
            if kind.count > len(kind.episodes):
                parts.append(f"<p>The first {len(kind.episodes):,} of {kind.count:,} episodes.</p>")
            for episode in kind.episodes:
                alarm, strips = episode.raised, self._alarm_strips.get(episode.raised.id, "")
                ending = "" if episode.ending.startswith("No more") else f" {episode.ending}."
                caption = (
                    f"<b>{alarm_words(kind)}</b>, {self._when(alarm.onset_t)}, "
                    f"lasted {duration(episode.seconds)}. "
                    f"{escape(alarm.message + '.' + ending)}{'' if strips else ' <i>No strip.</i>'}"
                )
                parts.append(_figure(caption, strips, f"alarm-{alarm.id}"))
        return "".join(parts)

    def disagreements(self) -> str:
        parts = []
        for words, times in self._disagreements.items():
            strips = [strip for t in times if (strip := self._disagreement_strips.get((words, t)))]
            parts.append(f"<h3>{words}: {len(times):,}</h3>")
            if len(strips) < len(times):
                listed = ", ".join(f"{t:.1f}" for t in times[:_TIMES_OF_A_DISAGREEMENT])
                which = (
                    "All are"
                    if len(times) <= _TIMES_OF_A_DISAGREEMENT
                    else f"The first {_TIMES_OF_A_DISAGREEMENT} are"
                )
                parts.append(
                    f'<p class="small">Strips of {len(strips)} follow. {which} at second {listed}.</p>'
                )
            parts += strips
        return "".join(parts) or "<p>There is no disagreement.</p>"

    def _fits(self, html: str) -> bool:
        size = len(html.encode())
        self._room_bytes -= size if (fits := size <= self._room_bytes) else 0
        return fits

    def _draw_alarms(self, priority: str) -> None:
        kinds = [kind for kind in self._kinds if kind.priority == priority]
        for episode in _in_turn(sorted(kind.episodes, key=lambda one: -one.seconds) for kind in kinds):
            if not self._fits(strips := self._strips_of(episode)):
                return
            self._alarm_strips[episode.raised.id] = strips

    def _draw_disagreements(self) -> None:
        chosen = [
            [
                (words, times[k])
                for k in np.unique(np.linspace(0, len(times) - 1, STRIPS_OF_A_DISAGREEMENT, dtype=int))
            ]
            for words, times in self._disagreements.items()
        ]
        for words, t in _in_turn(chosen):
            figure = _figure(f"<b>{words}</b>, {self._when(t)}", self._strip(t - STRIP_S / 2, [(t, "here")]))
            if not self._fits(figure):
                return
            self._disagreement_strips[words, t] = figure

    def _strips_of(self, episode: Episode) -> str:
        """The onset, and the moment of the alarm. A high alarm also shows what led up to it."""
        alarm = episode.raised
        pointers = [(alarm.onset_t, "onset")] * (alarm.onset_t < alarm.t) + [(alarm.t, "alarm")]
        lead_in_s = _HIGH_LEAD_IN_S if alarm.priority == "high" else _LEAD_IN_S
        first_t = max(min(alarm.onset_t - lead_in_s, alarm.t - STRIP_S + 1), 0)
        starts = [first_t]
        if alarm.t > first_t + STRIP_S or (
            alarm.priority == "high" and first_t + STRIP_S < self._study.seconds
        ):
            follows_on = alarm.t <= first_t + 2 * STRIP_S
            starts.append(first_t + STRIP_S if follows_on else alarm.t - STRIP_S + 1)
        skipped_s = starts[-1] - first_t - STRIP_S
        between = f'<p class="small">{duration(skipped_s)} are not shown.</p>' if skipped_s > 0.01 else ""
        return between.join(self._strip(start_t, pointers) for start_t in starts)

    def _strip(self, start_t: float, pointers: Sequence[Mark] = ()) -> str:
        start_t, tape, comparison = max(start_t, 0), self._study.tape, self._comparison
        span = (start_t, start_t + STRIP_S)
        reference = comparison.beats(*span) if comparison and comparison.matrix else None
        ecg_mv = tape.ecg_mv(start_t, STRIP_S)
        return draw_strip(
            ecg_mv,
            start_t,
            self._clock.time(start_t),
            tape.beats(*span),
            reference,
            pointers,
            pulse_t=tape.pacing_pulses(*span),
            calibrated=self._study.calibrated,
        )

    def _when(self, t: float) -> str:
        return f"{self._clock.day_and_time(t)} (second {t:.1f})"


def _figure(caption: str, strips: str, anchor: str = "") -> str:
    named = f' id="{anchor}"' if anchor else ""
    return f"<figure{named}><figcaption>{caption}</figcaption>{strips}</figure>"

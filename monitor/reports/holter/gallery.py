"""Which strips the report shows, within a budget of pages."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from monitor.alarms.conditions import LETHAL
from monitor.analysis.rhythm.episodes import Episode
from monitor.analysis.rhythm.spans import Span
from monitor.reports.holter.findings import rhythm_before
from monitor.reports.holter.markup import counted, rate, text, title, whole_bpm
from monitor.reports.holter.measures import Measures
from monitor.reports.holter.reference import Comparison
from monitor.reports.holter.strip import MM_PER_MV, STRIP_S, Mark, Paper, draw_strip
from monitor.reports.selection import Selection
from monitor.wording import duration

# What Letter, the shorter paper, has within its margins; and a heading, and a line of a caption.
_PAGE_MM, _HEADING_MM, _LINE_MM, _GAP_MM, _LINE_CHARS = 253, 9, 4, 2, 125
_WHOLE_TRACE_MM = 180
_LEAD_IN_S = 2.0
_FIRST_SYMPTOMS, _MOST_CONSIDERED = 4, 200


class Exhibit(NamedTuple):
    place: tuple[int, float]  # Its order on the page.
    caption: str
    start_t: float
    pointers: Sequence[Mark] = ()


class Gallery:
    def __init__(self, measures: Measures, selection: Selection, comparison: Comparison | None) -> None:
        assert measures.study.tape
        self._measures, self._tape, self._comparison = measures, measures.study.tape, comparison
        self._clock, self._symptoms = selection.clock, selection.symptoms
        self._has_reference = bool(comparison and comparison.matrix)

    def whole_trace(self) -> str:
        """Of a short recording. A tall one takes a lower gain, to keep to its page."""
        span = self._measures.span
        starts = [
            span.start + STRIP_S * row for row in range(max(math.ceil((span.seconds - 0.2) / STRIP_S), 1))
        ]
        ecg_mv = self._tape.ecg_mv(*span)
        papers = [Paper.fitting(ecg_mv, MM_PER_MV / part, spare_percent=0.1) for part in (1, 2, 4)]
        rows = min(len(starts), 5)
        paper = next(
            (one for one in papers if rows * one.height_mm(self._has_reference) <= _WHOLE_TRACE_MM), None
        )
        pointers = [(t, "symptom") for t, _ in self._symptoms]
        return "".join(
            self._strip(start_t, pointers, paper or Paper(10, 10, MM_PER_MV / 4)) for start_t in starts
        )

    def pages(self, most_pages: int) -> tuple[str, int]:
        """And how many strips of extremes and symptoms found no room."""
        needed, optional = self._wanted()
        chosen: list[tuple[Exhibit, float]] = []
        for exhibit in (needed + optional)[:_MOST_CONSIDERED]:
            paper = Paper.fitting(self._ecg_mv(self._clamped(exhibit.start_t)))
            lines = math.ceil(len(exhibit.caption) / _LINE_CHARS)
            tried = sorted(
                [*chosen, (exhibit, paper.height_mm(self._has_reference) + _LINE_MM * lines + _GAP_MM)]
            )
            chosen = tried if len(_paginate(tried)) <= most_pages else chosen
        sheets = [
            "".join(
                (
                    f"<figure><figcaption>{one.caption}</figcaption>"
                    f"{self._strip(self._clamped(one.start_t), one.pointers)}</figure>"
                )
                for one in page
            )
            for page in _paginate(chosen)
        ]
        html = "".join(
            f'<div class="sheet">{"<h2>Strips</h2>" * (not k)}{one}</div>' for k, one in enumerate(sheets)
        )
        return html, sum(one not in [shown for shown, _ in chosen] for one in needed)

    def _wanted(self) -> tuple[list[Exhibit], list[Exhibit]]:
        """Most wanted first: one of each kind comes before a second of any."""
        kinds = [list(self._extremes(rank, one)) for rank, one in enumerate(self._measures.episodes.values())]
        firsts, *later = [list(filter(None, turn)) for turn in zip_longest(*kinds)] or [[]]
        symptoms = list(self._marked())
        needed = [
            *firsts,
            *symptoms[:_FIRST_SYMPTOMS],
            *self._rates(),
            *(one for turn in later for one in turn),
        ]
        needed += symptoms[_FIRST_SYMPTOMS:]
        lethal = [
            self._of_episode(rank, one, "")
            for rank, (name, episodes) in enumerate(self._measures.episodes.items())
            for one in sorted(episodes, key=lambda one: -one.duration_s)[:_MOST_CONSIDERED]
            if name in LETHAL and not any(shown.place == (rank, one.onset_t) for shown in needed)
        ]
        disagreements = self._comparison.disagreements if self._comparison else {}
        wrong = [
            Exhibit(
                (300 + rank, times[0]),
                f"<b>{words}</b>, {self._when(times[0])}",
                times[0] - STRIP_S / 2,
                [(times[0], "here")],
            )
            for rank, (words, times) in enumerate(disagreements.items())
        ]
        return needed, [one for pair in zip_longest(lethal, wrong[:6]) for one in pair if one]

    def _extremes(self, rank: int, episodes: list[Episode]) -> Iterator[Exhibit]:
        rated = sorted((one for one in episodes if one.heart_rate), key=lambda one: one.heart_rate or 0)
        roles = {"longest": max(episodes, key=lambda one: one.duration_s)}
        if rated:
            ends = [("fastest", rated[-1]), ("slowest", rated[0])]
            roles |= ends[::-1] if "brady" in episodes[0].name else ends
        for episode in dict.fromkeys(roles.values()):
            words = " and ".join(role for role, one in roles.items() if one is episode)
            yield self._of_episode(rank, episode, f", the {words} of {len(episodes):,}" * (len(episodes) > 1))

    def _of_episode(self, rank: int, episode: Episode, role: str) -> Exhibit:
        start, end = episode.span
        beats = f", {counted(episode.beats, 'beat')} at {rate(episode)}" * bool(episode.heart_rate)
        false = ' <span class="false">Not in the reference.</span>' * bool(
            self._comparison and self._comparison.is_false(episode)
        )
        caption = (
            f"<b>{title(episode.name)}</b>{role}: {duration(episode.duration_s)}"
            f"{beats}, {self._when(start)}.{false}"
        )
        lead_in_s = (STRIP_S - episode.duration_s) / 2 if episode.duration_s < STRIP_S - 0.5 else _LEAD_IN_S
        return Exhibit((rank, start), caption, start - lead_in_s, [(start, "onset"), (end, "end")])

    def _marked(self) -> Iterator[Exhibit]:
        for t, note in self._symptoms:
            caption = (
                f"<b>Marked symptom</b>{f' “{text(note)}”' * bool(note)}, "
                f"{self._when(t)}, {rhythm_before(self._measures, t)}."
            )
            yield Exhibit((100, t), caption, t - STRIP_S + 0.5, [(t, "marked")])

    def _rates(self) -> Iterator[Exhibit]:
        """Those that no episode's strip shows."""
        measures = self._measures
        for rank, (words, one) in enumerate(
            {"Highest": measures.whole.highest, "Lowest": measures.whole.lowest}.items()
        ):
            if one and not one.episode:
                caption = f"<b>{words} heart rate</b>, {whole_bpm(one.bpm, None)} bpm, {self._when(one.t)}."
                yield Exhibit((200 + rank, one.t), caption, one.t - STRIP_S / 2)
        if (gap := measures.longest_rr()) and gap.seconds <= measures.study.method.limits.pause_s:
            caption = f"<b>Longest RR</b>, {gap.seconds:.2f} s, {self._when(gap.start)}."
            yield Exhibit((202, gap.start), caption, gap.start - (STRIP_S - gap.seconds) / 2)
        busy = [one.span for one in measures.study.episodes] + measures.unmonitored
        if usual := next((one for one in measures.beats.matching("N{12}") if not one.overlaps(busy)), None):
            yield Exhibit(
                (203, usual.start), f"<b>Outside any episode</b>, {self._when(usual.start)}.", usual.start + 1
            )

    def _clamped(self, start_t: float) -> float:
        span = self._measures.span
        return max(min(start_t, span.end - STRIP_S), span.start)

    def _ecg_mv(self, start_t: float) -> np.ndarray:
        return self._tape.ecg_mv(start_t, min(start_t + STRIP_S, self._measures.span.end))

    def _strip(self, start_t: float, pointers: Sequence[Mark], paper: Paper | None = None) -> str:
        span, beats = Span(start_t, start_t + STRIP_S), self._measures.study.journal.beats
        return draw_strip(
            self._ecg_mv(start_t),
            start_t,
            self._clock.time(start_t),
            [(one["t"], chr(int(one["label"]))) for one in beats[slice(*beats["t"].searchsorted(span))]],
            self._comparison.beats(*span) if self._comparison else None,
            pointers,
            pulse_t=self._tape.pacing_pulses(*span),
            calibrated=self._measures.study.calibrated,
            paper=paper,
        )

    def _when(self, t: float) -> str:
        return f"at {self._clock.day_and_time(t)}"


def _paginate(exhibits: list[tuple[Exhibit, float]]) -> list[list[Exhibit]]:
    pages: list[list[Exhibit]] = []
    room_mm = 0.0
    for exhibit, height_mm in exhibits:
        if height_mm > room_mm:
            room_mm = _PAGE_MM - _HEADING_MM * (not pages)
            pages.append([])
        pages[-1].append(exhibit)
        room_mm -= height_mm
    return pages

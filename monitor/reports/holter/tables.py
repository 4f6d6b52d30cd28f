"""The report's figures and tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

from monitor.alarms import order
from monitor.alarms.conditions import LETHAL
from monitor.analysis.rhythm.episodes import ASYSTOLE, PAUSE, S_RUN, SVT, V_RUN, VT
from monitor.analysis.rhythm.spans import Span
from monitor.events import LABELS
from monitor.offline.hrv import variability
from monitor.reports.clock import Clock
from monitor.reports.holter.markup import UNKNOWN, gravity, number, rate, share, table, title, whole_bpm
from monitor.reports.holter.measures import Measures, Rate
from monitor.reports.holter.reference import Comparison
from monitor.wording import alarm_words, duration

MOST_LISTED = 12
_LABEL_WORDS = {
    "N": "normal",
    "S": "supraventricular",
    "V": "ventricular",
    "F": "fusion",
    "Q": "paced or unknown",
}
_INTERVALS = {"PR": "pr_ms", "QRS": "qrs_ms", "QTc": "qtc_ms"}
_ROW_STEPS_S, _MOST_ROWS = (300, 3600, 7200, 14400, 21600, 43200), 26


def overview(measures: Measures, clock: Clock) -> str:
    whole, gap, seconds = measures.whole, measures.longest_rr(), measures.span.seconds
    beats = whole.beats.total()

    def extreme(one: Rate | None) -> tuple[str, str]:
        return (_bpm(one, " bpm"), clock.time(one.t) if one else "")

    return _cards(
        {
            "Heart rate": [
                ("Mean", number(whole.mean_bpm, "bpm"), ""),
                ("Lowest", *extreme(whole.lowest)),
                ("Highest", *extreme(whole.highest)),
                ("Longest RR", number(gap and gap.seconds, "s", 2), clock.time(gap.start) if gap else ""),
                ("Not monitored", duration(whole.unmonitored_s), share(whole.unmonitored_s, seconds)),
            ],
            f"{beats:,} beats": [
                (
                    f"{label} {_LABEL_WORDS[label]}",
                    number(whole.beats[label]),
                    share(whole.beats[label], beats),
                )
                for label in LABELS
            ],
            "Intervals": [
                *(_interval(measures, words, name) for words, name in _INTERVALS.items()),
                *((f"{label} pairs", number(measures.pairs(label) if beats else None), "") for label in "VS"),
            ],
        }
    )


def hour_table(measures: Measures, clock: Clock) -> str:
    span = measures.span
    steps_s = _ROW_STEPS_S if span.seconds <= 3600 else _ROW_STEPS_S[1:]
    ticks = [t for t, _ in clock.ticks(span, _MOST_ROWS, steps_s) if span.start + 30 < t < span.end - 30]
    step_s = next((step for step in steps_s if span.seconds <= _MOST_ROWS * step), 0)
    rows = []
    for start, end in pairwise([span.start, *ticks, span.end + 1]):
        period = measures.period(Span(start, end))
        is_blind = period.unmonitored_s >= min(end, span.end) - start - 0.01
        starts = Counter(one.name for one in measures.study.episodes if start <= one.onset_t < end)
        counts = (
            period.beats["V"],
            starts[V_RUN] + starts[VT],
            period.beats["S"],
            starts[S_RUN] + starts[SVT],
        )
        figures = (
            *(
                number(period.beats.total()),
                _bpm(period.lowest),
                number(period.mean_bpm),
                _bpm(period.highest),
            ),
            *map(number, (*counts, starts[PAUSE] + starts[ASYSTOLE])),
            duration(period.af_s) if period.af_s else "0",
        )
        lost = duration(period.unmonitored_s) if period.unmonitored_s else "0"
        rows.append(
            (clock.day_and_time(start + 0.01), *(UNKNOWN if is_blind else one for one in figures), lost)
        )
    heads = (
        "From",
        "Beats",
        "Lowest",
        "Mean",
        "Highest",
        "V",
        "V runs",
        "S",
        "S runs",
        "Pauses",
        "AF",
        "Not monitored",
    )
    heading = {300: "Every 5 minutes", 3600: "Hour by hour", 0: "Day by day"}.get(
        step_s, f"Every {step_s // 3600} hours"
    )
    return f"<h2>{heading}</h2>{table(heads, rows, 'ruled')}"


def episode_table(measures: Measures, clock: Clock) -> str:
    rows = []
    for name, episodes in measures.episodes.items():
        longest = max(episodes, key=lambda one: one.duration_s)
        rated = sorted((one for one in episodes if one.heart_rate), key=lambda one: one.heart_rate or 0)
        extremes = [(rate(one), clock.time(one.onset_t)) for one in rated[-1:] + rated[:1]] or [
            (UNKNOWN, "")
        ] * 2
        rows.append(
            (
                f'<i class="dot {gravity(name)}"></i>{title(name)}',
                number(len(episodes)),
                duration(sum(one.duration_s for one in episodes)),
                *(
                    f"{words} <small>{when}</small>"
                    for words, when in [
                        (duration(longest.duration_s), clock.time(longest.onset_t)),
                        *extremes,
                    ]
                ),
            )
        )
    return (
        f"<h2>Episodes</h2>{table(('', 'Count', 'In all', 'Longest', 'Fastest', 'Slowest'), rows, 'ruled')}"
        * bool(rows)
    )


def lethal_table(measures: Measures, clock: Clock, comparison: Comparison | None) -> str:
    every = [one for one in measures.study.episodes if one.name in LETHAL]
    gravest = sorted(every, key=lambda one: (LETHAL.index(one.name), -one.duration_s))[:MOST_LISTED]
    rows = [
        (
            f"{clock.day_and_time(one.onset_t)} &ensp; {title(one.name)}"
            + ' <span class="false">not in the reference</span>'
            * bool(comparison and comparison.is_false(one)),
            duration(one.duration_s),
            one.beats or UNKNOWN,
            rate(one),
        )
        for one in every
        if one in gravest
    ]
    heading = (
        "Every dangerous episode"
        if len(rows) == len(every)
        else f"The {len(rows)} gravest of {len(every):,} dangerous episodes"
    )
    return f"<h2>{heading}</h2>{table(('', 'Length', 'Beats', 'Rate'), rows, 'ruled')}" * bool(rows)


def alarm_line(measures: Measures, comparison: Comparison | None) -> str:
    raised = sorted(measures.study.raised, key=lambda one: order.rank(one.name, one.priority))
    false = Counter(one.name for one in raised if comparison and comparison.is_false_alarm(one))
    told = [
        f"{count} {alarm_words(name)[0].lower()}{alarm_words(name)[1:]}"
        + f' <span class="false">({false[name]} false)</span>' * bool(false[name])
        for name, count in Counter(one.name for one in raised).items()
    ]
    return (
        "<p><b>Alarms</b> that a bedside would have raised, with repeats held "
        f"back: {', '.join(told) or 'none'}.</p>"
    )


def variability_cards(measures: Measures) -> str:
    hrv = variability(measures.beats, measures.study.episodes)
    names = {
        "Time domain": [
            ("SDNN", "sdnn_ms", "ms", 0),
            ("RMSSD", "rmssd_ms", "ms", 0),
            ("pNN50", "pnn50_percent", "%", 1),
        ],
        "Frequency domain": [(band.upper(), f"{band}_ms2", "ms²", 0) for band in ("vlf", "lf", "hf")],
        "&nbsp;": [
            ("LF/HF", "lf_hf", "", 2),
            ("Mean NN", "mean_nn_ms", "ms", 0),
            ("NN intervals used", "nn_intervals", "", 0),
        ],
    }
    cards = {
        heading: [(words, number(hrv[key], unit, digits)) for words, key, unit, digits in rows]
        for heading, rows in names.items()
    }
    return f"<div class=whole><h2>Heart-rate variability</h2>{_cards(cards)}</div>"


def _interval(measures: Measures, words: str, name: str) -> tuple[str, str, str]:
    if (ms := measures.interval_ms(name)) is None:
        return words, UNKNOWN, ""
    return words, number(ms[1], "ms"), f"{ms[0]:.0f} to {ms[2]:.0f}"


def _bpm(one: Rate | None, unit: str = "") -> str:
    return f"{whole_bpm(one.bpm, one.episode)}{unit}" if one else UNKNOWN


def _cards(cards: Mapping[str, Sequence[Sequence[object]]]) -> str:
    shown = "".join(
        f"<section><h3>{heading}</h3>{table((), rows)}</section>" for heading, rows in cards.items()
    )
    return f'<div class="cards">{shown}</div>'

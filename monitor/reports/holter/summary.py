"""The report's figures and tables."""

from monitor.evaluation.scorers.ec57 import CLASSES, NO_BEAT
from monitor.events import LABELS, Vitals
from monitor.reports.clock import duration
from monitor.reports.holter.markup import UNKNOWN, alarm_words, badge, by_urgency, number, share, table
from monitor.reports.holter.reference import Comparison
from monitor.reports.holter.study import Study

_LABEL_WORDS = {
    "N": "normal",
    "S": "supraventricular",
    "V": "ventricular",
    "F": "fusion",
    "Q": "paced or unknown",
}
_POOR_COVERAGE = 0.1


def warnings(study: Study) -> list[str]:
    whole = study.whole
    if whole.unmonitored_s >= whole.seconds:
        return ["None of this recording could be monitored. It says nothing about the heart."]
    if whole.unmonitored_s > _POOR_COVERAGE * whole.seconds:
        return [
            f"{duration(whole.unmonitored_s)} of this recording went unmonitored. "
            "Whatever happened in that time is not in this report."
        ]
    return []


def overview(study: Study) -> str:
    whole, variability = study.whole, study.variability
    beats, gap = whole.beats.total(), study.longest_rr

    def extreme(vitals: Vitals | None) -> tuple[str, str]:
        return (number(vitals.heart_rate, "bpm"), study.clock.time(vitals.t)) if vitals else (UNKNOWN, "")

    def time_share(seconds: float) -> tuple[str, str]:
        return (duration(seconds), share(seconds, study.seconds)) if whole.seconds else (UNKNOWN, "")

    def ectopy(label: str) -> list[tuple[object, ...]]:
        runs = study.runs[label]
        return [
            (f"{label} burden", share(whole.beats[label], beats), "of beats"),
            (f"{label} pairs", number(runs.pairs if beats else None), ""),
            (
                f"{label} runs",
                number(runs.runs if beats else None),
                f"longest {runs.longest}" * bool(runs.runs),
            ),
        ]

    cards: dict[str, list] = {
        "Heart rate": [
            ("Mean", number(whole.mean_bpm, "bpm"), ""),
            ("Lowest", *extreme(study.slowest)),
            ("Highest", *extreme(study.fastest)),
            ("Longest RR", number(gap.rr_s if gap else None, "s", 2), study.clock.time(gap.t) if gap else ""),
        ],
        "Time not monitored": [
            ("In all", *time_share(whole.unmonitored_s)),
            ("No signal, lead off", *time_share(whole.unseen_s)),
            ("Noise, no rate yet", *time_share(whole.unreadable_s)),
        ],
        "Atrial fibrillation": [
            ("Burden", share(whole.af_s, whole.judged_s), ""),
            ("Time in AF", duration(whole.af_s) if whole.judged_s else UNKNOWN, ""),
            ("Rhythm known for", duration(whole.judged_s), ""),
        ],
        "Beats": [
            ("In all", number(beats), ""),
            *(
                (
                    f"{label} {_LABEL_WORDS[label]}",
                    number(whole.beats[label]),
                    share(whole.beats[label], beats),
                )
                for label in LABELS
            ),
        ],
        "Ectopy": ectopy("V") + ectopy("S"),
        "Heart-rate variability": [
            ("SDNN", number(variability.sdnn_ms, "ms"), ""),
            ("RMSSD", number(variability.rmssd_ms, "ms"), ""),
            ("NN intervals used", number(variability.intervals), ""),
        ],
    }
    shown = "".join(f"<section><h3>{title}</h3>{table((), rows)}</section>" for title, rows in cards.items())
    return f'<div class="cards">{shown}</div>'


def alarm_table(study: Study) -> str:
    rows = [
        (
            f'{badge(kind)} <a href="#{kind.name}">{alarm_words(kind)}</a>',
            number(kind.count),
            duration(kind.total_s),
            duration(kind.longest_s),
            study.clock.day_and_time(kind.episodes[0].raised.onset_t),
        )
        for kind in by_urgency(study.alarms)
    ]
    if not rows:
        return "<p>No alarm was raised.</p>"
    return table(("Alarm", "Episodes", "In all", "Longest", "First"), rows, "ruled")


def hour_table(study: Study) -> str:
    if study.seconds <= 3600:
        return ""
    rows = [
        (
            study.clock.day_and_time(study.hours.start_of(index)),
            number(period.beats.total()),
            *(
                number(bpm if period.rated_s else None)
                for bpm in (period.lowest_bpm, period.mean_bpm, period.highest_bpm)
            ),
            number(period.beats["V"]),
            number(period.beats["S"]),
            share(period.af_s, period.judged_s),
            duration(period.unmonitored_s),
        )
        for index, period in enumerate(study.hours.periods)
    ]
    heads = ("From", "Beats", "Lowest bpm", "Mean", "Highest", "V", "S", "AF", "Not monitored")
    hours = study.hours.period_s // 3600
    return f"<h2>{'Hour by hour' if hours == 1 else f'Every {hours} hours'}</h2>{table(heads, rows, 'ruled')}"


def agreement(comparison: Comparison) -> str:
    heading, matrix = "<h2>Against the reference</h2>", comparison.matrix
    rhythm = "" if comparison.marks_rhythm else "<p>The reference marks no rhythms.</p>"
    if matrix is None:
        return f"{heading}<p>The reference marks no beats.</p>{rhythm}"

    def cell(truth: str, label: str) -> str:
        count = matrix.count(truth, label)
        return (
            ""
            if truth == label == NO_BEAT
            else f"<b>{count:,}</b>"
            if count and truth != label
            else f"{count:,}"
        )

    counts = table(
        ("Reference", *(f"as {label}" for label in LABELS), "missed"),
        [
            ("no beat" if truth == NO_BEAT else truth, *(cell(truth, label) for label in CLASSES))
            for truth in CLASSES
        ],
        "ruled",
    )
    scores = table(
        ("", "Sensitivity", "Positive predictivity"),
        [
            (name, number(matrix[name].se, "%", 2), number(matrix[name].ppv, "%", 2))
            for name in ("QRS", "V", "S")
        ],
        "ruled",
    )
    return (
        f"{heading}<p>Beats are paired as in ANSI/AAMI EC57, but with no learning period.</p>"
        f'<div class="pair">{counts}{scores}</div>{rhythm}'
    )

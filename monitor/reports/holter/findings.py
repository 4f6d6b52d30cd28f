"""What was found, in plain words and with the worst first."""

from monitor.analysis.rhythm.episodes import AF, ASYSTOLE, PAUSE, VF, Episode
from monitor.reports.holter.markup import EPISODE_WORDS, counted, gravity, rate, share, text, title, whole_bpm
from monitor.reports.holter.measures import Measures
from monitor.reports.holter.reference import Comparison
from monitor.reports.selection import Selection
from monitor.wording import duration

_POOR_COVERAGE = 0.1
_MOST_SYMPTOMS, _NOTE_CHARS = 3, 40
# Where no episode was found, by the rhythm network's verdict on the whole.
_VERDICTS = {
    "normal": "Normal rhythm",
    "af": "The rhythm is irregular, and may be atrial fibrillation",
    "other": "The rhythm is not plainly normal, but no arrhythmia could be named",
    "noisy": "The signal is too poor to name the rhythm",
}


def warnings(measures: Measures) -> list[str]:
    if measures.monitored_s <= 0:
        return ["None of this recording could be monitored. It says nothing about the heart."]
    if (lost_s := measures.whole.unmonitored_s) > _POOR_COVERAGE * measures.span.seconds:
        return [
            f"{duration(lost_s)} of this time went unmonitored. Whatever happened then is not in this report."
        ]
    return []


def findings(measures: Measures, selection: Selection, comparison: Comparison | None) -> str:
    items = [
        (gravity(name), _episodes(measures, selection, episodes) + _against(comparison, episodes))
        for name, episodes in measures.episodes.items()
    ]
    if not items and measures.monitored_s > 0:
        items.append(("calm", _verdict(measures, selection)))
    items += [("note", words) for words in (_symptoms(measures, selection), _ectopy(measures)) if words]
    return f'<ul class="findings">{"".join(f"<li class={style}>{words}</li>" for style, words in items)}</ul>'


def _verdict(measures: Measures, selection: Selection) -> str:
    mean_bpm = measures.whole.mean_bpm
    at_rate = f", at a mean of {mean_bpm:.0f} bpm" if mean_bpm else ""
    if measures.span.seconds > 120 or len(selection.parts) > 1:
        return f"<b>No episode of an abnormal rhythm was found</b>{at_rate}."
    return f"<b>{_VERDICTS[measures.study.summary.rhythm]}</b>{at_rate}."


def _episodes(measures: Measures, selection: Selection, episodes: list[Episode]) -> str:
    name, longest = episodes[0].name, max(episodes, key=lambda one: one.duration_s)
    meaning, total_s = EPISODE_WORDS[name][1], sum(one.duration_s for one in episodes)
    length = duration(longest.duration_s)
    if name not in (VF, ASYSTOLE, PAUSE) and longest.heart_rate:
        length = f"{counted(longest.beats, 'beat') if longest.beats < 30 else length} at {rate(longest)}"
    words = f"{length}, at {selection.clock.day_and_time(longest.onset_t)}"
    if len(episodes) > 1:
        in_all = f", {duration(total_s)} in all" * (total_s >= 30 and name not in (PAUSE, ASYSTOLE))
        words = f"{len(episodes):,} times{in_all}; longest {words}"
    if name == AF:
        words = f"{share(total_s, max(measures.monitored_s, total_s))} of the time; {words}"
    return f"<b>{title(name)}</b>{f' ({meaning})' * bool(meaning)}: {words}."


def _against(comparison: Comparison | None, episodes: list[Episode]) -> str:
    false = sum(map(comparison.is_false, episodes)) if comparison else 0
    which = f"{false} not" if false < len(episodes) else "Not"
    return f' <span class="false">{which} in the reference.</span>' * bool(false)


def _symptoms(measures: Measures, selection: Selection) -> str:
    told = []
    for t, note in selection.symptoms[:_MOST_SYMPTOMS]:
        shortened = note if len(note) <= _NOTE_CHARS else f"{note[:_NOTE_CHARS]}…"
        told.append(
            f"{f'“{text(shortened)}” ' * bool(note)}at "
            f"{selection.clock.day_and_time(t)}, {rhythm_before(measures, t)}"
        )
    more = len(selection.symptoms) - len(told)
    return f"<b>Marked symptoms</b>: {'; '.join(told)}{f'; and {more} more' * bool(more)}." * bool(told)


def rhythm_before(measures: Measures, t: float) -> str:
    """A symptom is felt well before the button is found."""
    span = measures.span._replace(start=t - 30, end=t + 5)
    if name := next((name for name in measures.episodes if span.overlaps(measures.spans(name))), None):
        return f"with {title(name).lower()}"
    period = measures.period(span)
    if period.unmonitored_s > 10 or not period.mean_bpm:
        return "when the ECG could not be read"
    early = period.beats["V"] + period.beats["S"]
    return f"at {whole_bpm(period.mean_bpm, None)} bpm" + f" with {counted(early, 'extra beat')}" * bool(
        early
    )


def _ectopy(measures: Measures) -> str:
    beats = measures.whole.beats
    kinds = {
        "V": "from the ventricles (V)",
        "S": "from above them (S)" if beats["V"] else "from the atria (S)",
    }
    told = [
        f"{beats[label]:,} {words}, {share(beats[label], beats.total())}"
        for label, words in kinds.items()
        if beats[label]
    ]
    return f"<b>Extra beats</b>: {'; '.join(told) or 'none'}." * bool(beats)

"""The PhysioNet Challenge 2017: one rhythm for a whole short recording."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from monitor.evaluation.observation import Observation
from monitor.evaluation.tables import Section, markdown_table, number
from monitor.events import Rhythm

RHYTHM_OF_LABEL: dict[str, Rhythm] = {"N": "normal", "A": "af", "O": "other", "~": "noisy"}
RHYTHMS = tuple(RHYTHM_OF_LABEL.values())
_IN_THE_MEAN = RHYTHMS[:3]


class Answer(NamedTuple):
    reference: Rhythm
    rhythm: Rhythm


def score(reference: Rhythm, seen: Observation) -> Answer:
    return Answer(reference, seen.rhythm or "noisy")


def statistics(answers: Sequence[Answer]) -> dict[str, Any]:
    """F1 is from 0 to 1, as the challenge gives it."""
    counts = Counter(answers)
    appearances = Counter(rhythm for answer in answers for rhythm in answer)
    f1 = {one: 2 * counts[Answer(one, one)] / total for one, total in appearances.items()}
    defined = all(one in f1 for one in _IN_THE_MEAN)
    return {
        "f1": {one: f1.get(one) for one in RHYTHMS},
        "mean_f1": sum(f1[one] for one in _IN_THE_MEAN) / len(_IN_THE_MEAN) if defined else None,
        "classes": list(RHYTHMS),
        "confusion": [[counts[Answer(truth, called)] for called in RHYTHMS] for truth in RHYTHMS],
    }


def report(scores: Sequence[tuple[str, Answer]]) -> Section:
    gross = statistics([answer for _, answer in scores])
    rows = [
        [rhythm, *map(str, counts), number(gross["f1"][rhythm], 3)]
        for rhythm, counts in zip(RHYTHMS, gross["confusion"], strict=True)
    ]
    blocks = [
        markdown_table(["Reference", *(f"Called {rhythm}" for rhythm in RHYTHMS), "F1"], rows),
        f"Mean F1 of normal, AF and other: {number(gross['mean_f1'], 3)}",
    ]
    records = [{"record": name, **answer._asdict()} for name, answer in scores]
    return Section("Challenge 2017", blocks, {"gross": gross, "records": records})

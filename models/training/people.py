"""Everyone whom the QRS and beat networks may learn from, in groups to draw from."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np

from models.training import corpus, weak_labels
from models.training.corpus import Patient
from monitor.analysis.timing import samples

_GROUPS = Path(".cache/people.pickle")
_ICU_RUN = samples(9)


@cache
def groups() -> dict[str, list[str]]:
    """Of those whose beats are model-labelled. Finding them takes a minute, so they are kept on disk."""
    if not _GROUPS.exists():
        _GROUPS.parent.mkdir(exist_ok=True)
        _GROUPS.write_bytes(pickle.dumps(_find_groups()))
    return pickle.loads(_GROUPS.read_bytes())


def _find_groups() -> dict[str, list[str]]:
    def labels_of(names: list[str]) -> dict[str, set[str]]:
        return {name: set(one.beat_labels) for name in names if (one := _read_weak(name))}

    strips = labels_of(list(weak_labels.strip_labels()))
    hand_held = labels_of(
        [
            name
            for name, kind in corpus.hand_held_rhythms().items()
            if kind in ("normal", "af") and not corpus.is_validation(name)
        ]
    )
    # After a true asystole alarm, the pulses of a pacemaker could be proposed as beats.
    icu = [name for name, alarm in corpus.icu_alarms().items() if alarm != ("Asystole", True)]
    monitored = labels_of(icu + corpus.record_names("vfdb"))
    unusual = {"lbbb", "rbbb", "wide", "wpw", "paced", "flutter"}
    return {
        "resting": list(strips),
        "ectopic": [name for name, labels in strips.items() if labels & {"S", "V"}],
        "ventricular": [name for name, labels in strips.items() if "V" in labels],
        "unusual": [name for name in strips if weak_labels.strip_labels()[name] & unusual],
        "hand-held": list(hand_held),
        "monitored": list(monitored),
        "tachycardia": [name for name, labels in monitored.items() if "V" in labels],
    }


def draw(rng: np.random.Generator, group: str) -> Patient:
    if group == "annotated" or not groups()[group]:
        names = corpus.annotated_patients()
        # mitdb's annotations are the most careful, and only it has paced and fusion beats in number.
        weights = np.array([1.5 if name.startswith("mitdb") else 1.0 for name in names])
        return corpus.read_patient(names[rng.choice(len(names), p=weights / weights.sum())])
    names = groups()[group]
    patient = _read_weak(names[rng.integers(len(names))])
    assert patient
    return patient


@cache
def _read_weak(name: str) -> Patient | None:
    database = name.partition("/")[0]
    if database == "strips":
        return weak_labels.read_resting(name, weak_labels.strip_labels()[name])
    if database == "cinc2017":
        return weak_labels.read_resting(name, {corpus.hand_held_rhythms()[name]})
    if database == "vfdb":
        return weak_labels.read_monitored(name, corpus.rhythm_mask(name, "(VT"))
    before_end = np.arange(corpus.read_leads(name).shape[1])[::-1]
    is_vt = corpus.icu_alarms()[name] == ("Ventricular_Tachycardia", True)
    return weak_labels.read_monitored(name, is_vt & (before_end < _ICU_RUN))

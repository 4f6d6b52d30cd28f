"""Which of a file's signals to analyse."""

import re
from collections.abc import Sequence

from monitor.errors import InputError

_LEAD_II = re.compile(r"((ecg|ekg|lead)[ _-]*)*(ml)?ii", re.IGNORECASE)
_ECG = re.compile(
    r".*(ecg|ekg).*|(lead[ _-]*)?((ml)?i{1,3}|av[rlf]|(v|mcl|cm|cc|cs|ml|mv|d)\d?)", re.IGNORECASE
)
# Other signals, and figures that are derived from an ECG and so may carry its name.
_NOT_ECG = re.compile(
    r"eeg|emg|eog|resp|pleth|ppg|abp|spo2|bpm|quality|status|peak|label|(?<![a-z])(rr|hr|rate|off)(?![a-z])",
    re.IGNORECASE,
)


def is_lead_ii(name: str) -> bool:
    return bool(_LEAD_II.fullmatch(name.strip()))


def is_ecg(name: str) -> bool:
    return is_lead_ii(name) or (bool(_ECG.fullmatch(name.strip())) and not is_other_signal(name))


def is_other_signal(name: str) -> bool:
    """Whether the name says that this is no ECG."""
    return bool(_NOT_ECG.search(name))


def choose_lead(names: Sequence[str], is_voltage: Sequence[bool], wanted: str | int | None) -> int:
    """The index of the wanted lead; by default II or MLII, else the first ECG lead."""
    listing = ", ".join(f"{index} {name}" for index, name in enumerate(names))
    if wanted is not None:
        text = str(wanted).strip().casefold()
        for labels in ([name.strip().casefold() for name in names], [str(i) for i in range(len(names))]):
            if text in labels:
                return labels.index(text)
        raise InputError(f"no lead {str(wanted)!r}; the signals are {listing}")
    for is_wanted in (is_lead_ii, is_ecg):
        for index, name in enumerate(names):
            if is_wanted(name):
                return index
    for index, name in enumerate(names):
        if is_voltage[index] and not is_other_signal(name):
            return index
    raise InputError(f"no signal is clearly the ECG; choose one with --lead from {listing}")

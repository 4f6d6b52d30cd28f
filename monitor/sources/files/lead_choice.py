"""Which of a file's signals to analyse: by its name, and where names leave doubt, by its look."""

import re
from collections.abc import Callable, Sequence

from monitor.errors import InputError
from monitor.sources.files.lead import Floats, Notes
from monitor.sources.files.likeness import LIKE_AN_ECG, ecg_likeness

# The first samples of a signal, and their rate.
Preview = Callable[[int], tuple[Floats, float]]

_LEAD_II = re.compile(r"((ecg|ekg|lead)[ _-]*)*(ml|d)?ii", re.IGNORECASE)
_SAYS_ECG = re.compile(r"ecg|ekg|электрокард|экг|екг|心电|心電|심전도", re.IGNORECASE)
# These may be an EEG's or a board's channels too.
_LEAD = re.compile(r"(lead[ _-]*)?((ml|d)?i{1,3}|av[rlf]|(v|mcl|cm|cc|cs|ml|mv|d)\d?)", re.IGNORECASE)
# Other signals, and figures that are derived from an ECG and so may carry its name.
_NOT_ECG = re.compile(
    r"eeg|emg|eog|resp|pleth|ppg|abp|spo2|bpm|quality|status|peak|label|flow|press|accel|gyro|temp(?!l)|(?<![a-z])(rr|hr|rate|off)(?![a-z])",
    re.IGNORECASE,
)
_MOST_LOOKED_AT, _MOST_LISTED = 32, 40
# A signal that is named as an ECG is passed over only if it is this plainly none.
_UNLIKE = 0.1


def is_lead_ii(name: str) -> bool:
    return bool(_LEAD_II.fullmatch(name.strip()))


def is_ecg(name: str) -> bool:
    return is_lead_ii(name) or (
        bool(_SAYS_ECG.search(name) or _LEAD.fullmatch(name.strip())) and not is_other_signal(name)
    )


def is_other_signal(name: str) -> bool:
    """Whether the name says that this is no ECG."""
    return bool(_NOT_ECG.search(name))


def choose_lead(
    names: Sequence[str],
    is_voltage: Sequence[bool],
    wanted: str | int | None,
    preview: Preview | None = None,
    notes: Notes | None = None,
    bare_names: Sequence[str] | None = None,
) -> int:
    """The index of the wanted lead, or of the ECG. Columns also have `bare_names`, without units."""
    listing = ", ".join(f"{index} {name}" for index, name in enumerate(names[:_MOST_LISTED]))
    bare = bare_names or names
    if wanted is not None:
        for labels in (names, bare, [str(index) for index in range(len(names))]):
            if alike := [index for index, label in enumerate(labels) if _plain(label) == _plain(str(wanted))]:
                return max(
                    alike, key=lambda index: (names[index].strip() == str(wanted).strip(), is_voltage[index])
                )
        raise InputError(f"no lead {str(wanted)!r}; the signals are {listing}")
    # A voltage comes before the counts beside it.
    possible = sorted(
        (k for k, name in enumerate(bare) if not is_other_signal(name)), key=lambda k: not is_voltage[k]
    )
    surely = [k for k in possible if is_lead_ii(bare[k])][:1] or [
        k for k in possible if _SAYS_ECG.search(bare[k])
    ]
    if len(surely) == 1:
        return surely[0]
    named = surely or [k for k in possible if is_ecg(bare[k])]
    index = _by_look(named, surely or possible, preview) if preview and len(names) > 1 else None
    reason = "it looks most like one" if index is not None and [index] != named[:1] else "it is the first"
    if index is None:
        # A table's several voltages may be anything, but a record's first signal is its main one.
        voltages = [k for k in possible if is_voltage[k]]
        index = next(iter(named or (voltages if len(voltages) == 1 or not bare_names else ())), None)
    if index is None:
        raise InputError(f"no signal is clearly the ECG; choose one with --lead from {listing}")
    if notes and len(possible) > 1:
        notes.warn(
            "several signals may be the ECG, and as %s, %s is taken; --lead chooses another",
            reason,
            names[index],
        )
    return index


def _by_look(named: list[int], possible: list[int], preview: Preview) -> int | None:
    if named and ecg_likeness(*preview(named[0])) > _UNLIKE:
        return named[0]
    # To a tenth, so that of two good ECGs the first is taken.
    likeness = {
        k: round(ecg_likeness(*preview(k)), 1)
        for k in list(dict.fromkeys(named + possible))[:_MOST_LOOKED_AT]
    }
    return max((k for k in likeness if likeness[k] >= LIKE_AN_ECG), key=likeness.__getitem__, default=None)


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())

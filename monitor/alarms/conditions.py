"""Every alarm condition, as a table.

A check gives None, or its reason. `active` lets it
widen its limit while it is raised, so that a value near the limit cannot make it chatter.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from monitor.alarms.facts import Facts
from monitor.alarms.limits import AlarmLimits
from monitor.events import Priority

LETHAL = ("ventricular_fibrillation", "asystole", "ventricular_tachycardia")
# By so much a condition has got worse.
_SLOWER_BPM, _FASTER_BPM, _LONGER_PAUSE_S, _MORE_PVCS = 5, 15, 0.5, 2
_HYSTERESIS_BPM = 4
# A pattern of beats is news for this long after its last beat.
_FRESH_S = 4.5
# A sudden run is so many times as fast as the beats before it, and each of its intervals is short of theirs.
_BEATS_BEFORE_RUN, _SUDDEN, _EARLY_RR = 7, 1.3, 0.9
_FAILED_PULSES = 3
_GOING_ON = re.compile("VS+")
_DOUBLE_RR, _SHORTEST_VT_RR_S = 1.6, 0.28


class Reason(NamedTuple):
    message: str
    lasted_s: float = 0.0
    severity: float = 0.0  # One more is a worsening.


@dataclass(frozen=True, slots=True)
class Condition:
    name: str
    priority: Priority
    check: Callable[[Facts, AlarmLimits, bool], Reason | None]
    raise_after_s: float = 0.0
    clear_after_s: float = 0.0
    supersedes: tuple[str, ...] = ()
    # When it can become true. Once raised, the clock follows it in any case.
    on_beats: bool = False
    on_the_clock: bool = True


def _board_fault(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    return Reason(facts.board_fault) if facts.board_fault else None


def _wrong_scale(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    return Reason(facts.scale_problem) if facts.scale_problem else None


def _no_data(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.missing_s >= (1.0 if active else 1.9):
        return Reason("No signal is arriving: the patient is not being monitored", facts.missing_s)
    return None


def _leads_off(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.leads_off_s >= 0.5:
        return Reason(
            "A lead is off or the input is stuck: the patient is not being monitored", facts.leads_off_s
        )
    return None


def _noisy_signal(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.unreadable:
        return Reason(f"The ECG cannot be read: {facts.unreadable}")
    # Whatever the cause, the monitor never goes without a heart rate and says nothing.
    if facts.no_rate_s >= 8:
        return Reason("The ECG cannot be read: no heart rate can be measured", facts.no_rate_s)
    return None


def _asystole(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.silent_s >= limits.asystole_s:
        return Reason(f"No QRS for {facts.silent_s:.0f} s", facts.silent_s)
    return None


def _ventricular_fibrillation(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.fibrillation_s >= (0.1 if active else limits.fibrillation_s):
        return Reason(f"Fibrillation or flutter waves for {facts.fibrillation_s:.0f} s", facts.fibrillation_s)
    return None


def _v_run(facts: Facts) -> int:
    """How many V beats in a row have just come."""
    if not facts.labels.endswith("V") or facts.t - facts.beats[-1].t > _FRESH_S:
        return 0
    return len(facts.labels) - len(facts.labels.rstrip("V"))


def _ventricular_tachycardia(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.wide_tachycardia_s and (active or not facts.fibrillation_s):
        return Reason(f"Fast, wide complexes for {facts.wide_tachycardia_s:.0f} s", facts.wide_tachycardia_s)
    beats, run_t = limits.ventricular_tachycardia_beats, _latest_v_run_t(facts)
    # While the waveform looks like VF, wait: either that alarm follows, or this run is still fresh.
    if not run_t or not (active or (facts.may_be_ventricular and not facts.fibrillation_s)):
        return None
    run_t = run_t[-beats:]
    span_s, count = run_t[-1] - run_t[0], len(run_t)
    if facts.is_ventricular:
        # In a rolling run a complex is easily missed, and leaves an interval of double length.
        rr_s = [later - earlier for earlier, later in pairwise(run_t)]
        count += sum(one > _DOUBLE_RR * max(min(rr_s), _SHORTEST_VT_RR_S) for one in rr_s)
    rate_bpm = 60 * (count - 1) / span_s
    if count >= beats and rate_bpm > limits.ventricular_tachycardia_bpm - active * _HYSTERESIS_BPM:
        return Reason(f"{count} V beats in a row at {rate_bpm:.0f} bpm", facts.t - run_t[0])
    return None


def _latest_v_run_t(facts: Facts) -> list[float]:
    """The times of a fresh run of four or more. A beat too doubtful to name does not break it."""
    labels = facts.labels
    if facts.is_ventricular:
        # Nor, when the waveform is sure, do early beats that go on from a V.
        labels = _GOING_ON.sub(lambda run: "V" * len(run[0]), labels.replace("Q", "V"))
    else:
        labels = labels.replace("VQV", "VVV")
    end = labels.rfind("VVVV") + 4
    if end < 4 or facts.t - facts.beats[end - 1].t >= _FRESH_S:
        return []
    return [facts.beats[k].t for k in range(len(labels[:end].rstrip("V")), end)]


def _extreme_bradycardia(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    beats, limit_bpm = limits.extreme_bradycardia_beats, limits.extreme_bradycardia_bpm
    rate_bpm = facts.rate_bpm(beats)
    if rate_bpm is None or rate_bpm >= limit_bpm + active * _HYSTERESIS_BPM:
        return None
    # One long pause among ordinary beats is a pause, however it drags the mean down.
    slow = sum((facts.beats[-k].rr_s or 0) > 0.8 * 60 / limit_bpm for k in range(1, beats))
    if 2 * slow < beats:
        return None
    return Reason(
        f"{beats} beats at {math.floor(rate_bpm)} bpm, under {limit_bpm:g}",
        facts.t - facts.beats[-beats].t,
        -rate_bpm / _SLOWER_BPM,
    )


def _extreme_tachycardia(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    beats, limit_bpm = limits.extreme_tachycardia_beats, limits.extreme_tachycardia_bpm
    rate_bpm = facts.rate_bpm(beats)
    if rate_bpm is None or rate_bpm <= limit_bpm - active * _HYSTERESIS_BPM:
        return None
    if facts.fibrillation_s and not active:
        return None  # Its waves are no beats, and its own alarm is a moment away.
    return Reason(
        f"{beats} beats at {math.ceil(rate_bpm)} bpm, over {limit_bpm:g}",
        facts.t - facts.beats[-beats].t,
        rate_bpm / _FASTER_BPM,
    )


def _supraventricular_tachycardia(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    beats, limit_bpm = limits.supraventricular_tachycardia_beats, limits.supraventricular_tachycardia_bpm
    rate_bpm = facts.rate_bpm(beats)
    if rate_bpm is None or rate_bpm <= limit_bpm - active * _HYSTERESIS_BPM:
        return None
    run_s = facts.t - facts.beats[-beats].t
    if facts.t - facts.beats[-1].t > _FRESH_S or not (active or _began_suddenly(facts, beats, rate_bpm)):
        return None
    return Reason(
        f"A sudden run of {beats} conducted beats at {rate_bpm:.0f} bpm", run_s, rate_bpm / _FASTER_BPM
    )


def _began_suddenly(facts: Facts, beats: int, rate_bpm: float) -> bool:
    """A sinus node speeds up over many beats, and AF is never even for long."""
    labels = facts.labels[-beats:]
    # Fast beats are often conducted aberrantly, and then pass for V.
    conducted = labels.count("N") + labels.count("S")
    if 3 * conducted < beats or labels.count("Q") > 1 or len(facts.beats) < beats + _BEATS_BEFORE_RUN:
        return False
    rr_s = [beat.rr_s or 0.0 for beat in facts.beats][-beats - _BEATS_BEFORE_RUN :]
    before_s, run_s = median(rr_s[:_BEATS_BEFORE_RUN]), rr_s[_BEATS_BEFORE_RUN:]
    is_step = max(run_s) < _EARLY_RR * before_s and before_s > _SUDDEN * 60 / rate_bpm
    # A run of S beats began at a stroke, though it may have passed the limit only later.
    return is_step or labels.count("S") == beats


def _pacer_not_capturing(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.failed_pulses >= (1 if active else _FAILED_PULSES):
        return Reason("Pacing pulses with no QRS after them")
    return None


def _bradycardia(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.heart_rate and facts.heart_rate < limits.bradycardia_bpm + active * _HYSTERESIS_BPM:
        return Reason(
            f"Heart rate {math.floor(facts.heart_rate)}, under {limits.bradycardia_bpm:g}",
            severity=-facts.heart_rate / _SLOWER_BPM,
        )
    return None


def _tachycardia(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.heart_rate and facts.heart_rate > limits.tachycardia_bpm - active * _HYSTERESIS_BPM:
        return Reason(
            f"Heart rate {math.ceil(facts.heart_rate)}, over {limits.tachycardia_bpm:g}",
            severity=facts.heart_rate / _FASTER_BPM,
        )
    return None


def _atrial_fibrillation(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    lasted_s = facts.atrial_fibrillation_s
    if lasted_s >= (0.1 if active else limits.atrial_fibrillation_s):
        return Reason(f"Irregular beats without regular P waves for {lasted_s:.0f} s", lasted_s)
    return None


def _pause(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.beats and (rr_s := facts.beats[-1].rr_s) and limits.pause_s < rr_s < limits.asystole_s + 0.5:
        age_s = facts.t - facts.beats[-1].t
        return (
            Reason(f"{rr_s:.1f} s between two beats", age_s + rr_s, rr_s / _LONGER_PAUSE_S)
            if age_s < _FRESH_S
            else None
        )
    return None


def _ventricular_run(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    beats = _v_run(facts) if facts.may_be_ventricular or active else 0
    return Reason(f"{beats} V beats in a row", facts.t - facts.beats[-beats].t, beats) if beats >= 3 else None


def _cycles(pattern: str, words: str, facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.labels.endswith("V") and facts.labels.replace("S", "N").endswith(pattern) and _v_run(facts):
        return Reason(f"Every {words} beat is a V beat", facts.t - facts.beats[-len(pattern)].t)
    return None


def _frequent_pvcs(facts: Facts, limits: AlarmLimits, active: bool) -> Reason | None:
    if facts.pvc_per_min > limits.pvcs_per_min * (0.7 if active else 1):
        return Reason(
            f"{facts.pvc_per_min} V beats in the last minute, over {limits.pvcs_per_min}",
            severity=math.log(facts.pvc_per_min, _MORE_PVCS),
        )
    return None


_ECTOPY = ("ventricular_run", "bigeminy", "trigeminy", "frequent_pvcs")
_SVT = "supraventricular_tachycardia"
_FAST = ("extreme_tachycardia", _SVT, "tachycardia", "atrial_fibrillation")
_SLOW = ("extreme_bradycardia", "bradycardia", "pause")

# An alarm comes before all that it supersedes, so that those are not raised only to be cleared.
CONDITIONS = (
    Condition(
        "board_fault", "technical", _board_fault, clear_after_s=4, supersedes=("no_data", "noisy_signal")
    ),
    Condition("wrong_scale", "technical", _wrong_scale),
    Condition("no_data", "technical", _no_data, supersedes=("noisy_signal",)),
    Condition("leads_off", "technical", _leads_off, supersedes=("noisy_signal",)),
    Condition(
        "ventricular_fibrillation",
        "high",
        _ventricular_fibrillation,
        clear_after_s=6,
        supersedes=(
            "ventricular_tachycardia",
            "noisy_signal",
            "pacer_not_capturing",
            *_FAST,
            *_SLOW,
            *_ECTOPY,
        ),
    ),
    Condition("asystole", "high", _asystole, clear_after_s=3, supersedes=(*_SLOW, *_FAST, *_ECTOPY)),
    Condition(
        "ventricular_tachycardia",
        "high",
        _ventricular_tachycardia,
        clear_after_s=6,
        supersedes=(*_FAST, *_ECTOPY),
        on_beats=True,
    ),
    Condition("noisy_signal", "technical", _noisy_signal, raise_after_s=2, clear_after_s=10),
    Condition(
        "extreme_bradycardia",
        "high",
        _extreme_bradycardia,
        clear_after_s=6,
        supersedes=("bradycardia",),
        on_beats=True,
        on_the_clock=False,
    ),
    Condition(
        "extreme_tachycardia",
        "high",
        _extreme_tachycardia,
        clear_after_s=6,
        supersedes=(_SVT, "tachycardia"),
        on_beats=True,
        on_the_clock=False,
    ),
    Condition("pacer_not_capturing", "medium", _pacer_not_capturing, clear_after_s=5),
    Condition(
        _SVT,
        "medium",
        _supraventricular_tachycardia,
        clear_after_s=8,
        supersedes=("tachycardia",),
        on_beats=True,
        on_the_clock=False,
    ),
    Condition("bradycardia", "medium", _bradycardia, raise_after_s=2, clear_after_s=8),
    Condition("tachycardia", "medium", _tachycardia, raise_after_s=2, clear_after_s=8),
    Condition("atrial_fibrillation", "medium", _atrial_fibrillation, clear_after_s=10),
    Condition("pause", "medium", _pause, clear_after_s=10, on_beats=True, on_the_clock=False),
    Condition(
        "ventricular_run", "medium", _ventricular_run, clear_after_s=10, on_beats=True, on_the_clock=False
    ),
    Condition(
        "bigeminy",
        "low",
        partial(_cycles, 3 * "NV", "second"),
        clear_after_s=15,
        on_beats=True,
        on_the_clock=False,
    ),
    Condition(
        "trigeminy",
        "low",
        partial(_cycles, 3 * "NNV", "third"),
        clear_after_s=15,
        on_beats=True,
        on_the_clock=False,
    ),
    Condition("frequent_pvcs", "low", _frequent_pvcs, clear_after_s=15, on_beats=True, on_the_clock=False),
)
# Under these the patient is not monitored.
BLINDING = [condition.name for condition in CONDITIONS if condition.priority == "technical"]

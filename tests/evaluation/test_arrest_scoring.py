"""The verdicts on arrests, from streams whose right verdict is plain."""

import pytest

from monitor.evaluation.scorers import arrests, uncalibrated
from monitor.evaluation.scorers.arrests import Expected
from tests.evaluation.streams import stream

ASYSTOLE = Expected(30, ("asystole",), 10)
OVERLOADED = ASYSTOLE._replace(overloads=True)
SLOW = Expected(30, ("extreme_bradycardia", "asystole"), 15, own_rate_bpm=30, pulse_peak_mv=1)


@pytest.mark.parametrize(
    ("expected", "alarms", "outcome", "lapsed"),
    [
        (ASYSTOLE, [("asystole", 40, 50)], "right", False),
        (ASYSTOLE, [("asystole", 34, 41)], "right", True),
        (ASYSTOLE, [("asystole", 40.25, 50)], "late", False),
        (ASYSTOLE, [("ventricular_tachycardia", 34, 50)], "wrong", False),
        (ASYSTOLE, [("noisy_signal", 34, 50)], "wrong", False),
        (OVERLOADED, [("noisy_signal", 34, 50)], "technical", False),
        (OVERLOADED, [("noisy_signal", 5, 42)], "technical", True),
        (OVERLOADED, [("noisy_signal", 32, 38)], "wrong", False),
        (ASYSTOLE, [], "silent", False),
        (ASYSTOLE, [("bradycardia", 10, 50)], "silent", False),
        (ASYSTOLE, [("asystole", 20, 50)], "spoilt", False),
        (SLOW, [("extreme_bradycardia", 44, 50)], "right", False),
    ],
)
def test_outcomes(expected, alarms, outcome, lapsed):
    verdict = arrests.score(expected, stream(*alarms))
    assert (verdict.outcome, verdict.lapsed) == (outcome, lapsed)


@pytest.mark.parametrize(
    ("expected", "shown_bpm", "is_false"),
    [(ASYSTOLE, 4, True), (ASYSTOLE, 0, False), (ASYSTOLE, None, False), (SLOW, 34, False), (SLOW, 80, True)],
)
def test_the_rate_is_read_at_the_deadline(expected, shown_bpm, is_false):
    due_t = 30 + expected.deadline_s
    seen = stream(("asystole", 34, 50), rates=[(due_t - 1, 70), (due_t, shown_bpm), (due_t + 1, 70)])
    verdict = arrests.score(expected, seen)
    assert (verdict.false_rate, verdict.failed, verdict.delay_s) == (is_false, is_false, 4)


def test_technical_and_spoilt_trials_are_counted_apart():
    paced = stream(("pacer_not_capturing", 33, 50), ("extreme_bradycardia", 41, 50), rates=[(45, 31)])
    trials = {
        "pulses/125/0": (ASYSTOLE, stream(("asystole", 34, 50))),
        "pulses/125/1": (ASYSTOLE, stream(rates=[(40, 70)])),
        "pulses/125/2": (OVERLOADED, stream(("noisy_signal", 34, 50))),
        "pulses/125/3": (ASYSTOLE, stream(("asystole", 20, 25))),
        "useless-pacing/125/0": (SLOW, paced),
    }
    data = arrests.report([(name, arrests.score(*trial)) for name, trial in trials.items()]).data
    pulses, slow = data["gross"]["by_kind"].values()
    assert (pulses["by_rate"]["125"]["right_percent"], pulses["false_rate"]) == (50, 1)
    assert (slow["own_rate"], slow["pacer_not_capturing"], slow["visible_pulses"]) == (1, 1, 1)
    assert data["gross"]["right_percent"] == pytest.approx(200 / 3)
    assert [one["trial"] for one in data["failed"]] == ["pulses/125/1", "pulses/125/3"]


@pytest.mark.parametrize(
    ("seen", "same"),
    [
        (stream(("noisy_signal", 2, 9), ("asystole", 34.25, 50), beat_t=[11.004, 12]), (True, True)),
        (stream(("asystole", 34, 50), beat_t=[11, 12], labels="NV"), (False, True)),
        (stream(("asystole", 34, 50), beat_t=[11, 12.1]), (False, True)),
        (stream(("asystole", 36, 50), beat_t=[11]), (False, False)),
        (stream(("noisy_signal", 2, 15), ("asystole", 34, 50), beat_t=[11, 12]), (True, False)),
    ],
)
def test_gains_are_compared_after_the_first_10_s(seen, same):
    comparison = uncalibrated.score(ASYSTOLE, 1000, seen, stream(("asystole", 34, 50), beat_t=[5, 11, 12]))
    assert (comparison.same_beats, comparison.same_alarms) == same
    assert comparison.failed == (not all(same))


def test_asystole_must_stand_through_a_long_standstill():
    held = stream(("asystole", 34, 630), beat_t=[30], seconds=630)
    broken = stream(("asystole", 34, 300), ("asystole", 305, 630), beat_t=[30, 296, 297], seconds=630)
    scores = [(name, uncalibrated.score(ASYSTOLE, 1, one, one)) for name, one in (("a", held), ("b", broken))]
    data = uncalibrated.report(scores).data
    assert [data["gross"][key] for key in ("standstills", "held", "false_beats")] == [2, 1, 2]
    assert [one["trial"] for one in data["failed"]] == ["b"]

"""The scorers of alarms and rhythms, on made-up cases whose right values are worked out in each test."""

from collections import Counter

import numpy as np
import pytest

from monitor.alarms.conditions import CONDITIONS
from monitor.analysis.rhythm.spans import Span
from monitor.evaluation import datasets
from monitor.evaluation.annotations import Annotations
from monitor.evaluation.observation import observe
from monitor.evaluation.records import find_pooled
from monitor.evaluation.scorers import af, challenge2015, challenge2017, false_alarms, vf
from monitor.evaluation.scorers import waves as wave_suite
from monitor.evaluation.spans import score_episodes
from monitor.evaluation.wave_marks import Stretch
from monitor.events import Alarm, Summary, Vitals

VF, VT = "ventricular_fibrillation", "ventricular_tachycardia"
SVT = "supraventricular_tachycardia"
PRIORITY = {condition.name: condition.priority for condition in CONDITIONS} | {SVT: "medium"}


def marks(*timed):
    """Each is (t, symbol) or (t, rhythm note)."""
    times, texts = zip(*sorted(timed), strict=True)
    symbols = ["+" if text.startswith("(") else text for text in texts]
    return Annotations(np.array(times, float), symbols, [text * text.startswith("(") for text in texts])


def stream(seconds, *alarms, af_seconds=(), rhythm="normal"):
    """Each alarm is (name, raised, cleared or None). Its onset is backdated, which must earn nothing."""
    events = [Vitals(t, 60, "af" if t in af_seconds else None, 1, 0, {}) for t in range(1, seconds)]
    for number, (name, *times) in enumerate(alarms):
        for t, state in zip(times, ("raised", "cleared"), strict=True):
            if t is not None:
                events.append(Alarm(t, str(number), name, PRIORITY[name], state, 0.0, "why"))
    return observe([*sorted(events, key=lambda event: event.t), Summary(seconds, {}, None, rhythm)])


def test_an_alarm_is_active_from_raised_to_cleared_whenever_it_is_acknowledged():
    def change(t, alarm_id, state):
        return Alarm(t, alarm_id, VF, "high", state, 1.0, "why")

    events = [change(5, "a", "raised"), change(6, "a", "acknowledged"), change(9, "a", "cleared")]
    seen = observe([*events, change(20, "b", "raised"), Summary(30, {}, None, "other")])
    assert seen.active(VF) == [(5, 9), (20, 30)]


def test_fibrillation_is_read_from_brackets_and_from_rhythms():
    bracketed = marks((5, "]"), (10, "["), (10, "(VF\0"), (20, "]"), (20, "(N"), (90, "["))
    assert bracketed.fibrillation(100) == [(10, 20), (90, 100)]
    rhythms = marks((0, "(VT"), (10, "(VFL"), (15, "(NOISE"), (20, "(VFIB\0"), (30, "(N"), (40, "(NOISE"))
    assert rhythms.fibrillation(100) == [(10, 30)]


@pytest.mark.parametrize("seed", range(20))
def test_durations_agree_with_counting_seconds(seed):
    rng = np.random.default_rng(seed)
    lists = [np.sort(rng.choice(60, 8, replace=False)).reshape(-1, 2).tolist() for _ in range(3)]
    truth, test, ignored = ({t for span in spans for t in range(*span)} for spans in lists)
    score = score_episodes(*([Span(*span) for span in spans] for spans in lists))
    expected = [len(seconds - ignored) for seconds in (truth, test, truth & test)]
    assert [score.reference_s, score.detected_s, score.overlap_s] == expected
    assert score.found == sum(bool(set(range(*span)) & test - ignored) for span in lists[0])


def test_vf_figures():
    reference = marks(
        *[(10, "(VF"), (30, "(N")],  # raised after 6 s
        *[(32, "(VFL"), (34, "(N")],  # short, and the alarm is still active
        *[(50, "(VFL"), (52, "(N")],  # short, and the alarm only touches it
        *[(70, "(VFL"), (74, "(N")],  # just long enough, and only called VT
        *[(100, "(VT"), (110, "(N")],
        (180, "(VFIB"),  # raised after 8 s, and both last to the end
    )
    seen = stream(200, (VF, 16, 36), (VF, 52, 58), (VT, 71, 80), (VF, 105, 111), (VF, 188, None))
    data = vf.report([("a", vf.score(reference, seen))]).data
    gross = data["gross"]
    assert list(gross["all"].values()) == [5, 3, 60, 6, 4, 80, 3.5]
    assert list(gross["sustained"].values()) == [3, 2, pytest.approx(200 / 3), 7, 3, 100, 6]
    assert (gross["episode_ppv"], gross["episode_ppv_with_vt"]) == (50, 75)
    assert (gross["reference_s"], gross["detected_s"], gross["overlap_s"]) == (48, 44, 28)
    assert (gross["duration_se"], gross["duration_ppv"]) == pytest.approx((100 * 28 / 48, 100 * 28 / 44))
    assert data["records"][0]["missed"] == [
        {"start_t": 50, "end_t": 52, "vt_alarm": False},
        {"start_t": 70, "end_t": 74, "vt_alarm": True},
    ]
    assert data["records"][0]["false_alarms"] == [{"start_t": 52, "end_t": 58}]


def test_gross_vf_figures_pool_episodes_and_not_records():
    three = marks(*((t, "[") for t in (10, 30, 50)), *((t, "]") for t in (20, 40, 60)))
    found = vf.score(three, stream(70, (VF, 11, 20), (VF, 32, 40), (VF, 59, 60)))
    missed = vf.score(marks((10, "[")), stream(70))
    gross = vf.statistics([found, missed])
    assert (gross["all"]["se"], gross["all"]["median_delay_s"]) == (75, 2)
    assert vf.statistics([missed])["episode_ppv"] is None


def test_af_leaves_reference_flutter_out():
    reference = marks((0, "(N"), (20, "(AFIB"), (60, "(AFL"), (80, "(N"), (120, "(AFL"), (140, "(AFIB"))
    shown = [*range(5, 10), *range(30, 85), *range(125, 135)]  # false; true, through flutter; within flutter
    score = af.score(reference, stream(150, ("atrial_fibrillation", 50, 90), af_seconds=shown))
    gross = af.report([("a", score), ("b", score)]).data["gross"]
    keys = ("duration_se", "duration_ppv", "episode_se", "episode_ppv")
    assert [gross["rhythm"][key] for key in keys] == [60, 75, 50, 50]
    assert [gross["alarm"][key] for key in keys] == [20, 50, 50, 100]
    assert gross["rhythm"]["reference_s"] == 100


def test_af_shown_at_the_last_vitals_lasts_to_the_end():
    assert stream(10, af_seconds=[8, 9]).af == [(8, 10)]


@pytest.mark.parametrize(
    ("kind", "agreeing"),
    [
        ("Asystole", {"asystole"}),
        ("Bradycardia", {"asystole", "extreme_bradycardia"}),
        ("Tachycardia", {"extreme_tachycardia", SVT, VF, VT}),
        ("Ventricular_Tachycardia", {VF, VT}),
        ("Ventricular_Flutter_Fib", {VF, VT}),
    ],
)
def test_which_alarms_agree_with_an_icu_alarm(kind, agreeing):
    truth = challenge2015.icu_alarm([kind, "True alarm"])
    outcomes = {name: challenge2015.score(truth, stream(120, (name, 110, None))).outcome for name in PRIORITY}
    assert outcomes == {name: "TP" if name in agreeing else "FN" for name in PRIORITY}


@pytest.mark.parametrize(
    ("seconds", "raised_t", "cleared_t", "outcome"),
    [
        (120, 20, 105, "TN"),
        (120, 20, 105.5, "FP"),
        (120, 120, None, "FP"),
        (120, 120.5, None, "TN"),
        (330, 280, 286, "FP"),
        (330, 301, None, "TN"),
    ],
)
def test_only_the_last_15_s_before_the_icu_alarm_count(seconds, raised_t, cleared_t, outcome):
    truth = challenge2015.icu_alarm(["#Asystole", " false alarm\r"])
    assert challenge2015.score(truth, stream(seconds, ("asystole", raised_t, cleared_t))).outcome == outcome


@pytest.mark.parametrize(
    "comments", [[], ["Asystole"], ["True alarm"], ["Asystole", "True alarm", "False alarm"]]
)
def test_an_unclear_header_names_no_icu_alarm(comments):
    assert challenge2015.icu_alarm(comments) is None


def test_a_lost_true_alarm_costs_five_false_ones():
    outcomes = ["TP"] * 3 + ["FN"] + ["FP"] * 2 + ["TN"] * 10
    gross = challenge2015.statistics([challenge2015.Verdict("Asystole", one, []) for one in outcomes])
    assert (gross["score"], gross["true_kept"]) == (100 * 13 / 20, 75)


def test_the_mean_f1_leaves_noisy_out():
    confusion = [[8, 0, 1, 1], [1, 3, 0, 0], [1, 1, 2, 0], [0, 0, 1, 0]]
    answers = [
        challenge2017.score(truth, stream(1, rhythm=called))
        for truth, row in zip(challenge2017.RHYTHMS, confusion, strict=True)
        for called, count in zip(challenge2017.RHYTHMS, row, strict=True)
        for _ in range(count)
    ]
    gross = challenge2017.statistics(answers)
    assert gross["confusion"] == confusion
    assert gross["f1"] == {"normal": 0.8, "af": 0.75, "other": 0.5, "noisy": 0}
    assert gross["mean_f1"] == pytest.approx(2.05 / 3)
    assert challenge2017.statistics(answers[:8])["mean_f1"] is None


def beats_around(labels, rr_s):
    """A beat each second, but for a run of `labels` that ends at 100 s."""
    run = [(100 - i * rr_s, label) for i, label in enumerate(reversed(labels))]
    return [*((run[-1][0] - t, "N") for t in range(1, 50)), *run, *((t, "N") for t in range(101, 150))]


@pytest.mark.parametrize(
    ("name", "timed", "raised_t", "is_true"),
    [
        (VT, beats_around("VVVVV", 0.4), 102, True),
        (VT, beats_around("VVVVV", 0.4), 106, False),
        (VT, beats_around("VVVVV", 0.4), 94, False),
        (VT, beats_around("NVVVV", 0.4), 102, False),
        (VT, beats_around("VVVVV", 60 / 96), 102, True),
        (VT, beats_around("VVVVV", 60 / 94), 102, False),
        (VT, [(90, "N"), (99, "["), (110, "]")], 102, True),
        (VF, [(90, "N"), (99, "["), (110, "]")], 104, True),
        (VF, [(90, "N"), (99, "["), (102, "]")], 104, False),
        (VF, beats_around("V" * 20, 0.3), 100, False),
        ("asystole", beats_around("NN", 3.9), 100, True),
        ("asystole", beats_around("NN", 3.7), 100, False),
        ("asystole", [(90, "N"), (91, "["), (110, "]"), (111, "N")], 100, False),
        ("extreme_bradycardia", beats_around("N" * 5, 60 / 41), 101, True),
        ("extreme_bradycardia", beats_around("N" * 5, 60 / 43), 101, False),
        ("extreme_bradycardia", beats_around("N" * 4, 60 / 39), 101, False),
        ("extreme_tachycardia", beats_around("A" * 17, 60 / 135), 101, True),
        ("extreme_tachycardia", beats_around("A" * 17, 60 / 131), 101, False),
        ("extreme_tachycardia", beats_around("A" * 12, 60 / 150), 101, False),
    ],
)
def test_a_high_alarm_is_judged_by_its_own_condition(name, timed, raised_t, is_true):
    score = false_alarms.score(marks(*timed), stream(150, (name, raised_t, raised_t + 30)))
    assert [alarm.t for alarm in score.false_high] == ([] if is_true else [raised_t])


def test_every_high_alarm_has_a_condition_to_be_judged_by():
    high = {name for name, priority in PRIORITY.items() if priority == "high"}
    assert set(false_alarms.conditions_met(marks((1, "N")), 10)) == high


def test_alarms_an_hour_by_noise_level():
    def half_hour(*names):
        return false_alarms.score(marks((1, "N")), stream(1800, *((name, 10, 20) for name in names)))

    section = false_alarms.report(
        [
            ("118e24", half_hour()),
            ("118e06", half_hour("pause", "pause")),
            ("119e06", half_hour("pause", "noisy_signal")),
            ("118e_6", half_hour(VF)),
        ]
    )
    gross = section.data["gross"]
    rates = {level: (one["per_hour"]["pause"], one["per_hour"][VF]) for level, one in gross["by_snr"].items()}
    assert rates == {"24 dB": (0, 0), "6 dB": (3, 0), "-6 dB": (0, 2), "6 dB or better": (2, 0)}
    assert (gross["hours"], gross["per_hour"]["all"], gross["false_high"]) == (2, 2.5, 1)
    assert section.blocks[-1] == f"- 118e_6 at 10.0 s, {VF}: why"


def test_waves_are_judged_by_what_was_shown_at_the_end_of_each_stretch():
    shown = {9: {"qrs_ms": 80}, 10: {"qrs_ms": 100, "qt_ms": None}, 11: {"qrs_ms": 70, "qt_ms": 420}}
    seen = observe(Vitals(t, 60, None, 1, 0, {}, waves) for t, waves in shown.items())
    errors = wave_suite.score([Stretch(t, {"qrs_ms": 90, "qt_ms": 400}) for t in (5, 10, 20)], seen)
    assert errors == {"qrs_ms": [None, 10, -20], "pr_ms": [], "qt_ms": [None, None, 20]}
    qrs = wave_suite.report([("a", errors)]).data["gross"]["qrs_ms"]
    assert (qrs["mean_absolute_ms"], qrs["bias_ms"]) == (15, -5)


def test_folds_never_change():
    """Models that were trained by these folds would otherwise be scored on their own training records."""
    names = [("cudb", "cu01"), ("cudb", "cu04"), ("vfdb", "418"), ("cinc2015", "a103l")]
    assert [datasets.fold_of(*name) for name in names] == [1, 0, 2, 3]
    assert Counter(datasets.fold_of("cudb", f"cu{n:02}") for n in range(1, 36)) == {0: 8, 1: 9, 2: 9, 3: 9}


def test_beat_labelled_patients_spread_over_the_folds():
    assert Counter(datasets.fold_of("mitdb", name) for name in datasets.MITDB_TRAINING) == {
        0: 6,
        1: 4,
        2: 4,
        3: 5,
    }
    assert {datasets.fold_of("mitdb", name) for name in datasets.MITDB_PACED} == {0, 1, 2, 3}
    assert datasets.fold_of("qtdb", "sel803") == datasets.fold_of("svdb", "803")


def test_cross_validated_records_are_known_by_name_and_rate(data_dir):
    never_trained = {*datasets.MITDB_DS2, "118", "119", "201"}
    for database in (*datasets.CROSS_VALIDATED, "nstdb", "nsrdb", "ludb"):
        for record in find_pooled([str(data_dir / database)], None):
            name = record.path.name
            trains = database in datasets.CROSS_VALIDATED and name not in never_trained
            assert datasets.cross_validated_database(name, record.frame_rate_hz) == (
                database if trains else None
            )

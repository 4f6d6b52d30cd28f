"""The suites through the command, on small simulated databases laid out as PhysioNet's are."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest

from firmware_sim.scenarios import synthesise
from monitor.analysis.networks import model_dir
from monitor.cli import main
from monitor.evaluation import datasets, records, runner
from monitor.evaluation.arrests import plan
from monitor.evaluation.arrests.shortcuts import short_form
from monitor.evaluation.suites import SCORERS, SUITES
from tests.evaluation.databases import RATE_HZ, write, write_arrest_materials

SMALL_SETS = {
    "ds2": "100",
    "mitdb-training": "101",
    "mitdb-paced": "102",
    "svdb-validation": "804",
    "nstdb": "118e06",
    "qtdb": "sel100",
    "qtdb-beats": "sel301",
}
QRS_MARKS = [(-0.044, "("), (0, "N"), (0.044, ")")]


def arrest(beating_s, silent_s):
    """Sinus rhythm, then a living baseline."""
    quiet_mv = np.random.default_rng(0).normal(0, 0.01, silent_s * RATE_HZ)
    return np.concatenate([synthesise("sinus", RATE_HZ, beating_s).samples_mv, quiet_mv])


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("physionet")
    sinus = synthesise("sinus", RATE_HZ, 20)
    beats = [(t, "N", "") for t in sinus.beat_t]
    for name in ("svdb/804", "nstdb/118e06", "nsrdb/16265", "mitdb/101", "mitdb/102", "qtdb/sel301"):
        write(root / name, sinus.samples_mv, [(0, "+", "(AFIB"), *beats])
    host = synthesise("sinus", RATE_HZ, 40)
    write(root / "mitdb/100", host.samples_mv, [(0, "+", "(AFIB"), *((t, "N", "") for t in host.beat_t)])
    write_arrest_materials(root, donors=["cu04"])
    write(root / "cudb/cu01", sinus.samples_mv, [(5, "[", ""), (15, "]", "")])
    write(root / "vfdb/418", sinus.samples_mv, [(0, "+", "(N"), (18, "+", "(VFL")])
    write(root / "cinc2015/a103l", arrest(15, 12), comments=["Asystole", "True alarm"])
    write(root / "cinc2015/v100s", sinus.samples_mv, comments=["Ventricular_Tachycardia", "False alarm"])
    for name in ("A00001", "A00002", "A00003", "A00006"):
        write(root / "cinc2017" / name, sinus.samples_mv)
    (root / "cinc2017/REFERENCE-v3.csv").write_text("A00001,N\nA00002,N\nA00003,O\nA00006,~\n")
    boundaries = [(t + dt, symbol, "") for t in sinus.beat_t[1:-1] for dt, symbol in QRS_MARKS]
    write(root / "qtdb/sel100", sinus.samples_mv, boundaries, extension="qrs")
    (root / "qtdb/sel100.qrs").rename(root / "qtdb/sel100.q1c")  # wfdb writes no extension with a digit
    write(root / "motion/01_01_walk", sinus.samples_mv)
    for name in ("S1", "S2", "S3"):
        write(root / "strips" / name, np.repeat(sinus.samples_mv[:2500], 4), leads=["I", "II", "V1", "V5"])
    (root / "strips/LABELS.csv").write_text(
        "record,split,calibrated,labels\nS1,validate,1,sinus\nS2,validate,0,af pvc\nS3,train,1,paced\n"
    )
    (root / "ludb").mkdir()
    flat_lead_i = np.column_stack([np.zeros(len(sinus.samples_mv)), sinus.samples_mv])
    write(root / "ludb/data/1", flat_lead_i, boundaries, extension="ii", leads=["i", "ii"])
    return root


@pytest.fixture(autouse=True)
def small_sets(data, monkeypatch):
    monkeypatch.setenv("ECG_DATA", str(data))
    for name, only in SMALL_SETS.items():
        monkeypatch.setitem(records.NAMED_SETS, name, (records.NAMED_SETS[name][0], [only]))
    monkeypatch.setattr(plan, "RATES_HZ", (250,))
    monkeypatch.setattr(plan, "GAINS", (1.0, 1000.0))


@pytest.fixture
def evaluate(capsys):
    def run(*arguments, jobs=1):
        assert main(["evaluate", *map(str, arguments), "--jobs", str(jobs)]) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in arguments else printed

    return run


@pytest.fixture
def runs(monkeypatch):
    """The models of each pipeline, by the record that it ran."""
    started, loaded = [], []
    open_recording, pipeline = runner.open_recording, runner.Pipeline

    def opening(name, options):
        started.append(name.rpartition("/")[2])
        return open_recording(name, options)

    def building(*arguments, **settings):
        loaded.append((started[-1], settings["_models"]))
        return pipeline(*arguments, **settings)

    monkeypatch.setattr(runner, "open_recording", opening)
    monkeypatch.setattr(runner, "Pipeline", building)
    return loaded


def test_all_scores_every_suite_from_one_run_of_each_record(evaluate, runs):
    printed = evaluate("all", "af", "ds2", "--start", 5, "--trials", 1, "--json")
    repeated = {name: count for name, count in Counter(name for name, _ in runs).items() if count > 1}
    assert repeated == {"S1": 4, "S2": 4, "S3": 4}  # once for each lead
    assert [result["set"] for result in printed["results"]] == [
        "ds2",
        "svdb-validation",
        "nstdb",
        "mitdb-training",
        "svdb",
        "qtdb-beats",
    ]
    suites = {(one["score"], one["set"]): one for one in printed["suites"]}
    assert {score for score, _ in suites} == set(SCORERS)

    vf = suites["vf", "cudb+vfdb"]
    assert [record["missed"] for record in vf["records"]] == [
        [{"start_t": 5, "end_t": 15, "vt_alarm": False}],
        [],
        [{"start_t": 18, "end_t": 20, "vt_alarm": False}],
    ]
    assert [record["outcome"] for record in suites["challenge-2015", "cinc2015"]["records"]] == ["TP", "TN"]
    assert suites["af", "ds2"]["gross"]["rhythm"]["reference_s"] == 40
    assert list(suites["false-alarms", "nstdb"]["gross"]["by_snr"]) == ["6 dB", "6 dB or better"]
    for name, labels in (
        ("test", {"A00001": "normal", "A00006": "noisy"}),
        ("validation", {"A00003": "other"}),
    ):
        scored = suites["challenge-2017", f"cinc2017-{name}"]["records"]
        assert {record["record"]: record["reference"] for record in scored} == labels


def test_markdown_has_every_table_and_says_which_figures_flatter(evaluate):
    sections = evaluate("all", "--start", 5, "--trials", 1).split("## ")[1:]
    assert len(sections) == len(SUITES["all"])
    flattering = [one.split()[0].rstrip(",") for one in sections if "the shipped models trained on" in one]
    assert flattering == [
        *("svdb-validation", "cudb+vfdb", "cinc2015", "qtdb"),
        *("ds2", "ds2"),  # for the fibrillation that is spliced onto it
        *("svdb", "qtdb-beats"),  # mitdb is known by its rate, which these records lack
    ]


def test_the_pipeline_is_told_which_scales_are_nominal(evaluate, monkeypatch):
    told, pipeline = [], runner.Pipeline

    def building(*arguments, **settings):
        told.append(settings["calibrated"])
        return pipeline(*arguments, **settings)

    monkeypatch.setattr(runner, "Pipeline", building)
    strips, motion = evaluate("strips", "motion", "--json")["suites"]
    assert told == [False, *[True] * 4, *[False] * 4]  # the longest first: motion, S1, S2
    assert [record["record"] for record in strips["records"]] == ["S1", "S2"]
    assert list(motion["gross"]["by_activity"]) == ["walk"]


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        (None, "no such file"),
        ("record,labels\nS1,sinus", "each line needs"),
        ("record,split,calibrated,labels\nS1,validate,yes,sinus", "each line needs"),
        ("record,split,calibrated,labels\nS1,train,1,sinus", "names no record"),
        ("record,split,calibrated,labels\nS1,validate,1,sinus", "S1.hea"),
    ],
)
def test_a_faulty_list_of_strips_is_explained(tmp_path, monkeypatch, capsys, listed, cause):
    monkeypatch.setenv("ECG_DATA", str(tmp_path))
    (tmp_path / "strips").mkdir()
    if listed:
        (tmp_path / "strips/LABELS.csv").write_text(listed)
    assert main(["evaluate", "strips"]) == 2
    assert cause in capsys.readouterr().err


def test_a_warning_that_fits_every_record_is_not_given_for_each(tmp_path, caplog):
    for number in range(5):
        write(tmp_path / f"{number}_rest", synthesise("sinus", 100, 5).samples_mv, rate_hz=100)
    assert main(["evaluate", str(tmp_path), "--score", "motion", "--jobs", "1"]) == 0
    assert caplog.text.count("100 Hz is low") == 3


def test_the_short_form_is_the_start_of_the_suite(evaluate):
    short = short_form(trials=1)
    assert (short["arrests"]["gross"]["trials"], short["uncalibrated"]["gross"]["standstills"]) == (12, 2)
    [printed] = evaluate("ds2", "--score", "arrests", "--trials", 1, "--json")["suites"]
    assert printed["gross"] == short["arrests"]["gross"]


def test_waves_are_measured_on_the_lead_that_was_marked(evaluate):
    ludb, qtdb = (suite["gross"]["qrs_ms"] for suite in evaluate("waves", "--json")["suites"])
    assert ludb == qtdb
    assert ludb["coverage"] == 1
    assert evaluate("waves", "--lead", 0, "--json")["suites"][0]["gross"]["qrs_ms"]["coverage"] == 0


def test_several_cores_give_the_same_as_one(evaluate):
    assert evaluate("challenge-2015", "--json", jobs=2) == evaluate("challenge-2015", "--json")


def test_nothing_after_300_s_of_a_challenge_2015_record_is_seen(evaluate, tmp_path):
    write(tmp_path / "early", arrest(288, 42), comments=["Asystole", "True alarm"])
    write(tmp_path / "late", arrest(300, 30), comments=["Asystole", "True alarm"])
    [suite] = evaluate(tmp_path, "--score", "challenge-2015", "--json")["suites"]
    assert [record["outcome"] for record in suite["records"]] == ["TP", "FN"]
    [[late]] = records.find_records([str(tmp_path / "late")], None).values()
    assert runner.Trial(late, runner.Condition(), end_s=300).run().seconds == 300


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_challenge_2017_in_its_split_layout(evaluate, data, tmp_path, monkeypatch, encoding):
    shutil.copytree(data / "cinc2017", tmp_path / "cinc2017/A00", ignore=shutil.ignore_patterns("*.csv"))
    (tmp_path / "cinc2017/REFERENCE-v3.csv").write_text("A00/A00003; A \r\n\r\n", encoding)
    monkeypatch.setenv("ECG_DATA", str(tmp_path))
    [suite] = evaluate("challenge-2017-validation", "--json")["suites"]
    assert [record["reference"] for record in suite["records"]] == ["af"]


def copy_models(folder, folds):
    for name in ["", *(f"fold{fold}" for fold in range(folds))]:
        shutil.copytree(model_dir(), folder / name)
    return folder


def test_each_record_runs_with_the_models_of_its_fold(evaluate, runs, tmp_path):
    models = copy_models(tmp_path / "models", datasets.FOLDS)
    suites = evaluate("vf", "challenge-2015", "af", "--models", models, "--json")["suites"]
    folders = {
        "cu01": "fold1",
        "cu04": "fold0",
        "418": "fold2",
        "a103l": "fold3",
        "v100s": "fold0",
        "100": "",
    }
    assert dict(runs) == {name: models / folder for name, folder in folders.items()}
    assert [suite["cross_validated"] for suite in suites] == [True, True, None]


def test_models_without_folds_are_not_called_cross_validated(evaluate, runs, tmp_path):
    models = copy_models(tmp_path / "models", 0)
    assert "Not cross-validated" in evaluate("vf", "--models", models)
    assert {folder for _, folder in runs} == {models}


def test_help_names_every_suite_set_and_scorer(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    with pytest.raises(SystemExit):
        main(["evaluate", "--help"])
    printed = capsys.readouterr().out
    assert f"{{beats,{','.join(SCORERS)}}}" in printed
    assert f"Suites: {', '.join(SUITES)}. Sets: {', '.join(records.NAMED_SETS)}." in printed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("vf --score af", "--score"),
        ("strips --lead II", "--lead"),
        ("ds2 --score strips", "LABELS.csv"),
        ("vf --seed 1", "--seed"),
        ("arrests --seed -1", "--seed"),
        ("arrests --trials 0", "--trials"),
        ("svdb --score arrests", "no record can host"),
        ("vf --start 10", "--start"),
        ("all --robustness", "--robustness"),
        ("af --test mon", "--test"),
        ("ds2 --test mon --models .", "--models"),
        ("ds2 --score challenge-2015", "True alarm"),
        ("ds2 --score challenge-2017", "REFERENCE-v3.csv"),
        ("vfdb --score false-alarms", "no beats"),
        ("cinc2015 --score vf", "a103l.atr"),
        ("vf --models nowhere", "nowhere"),
        ("vf --models .", ".tflite"),
        ("vf --models three-folds", "fold3"),
        ("vf --models damaged", "damaged"),
    ],
)
def test_bad_input_gets_one_line_before_anything_runs(tmp_path, monkeypatch, capfd, runs, options, cause):
    monkeypatch.chdir(tmp_path)
    copy_models(tmp_path / "three-folds", 3)
    (copy_models(tmp_path / "damaged", 0) / "qrs.tflite").write_text("not a model at all")
    assert main(["evaluate", *options.split(), "--jobs", "1"]) == 2
    printed = capfd.readouterr()
    assert (printed.out, len(printed.err.splitlines()), runs) == ("", 1, [])
    assert cause in printed.err

"""`ecg-monitor report`, from files to the page, and the page in a real browser."""

import re
import shutil
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime
from functools import partial
from html import unescape
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
import wfdb

from monitor.cli import main
from monitor.daemon.recorder import Recorder
from monitor.daemon.recorder import run as recorder_run
from monitor.reports.clock import Clock, clock_of, duration
from monitor.reports.holter import measures, page
from monitor.reports.holter.strip import draw_strip
from monitor.sources import open_recording
from monitor.sources.files.wfdb.recorded import start_fields
from tests.rigs.signals import RATE_HZ, analyse, names, of_type, raised, scenario, steady

MM_PER_PIXEL = 25.4 / 96


def pulses(beat_t, seconds):
    """A plain P, QRS and T at each time, with an R wave of 1 mV."""
    t = np.arange(round(seconds * RATE_HZ))[:, None] / RATE_HZ - beat_t
    waves = (
        (-0.16, 0.022, 0.13),
        (-0.025, 0.007, -0.08),
        (0, 0.01, 1),
        (0.028, 0.008, -0.2),
        (0.26, 0.045, 0.25),
    )
    ecg_mv = sum(mv * np.exp(-0.5 * ((t - at_s) / width_s) ** 2) for at_s, width_s, mv in waves).sum(axis=1)
    return ecg_mv + np.random.default_rng(0).normal(0, 0.003, ecg_mv.size)


def save(folder, samples_mv, marks=None, name="r"):
    """`marks` are (seconds, symbol, note)."""
    counts = np.nan_to_num(np.round(1000 * samples_mv), nan=-32768).astype("<i2")
    counts.tofile(folder / f"{name}.dat")
    (folder / f"{name}.hea").write_text(
        f"{name} 1 {RATE_HZ} {counts.size}\n{name}.dat 16 1000 16 0 0 0 0 II\n"
    )
    if marks:
        t, symbols, notes = zip(*sorted(marks), strict=True)
        at = np.round(np.array(t) * RATE_HZ).astype(int)
        wfdb.wrann(name, "atr", at, list(symbols), aux_note=list(notes), write_dir=str(folder))
    return folder / name


@pytest.fixture
def report(tmp_path):
    def make(source, *flags):
        assert main(["report", str(source), "--out", str(tmp_path / "out.html"), *map(str, flags)]) == 0
        return (tmp_path / "out.html").read_text(encoding="utf-8")

    return make


def cells(html, name):
    """The other cells of each table row with this name."""
    rows = re.findall(rf"<tr><th>{re.escape(name)}</th>(.*?)</tr>", html)
    return [
        [unescape(re.sub("<.*?>", "", cell)) for cell in re.findall("<td>(.*?)</td>", row)] for row in rows
    ]


def figure(html, name):
    return float(cells(html, name)[0][0].split()[0])


def alarm_figures(html):
    return re.findall(r'<figure id="alarm-.*?</figure>', html)


def test_the_page_agrees_with_the_pipeline(tmp_path, report):
    record = save(tmp_path, scenario("demo", 250).samples_mv)
    events = analyse(np.concatenate([block.samples_mv for block in open_recording(str(record)).blocks()]))
    html = report(record)

    counts, vitals = events[-1].beats, of_type(events, "vitals")
    assert figure(html, "V ventricular") == counts["V"] > 20
    assert figure(html, "V burden") == pytest.approx(100 * counts["V"] / sum(counts.values()), abs=0.3)
    rates = [one.heart_rate for one in vitals if one.heart_rate is not None]
    assert [figure(html, name) for name in ("Lowest", "Mean", "Highest")] == [
        min(rates),
        round(np.mean(rates)),
        max(rates),
    ]
    af_s = sum(one.rhythm == "af" for one in vitals)
    assert af_s > 30
    assert cells(html, "Time in AF")[0][0] == duration(af_s)
    assert figure(html, "Burden") == pytest.approx(100 * af_s / 235, rel=0.1)
    assert {"ventricular_tachycardia", "ventricular_fibrillation"} <= set(names(raised(events)))
    assert len(alarm_figures(html)) == len(raised(events))
    assert all('class="ecg"' in one and ">alarm</text>" in one for one in alarm_figures(html))
    assert not re.search(r'<script|src=|url\(|href="[^#]|\bnan\b|\binf\b', html)
    assert "Against the reference" not in html
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.html", "r.dat", "r.hea"]


def test_variability_of_known_intervals(tmp_path, report):
    rr_s = 0.85 + 0.06 * np.sin(np.arange(110) * 0.9)
    html = report(save(tmp_path, pulses(np.cumsum(rr_s), rr_s.sum() + 0.6)))
    assert figure(html, "SDNN") == pytest.approx(1000 * rr_s.std(), abs=2)
    assert figure(html, "RMSSD") == pytest.approx(1000 * np.sqrt(np.mean(np.diff(rr_s) ** 2)), abs=2)


def test_a_gap_is_not_monitored_and_is_no_pause(tmp_path, report, capsys):
    samples_mv = scenario("sinus", 200).samples_mv
    samples_mv[20 * RATE_HZ : 170 * RATE_HZ] = np.nan
    html = report(save(tmp_path, samples_mv))
    assert cells(html, "No signal, lead off") == [["2 min 30 s", "75.0 %"]]
    assert figure(html, "Longest RR") < 1
    (escalated_but_one_episode,) = alarm_figures(html)
    assert "not monitored</text>" in escalated_but_one_episode
    assert "went unmonitored" in html
    assert "went unmonitored" in capsys.readouterr().err


def test_fibrillation_is_monitored_and_noise_is_not(tmp_path, report):
    def unmonitored_percent(name):
        html = report(save(tmp_path, scenario(name, 60).samples_mv))
        return float(cells(html, "In all")[0][1].split()[0])

    assert unmonitored_percent("vf") < 10
    hum_mv = 5 * np.sin(2 * np.pi * 50 * np.arange(60 * RATE_HZ) / RATE_HZ)
    assert "None of this recording could be monitored" in report(save(tmp_path, hum_mv))


@pytest.mark.parametrize("samples_mv", [np.zeros(1), np.zeros(300), np.full(5000, np.nan)], ids=len)
def test_nothing_seen_never_reads_as_a_healthy_heart(tmp_path, report, samples_mv):
    html = report(save(tmp_path, samples_mv))
    assert "None of this recording could be monitored" in html
    assert {cells(html, name)[0][0] for name in ("Mean", "Burden", "V burden", "SDNN")} == {"\N{EN DASH}"}


@pytest.mark.parametrize("af", ["(AFIB", "(AF"])
def test_disagreements_with_the_reference(tmp_path, report, af):
    beat_t = steady(60, 70)
    marks = [(t, "V" if k == 30 else "N", "") for k, t in enumerate(beat_t) if k != 20]
    marks += [(40.0, "A", ""), (0.1, "+", "(N"), (10.1, "+", af), (60.1, "+", "(N")]
    html = report(save(tmp_path, pulses(beat_t, 70), marks))
    assert re.findall(r"<h3>([^<]*: \d+)</h3>", html) == [
        "AF without its alarm: 1",
        "False beat, called N: 1",
        "Missed S beat: 1",
        "V beat called N: 1",
    ]
    assert "<b>V beat called N</b>, 0:00:30 (second 30.5)" in html
    assert html.count(">here</text>") == 4
    assert cells(html, "QRS") == [["98.57 %", "98.57 %"]]


def test_the_reference_follows_a_corrected_rate(tmp_path, report):
    beat_t = steady(60, 30)
    record = save(tmp_path, pulses(beat_t, 30), [(t, "N", "") for t in beat_t])
    assert "There is no disagreement" in report(record, "--rate", 300)


def test_many_disagreements_are_all_listed(tmp_path, report):
    beat_t = steady(60, 30)
    html = report(save(tmp_path, pulses(beat_t, 30), [(t, "A", "") for t in beat_t]))
    assert html.count(">here</text>") == 8
    assert len(re.search("Strips of 8 follow. All are at second ([^<]*)", html)[1].split(",")) == 30


def test_a_physionet_record_brings_its_reference(tmp_path, report, monkeypatch):
    (folder := tmp_path / "files/db/1.0.0").mkdir(parents=True)
    beat_t = steady(60, 15)
    save(folder, pulses(beat_t, 15), [(t, "N", "") for t in beat_t])
    save(folder, pulses(beat_t, 15), name="bare")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        monkeypatch.setenv("ECG_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            assert "There is no disagreement" in report("physionet:db/1.0.0/r")
            assert "Against the reference" not in report("physionet:db/1.0.0/bare")
        finally:
            server.shutdown()


def test_a_full_page_keeps_the_high_alarms_and_says_what_it_left_out(tmp_path, report, monkeypatch):
    monkeypatch.setattr(page, "MAX_BYTES", 130_000)
    html = report(save(tmp_path, scenario("demo", 250).samples_mv))
    assert len(html.encode()) <= 130_000
    bare = [one for one in alarm_figures(html) if "No strip" in one]
    assert f"{len(bare)} of the {len(alarm_figures(html))} alarms have no strip" in html
    assert bare
    assert not re.search("<b>(Ventricular (tachycardia|fibrillation)|Asystole)", "".join(bare))


def test_episodes_past_the_limit_are_counted(tmp_path, report, monkeypatch):
    monkeypatch.setattr(measures, "MAX_EPISODES_OF_A_NAME", 2)
    html = report(save(tmp_path, scenario("pause", 100).samples_mv))
    assert "The first 2 of 4 episodes" in html
    assert "of them are counted, but neither listed" in html
    assert figure(html, "Longest RR") == pytest.approx(3.1, abs=0.05)


def test_a_standstill_is_the_longest_interval(tmp_path, report):
    html = report(save(tmp_path, pulses(np.r_[steady(60, 20), steady(60, 45, start_t=31.5)], 45)))
    assert cells(html, "Longest RR") == [["12.00 s", "0:00:31"]]


def test_a_beds_limits(tmp_path, report):
    record = save(tmp_path, scenario("bradycardia").samples_mv)
    (tmp_path / "bed.toml").write_text("rate = 500\n[alarms]\nbradycardia_bpm = 41\n")
    assert len(alarm_figures(report(record))) == 1
    html = report(record, "--config", tmp_path / "bed.toml")
    assert "No alarm was raised" in html
    assert "except bradycardia_bpm = 41" in html


@pytest.fixture
def berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def test_a_recorded_night_is_one_stream_on_the_wall_clock(tmp_path, report, monkeypatch, berlin):
    monkeypatch.setattr(recorder_run, "SEGMENT_S", 50)
    with Recorder(tmp_path / "bed7", 100) as recorder:
        recorder.take(scenario("sinus", 45).samples_mv, False, RATE_HZ)
        recorder.take(np.zeros(10 * RATE_HZ), True, RATE_HZ)
        recorder.take(scenario("sinus", 65).samples_mv, False, RATE_HZ)
    start_s = datetime(2025, 1, 31, 22, 59, 30, tzinfo=UTC).timestamp()
    headers = sorted((tmp_path / "bed7/latest").glob("*.hea"))
    # The board's clock runs 2 % fast.
    for header, late_s in zip(headers, (0, 0, 49, 98), strict=True):
        header.write_text(re.sub(r"\S+ \d\d/\d\d/\d{4}", start_fields(start_s + late_s), header.read_text()))

    html = report(tmp_path / "bed7/latest")
    assert "<h1>ECG report: bed7, run_000001</h1>" in html
    assert "from 2025-01-31 23:59:30 CET to 2025-02-01 00:01:28 CET" in html
    (loose_lead,) = alarm_figures(html)
    assert "<b>Leads off</b>, Sat 01 Feb, 00:00:1" in loose_lead
    ticks = clock_of(open_recording(str(tmp_path / "bed7/latest"))).ticks(120, 2)
    assert ticks == [(pytest.approx(30 / 0.98), "00:00"), (pytest.approx(90 / 0.98), "00:01")]


def test_the_clock_follows_summer_time(berlin):
    clock = Clock([(0, datetime(2025, 3, 30, 0, 20, tzinfo=UTC).timestamp())])
    assert (clock.time(0), clock.time(3600), clock.past_the_hour_s()) == ("01:20:00", "03:20:00", 1200)
    assert clock.ticks(7200, 2) == [(2400, "03:00"), (6000, "04:00")]


def test_a_name_stays_text(tmp_path, report):
    path = tmp_path / "<img src=x> & é.csv"
    np.savetxt(path, scenario("sinus", 5).samples_mv, header="ECG (mV)", comments="")
    html = report(path, "--rate", RATE_HZ)
    assert "<h1>ECG report: &lt;img src=x&gt; &amp; é</h1>" in html
    assert "<img" not in html


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "r.dat"], "must end in .html"),
        (["--out", "r.dat/a.html"], "cannot write"),
        (["--out", "a.html", "--reference", "qrs"], "r.qrs: no such annotation file"),
        (["--out", "a.html", "--reference", "../r.atr"], "extension, such as atr"),
    ],
)
def test_bad_input_spoils_nothing(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, np.zeros(500))
    (tmp_path / "a.html").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["report", "r", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_only_explain_needs_the_plotting_packages(tmp_path):
    script = """
import sys
sys.modules.update(matplotlib=None, pywt=None)
from monitor.cli import main
print(main(["report", "r", "--out", "r.html"]), main(["explain", "r", "--at", "1", "--out", "r.png"]))
"""
    save(tmp_path, scenario("sinus", 40).samples_mv)
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["wrote r.html", "0 2"]
    (line,) = done.stderr.splitlines()
    assert "pip install matplotlib PyWavelets" in line


def test_a_strip_measures_25_mm_a_second_and_10_mm_a_millivolt(tmp_path, report):
    sync_api = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not installed")
    report(save(tmp_path, pulses(steady(60, 20), 20)))
    known = draw_strip(np.linspace(-0.5, 1.5, 4 * 256 + 1), 0, "", [], None, [])
    with sync_api.sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=program).new_page()
        # A4 within its margins. Were the page any wider, the browser would shrink it to fit.
        tab.set_viewport_size({"width": int(186 / MM_PER_PIXEL), "height": 900})
        tab.emulate_media(media="print")
        tab.goto((tmp_path / "out.html").as_uri())
        assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
        tab.evaluate("strip => document.body.insertAdjacentHTML('beforeend', strip)", known)
        boxes = tab.eval_on_selector_all(
            ".ecg", "all => all.map(one => one.getBoundingClientRect().toJSON())"
        )
        labels = tab.eval_on_selector_all(
            "figure:first-of-type .beat", "all => all.map(one => one.getBoundingClientRect().x)"
        )
    assert [MM_PER_PIXEL * boxes[-1][side] for side in ("width", "height")] == pytest.approx(
        [100, 20], abs=0.05
    )
    assert MM_PER_PIXEL * boxes[0]["height"] == pytest.approx(11.5, abs=1.5)
    assert MM_PER_PIXEL * np.diff(labels) == pytest.approx([25] * 6, abs=0.2)


def test_each_label_stands_over_its_peak(tmp_path, report):
    strip = re.search('<svg class="strip".*?</div>', report(save(tmp_path, pulses(steady(60, 20), 20))))[0]
    moves = re.findall(r"-?\d+", re.search(r'class="ecg".*? d="M(.*?)"', strip)[1])
    x, y = np.cumsum(np.reshape(moves, (-1, 2)).astype(int), axis=0).T
    labels_mm = [float(x) for x in re.findall(r'class="beat N" x="(.*?)"', strip)]
    x_mm = 10 + x * 25 / 256
    assert len(labels_mm) == 7
    assert [x_mm[np.argmax(y * (abs(x_mm - at) < 10))] for at in labels_mm] == pytest.approx(
        labels_mm, abs=0.2
    )


def test_a_tall_trace_is_cut_off_not_shrunk():
    strip = draw_strip(np.array([0.0, 9.0]), 0, "", [], None, [])
    assert "cut off at ±3.5 mV; 25 mm/s, 10 mm/mV" in strip


@pytest.mark.parametrize("unit", ["mV", "counts"])
def test_strips_mark_pacing_pulses_and_claim_no_scale_that_is_not_known(tmp_path, report, unit):
    samples_mv = scenario("asystole", 30).samples_mv
    samples_mv[17 * RATE_HZ :: RATE_HZ] += 5
    np.savetxt(tmp_path / "r.csv", samples_mv, header=f"ECG ({unit})", comments="")
    html = report(tmp_path / "r.csv", "--rate", RATE_HZ)
    strips = re.findall(r'<svg class="strip".*?</div>', html)
    x_mm = [
        float(x)
        for x in re.findall(r'class="pacer" d="M([\d.]+)', max(strips, key=lambda one: one.count("pacer")))
    ]
    assert len(x_mm) == 7 and np.diff(x_mm) == pytest.approx(25, abs=0.2)
    for strip in strips:
        assert (
            ("mV" in strip) == ('class="pulse"' in strip) == ("uncalibrated" not in strip) == (unit == "mV")
        )
    assert ("1 mV" in html) == (unit == "mV")

"""`ecg-monitor report`, from files to the page, and the page in a real browser."""

import re
import subprocess
import sys
import threading
from functools import partial
from html import unescape
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

import monitor
from monitor.alarms.conditions import LETHAL
from monitor.cli import main
from monitor.reports.holter import page
from monitor.reports.holter.markup import share, title
from monitor.reports.holter.strip import draw_strip
from monitor.wording import duration
from tests.reports.pages import cells, chromium, figure, findings, printed_pages, pulses, save
from tests.rigs.signals import RATE_HZ, scenario, steady

MM_PER_PIXEL = 25.4 / 96


def test_the_page_agrees_with_the_python_interface(tmp_path, report):
    record = save(tmp_path, scenario("demo", 250).samples_mv)
    result, html = monitor.analyze(record), report(record)

    episodes = result.episodes.set_index("name")
    assert [one.partition(" (")[0] for one in findings(html)[:3]] == [
        "Ventricular fibrillation or flutter",
        "Asystole",
        "Ventricular tachycardia",
    ]
    vf_t = episodes.onset_t["ventricular_fibrillation"]
    v_beats = result.beats.query(f"label == 'V' and t < {vf_t}")
    assert figure(html, "V ventricular") == len(v_beats) > 20
    assert figure(html, "Highest") >= episodes.heart_rate["ventricular_tachycardia"] > 160
    assert figure(html, "Mean") == pytest.approx(
        result.vitals.query("heart_rate > 0").heart_rate.mean(), abs=1
    )
    assert figure(html, "Longest RR") < 2  # The standstill follows VF, and no beat.
    assert duration(episodes.duration_s["atrial_fibrillation"]) in findings(html)[3]
    for name in episodes.index:
        assert re.search(f"<figcaption><b>{title(name)}</b>((?!<figure).)*>onset</text>", html)
    assert not re.search(r'<script|src=|url\(|href="[^#]|\bnan\b|\binf\b', html)
    assert "Against the reference" not in html and "trained" not in html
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
    assert cells(html, "Not monitored") == [["2 min 30 s", "75.0 %"]]
    assert figure(html, "Longest RR") < 1
    assert findings(html)[0].startswith("No episode of an abnormal rhythm")
    assert "went unmonitored" in html
    assert "went unmonitored" in capsys.readouterr().err


def test_fibrillation_is_monitored_and_noise_is_not(tmp_path, report):
    def unmonitored_percent(name):
        html = report(save(tmp_path, scenario(name, 60).samples_mv))
        return float(cells(html, "Not monitored")[0][1].split()[0])

    assert unmonitored_percent("vf") < 10
    hum_mv = 5 * np.sin(2 * np.pi * 50 * np.arange(60 * RATE_HZ) / RATE_HZ)
    assert "None of this recording could be monitored" in report(save(tmp_path, hum_mv))


@pytest.mark.parametrize("samples_mv", [np.zeros(1), np.zeros(300), np.full(5000, np.nan)], ids=len)
def test_nothing_seen_never_reads_as_a_healthy_heart(tmp_path, report, samples_mv):
    html = report(save(tmp_path, samples_mv))
    assert "None of this recording could be monitored" in html
    assert {cells(html, name)[0][0] for name in ("Mean", "V pairs", "QRS")} == {"\N{EN DASH}"}
    assert findings(html) == []


@pytest.mark.parametrize("af", ["(AFIB", "(AF"])
def test_disagreements_with_the_reference(tmp_path, report, af):
    beat_t = steady(60, 70)
    marks = [(t, "V" if k == 30 else "N", "") for k, t in enumerate(beat_t) if k != 20]
    marks += [(40.0, "A", ""), (0.1, "+", "(N"), (10.1, "+", af), (60.1, "+", "(N")]
    html = report(save(tmp_path, pulses(beat_t, 70), marks))
    assert re.findall(r"<li><b>([^<]*: \d+)</b>", html) == [
        "Missed atrial fibrillation or flutter: 1",
        "False beat, called N: 1",
        "Missed S beat: 1",
        "V beat called N: 1",
    ]
    assert "<b>V beat called N</b>, at 0:00:30" in html
    assert html.count(">here</text>") == 4
    assert cells(html, "QRS")[-1] == ["98.57 %", "98.57 %"]


def test_the_reference_follows_a_corrected_rate(tmp_path, report):
    beat_t = steady(60, 30)
    record = save(tmp_path, pulses(beat_t, 30), [(t, "N", "") for t in beat_t])
    assert "No beat or rhythm that it marks is missed" in report(record, "--rate", 300)


def test_what_the_reference_denies_is_marked_false(tmp_path, report):
    beat_t = steady(60, 90)
    record = save(
        tmp_path,
        pulses(np.delete(beat_t, [20, 21, 60, 61]), 90),
        [(t, "N", "") for t in np.delete(beat_t, [60, 61])],
    )
    html = report(record)
    assert findings(html)[0].startswith("Pause: 2 times") and findings(html)[0].endswith(
        "1 not in the reference."
    )
    assert '1 pause <span class="false">(1 false)' in html


@pytest.mark.parametrize(("record", "is_trained_on"), [("203", True), ("207", True), ("232", False)])
def test_real_records_do_not_contradict_themselves_and_keep_to_eight_pages(
    data_dir, tmp_path, report, record, is_trained_on
):
    html = report(data_dir / "mitdb" / record)
    assert ("were trained on this record" in html) == is_trained_on
    rates = [int(bpm) for bpm in re.findall(r"(\d+) bpm(?! and)", html.partition("<h2>Notes")[0])]
    assert (figure(html, "Lowest"), figure(html, "Highest")) == (min(rates), max(rates))
    stops_s = re.findall(r"(?:Asystole|Pause).*longest ([\d.]+) s", "\n".join(findings(html)))
    assert all(float(one) <= figure(html, "Longest RR") + 0.05 for one in stops_s)
    assert bool(stops_s) == (record == "232")
    assert not re.search(r'bradycardia <span class="false"', html)  # Their slow beats are all found.
    assert not re.search(r"\d h \d\d min", html)
    assert printed_pages(tmp_path / "out.html") <= 8


@pytest.mark.parametrize(("name", "verdict"), [("sinus", "Normal rhythm"), ("vt", "Ventricular tachycardia")])
def test_half_a_minute_is_one_page_with_its_whole_trace(tmp_path, report, capsys, name, verdict):
    html = report(save(tmp_path, 3 * scenario(name, 30).samples_mv), "--label", "A. <Patient>")
    assert findings(html)[0].startswith(verdict)
    assert "<h1>ECG report: A. &lt;Patient&gt;</h1>" in html and "Lead II at 250 Hz" in html
    assert html.count('class="ecg"') == 5
    assert 'class="warning"' not in html and not capsys.readouterr().err
    assert printed_pages(tmp_path / "out.html") == 1


def test_the_whole_trace_in_small(tmp_path, report):
    record = save(tmp_path, scenario("sinus", 150).samples_mv)
    assert [report(record, *flags).count('class="small-trace"') for flags in ([], ["--full"])] == [0, 3]


def test_a_rate_just_over_its_limit_does_not_read_as_the_limit(tmp_path, report):
    html = report(save(tmp_path, pulses(steady(120.3, 80), 80)))
    assert "at 121 bpm" in findings(html)[0]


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
            assert "No beat or rhythm that it marks is missed" in report("physionet:db/1.0.0/r")
            assert "Against the reference" not in report("physionet:db/1.0.0/bare")
        finally:
            server.shutdown()


def test_with_little_room_the_worst_are_shown_and_the_rest_counted(tmp_path, report, monkeypatch):
    monkeypatch.setattr(page, "_STRIP_PAGES_OF_AN_HOUR", 1)
    html = report(save(tmp_path, scenario("demo", 250).samples_mv))
    shown = re.findall("<figcaption><b>(.*?)</b>", html)
    assert shown[:3] == [title(name) for name in LETHAL] and len(shown) < 7
    assert re.search(r"\d+ lesser strips found no room", html)


def test_every_episode_is_counted_though_its_alarm_is_held_back(tmp_path, report):
    html = report(save(tmp_path, scenario("pause", 100).samples_mv))
    assert findings(html)[0].startswith("Pause: 4 times; longest 3.1 s")
    assert "held back: 1 pause." in html
    assert figure(html, "Longest RR") == pytest.approx(3.1, abs=0.05)


def test_a_standstill_is_the_longest_interval(tmp_path, report):
    html = report(save(tmp_path, pulses(np.r_[steady(60, 20), steady(60, 45, start_t=31.5)], 45)))
    assert cells(html, "Longest RR") == [["12.00 s", "0:00:19"]]


def test_a_beds_limits(tmp_path, report):
    record = save(tmp_path, scenario("bradycardia").samples_mv)
    (tmp_path / "bed.toml").write_text("rate = 500\n[alarms]\nbradycardia_bpm = 41\n")
    assert findings(report(record))[0].startswith("Slow rate")
    html = report(record, "--config", tmp_path / "bed.toml")
    assert "Slow rate" not in html
    assert "except bradycardia_bpm = 41" in html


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
    program, sync_api = chromium(), pytest.importorskip("playwright.sync_api")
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
            ".paper:first-child > .strip .beat", "all => all.map(one => one.getBoundingClientRect().x)"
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
    assert "cut off at the edge; 25 mm/s, 10 mm/mV" in strip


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


def test_a_little_is_never_rounded_to_none():
    assert [unescape(share(part, 100_000)) for part in (0, 1, 99_999)] == ["0.0 %", "< 0.1 %", "> 99.9 %"]

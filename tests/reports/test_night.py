"""Reports on a bed's recordings, by the clock."""

import re
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from monitor.analysis.rhythm.spans import Span
from monitor.cli import main
from monitor.daemon.recorder import Recorder
from monitor.daemon.recorder import run as recorder_run
from monitor.reports.clock import Clock
from monitor.reports.selection import select
from monitor.sources import InputOptions
from monitor.sources.files.wfdb.recorded import start_fields
from tests.reports.pages import cells, figure, findings, pulses, save
from tests.rigs.signals import RATE_HZ, scenario, steady


@pytest.fixture
def berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def date_run(folder, start, *lates_s):
    for header, late_s in zip(sorted(folder.glob("*.hea")), (0, *lates_s), strict=True):
        header.write_text(
            re.sub(r"\S+ \d\d/\d\d/\d{4}", start_fields(start.timestamp() + late_s), header.read_text())
        )


def test_a_recorded_run_is_one_stream_on_the_wall_clock(tmp_path, report, monkeypatch, berlin):
    monkeypatch.setattr(recorder_run, "SEGMENT_S", 50)
    with Recorder(tmp_path / "bed7", 100) as recorder:
        recorder.take(scenario("sinus", 45).samples_mv, False, RATE_HZ)
        recorder.take(np.zeros(10 * RATE_HZ), True, RATE_HZ)
        recorder.take(scenario("sinus", 65).samples_mv, False, RATE_HZ)
    # The board's clock runs 2 % fast.
    date_run(tmp_path / "bed7/latest", datetime(2025, 1, 31, 22, 59, 30, tzinfo=UTC), 0, 49, 98)

    html = report(tmp_path / "bed7/latest")
    assert "<h1>ECG report: bed7, run_000001</h1>" in html
    assert "from Fri 2025-01-31 23:59:30 CET to Sat 2025-02-01 00:01:28 CET" in html
    assert figure(html, "Not monitored") == pytest.approx(10, abs=1)
    ticks = select(str(tmp_path / "bed7/latest"), InputOptions(), None, None).clock.ticks(Span(0, 120), 2)
    assert ticks == [(pytest.approx(30 / 0.98), "00:00"), (pytest.approx(90 / 0.98), "00:01")]


@pytest.fixture
def night(tmp_path, berlin):
    """Three runs, at 18:00, 23:00 and 03:00; the last from another board."""
    for number, (name, rate_hz, hour) in enumerate([("vf", 250, 17), ("pause", 250, 22), ("vt", 500, 26)], 1):
        with Recorder(tmp_path / "bed7", 100) as recorder:
            recorder.take(scenario(name, 100, rate_hz=rate_hz).samples_mv, False, rate_hz)
            if name == "vt":
                recorder.publish("strip", {"name": "mark", "onset_t": 40.0, "note": "schwindlig <b> ü"})
        date_run(
            tmp_path / f"bed7/run_00000{number}", datetime(2025, 1, 31, tzinfo=UTC) + timedelta(hours=hour), 0
        )
    return tmp_path / "bed7"


@pytest.mark.parametrize(
    "span", [("22:00", "7:00"), ("10pm", "7 am"), ("2025-01-31 22:00", "2025-02-01T06:00Z")]
)
def test_last_night_across_restarts(night, report, span):
    html = report(night, "--from", span[0], "--to", span[1])
    assert "from Fri 2025-01-31 22:00:00 CET to Sat 2025-02-01 07:00:00 CET, with 1 restart" in html
    vt, pause, mark, _ = findings(html)
    assert "at Sat 03:00:" in vt and "4 times" in pause and "at Fri 23:0" in pause
    assert mark == "Marked symptoms: “schwindlig <b> ü” at Sat 03:00:40, with ventricular tachycardia."
    assert "8 h 56 min of this time went unmonitored" in html
    assert [
        cells(html, hour)[0][0] != "\N{EN DASH}" for hour in ("Fri 22:00:00", "Fri 23:00:00", "Sat 03:00:00")
    ] == [False, True, True]


def test_a_beds_folder_gives_its_last_day_and_a_span_may_cut_a_run(night, report):
    assert findings(report(night))[0].startswith("Ventricular fibrillation")
    assert findings(report(night, "--from", "23:00:30", "--to", "23:00:55"))[0].startswith(
        "Pause: 3.1 s, at Fri 23:00:"
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--from", "2024-01-01 22:00", "--to", "07:00"], "the recording runs from Fri 2025-01-31 18:00"),
        (["--from", "01:00", "--to", "02:00"], "nothing was recorded from Sat 2025-02-01 01:00"),
        (["--from", "late"], "such as 22:00"),
        (["--from", "25:00"], "such as 22:00"),
        (["--from", "23:00", "--to", "2025-01-31 22:00"], "is not after"),
        (["--from", "0001-01-01", "--to", "9999-01-01"], "22:00"),
    ],
)
def test_a_span_that_makes_no_sense(night, capsys, flags, cause):
    capsys.readouterr()
    assert main(["report", str(night), "--out", str(night / "a.html"), *flags]) == 2
    assert cause in capsys.readouterr().err


def test_part_of_a_file_keeps_its_times(tmp_path, report):
    record = save(tmp_path, pulses(np.r_[steady(60, 100), steady(60, 200, start_t=103)], 200))
    assert findings(report(record, "--from", "0:01:30", "--to", 120))[0] == "Pause: 3.5 s, at 0:01:39."


def test_the_clock_follows_summer_time(berlin):
    clock = Clock([(0, datetime(2025, 3, 30, 0, 20, tzinfo=UTC).timestamp())])
    assert (clock.time(0), clock.time(3600)) == ("01:20:00", "03:20:00")
    assert clock.ticks(Span(0, 7200), 2) == [(2400, "03:00"), (6000, "04:00")]

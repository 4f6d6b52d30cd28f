"""What the dashboard keeps through a restart, and whom it fetches."""

import contextlib
import signal
import sqlite3

import pytest

from monitor.dashboard.store import FILE_NAME, Store
from monitor.dashboard.watch import Watch
from monitor.reach.settings import ReachSettings
from monitor.reach.ways import Reach
from tests.rigs.dashboard import Clocked, Dashboard, alarm, payload, vitals
from tests.rigs.processes import wait_for

WEEK_S = 7 * 86400


@pytest.fixture
def restart(tmp_path):
    wards = []

    def start(now_s=1000.0):
        if wards:
            wards[-1].save()
            wards[-1].store.close()
        wards.append(Clocked(Store(tmp_path), now_s))
        return wards[-1]

    return start


def test_beds_alarms_strips_and_trends_are_kept_for_a_week_with_the_gap_marked(restart):
    ward = restart()
    ward.live(3, alarm())
    ward.send("strip", payload(id="a-1", onset_t=1, rate_hz=256, samples_mv=[0]))
    session = ward.store.client_id
    ward = restart(2000)
    ward.now_s += 5
    history = ward.beds["bed1"].history
    assert (ward.shown()["faults"], ward.shown()["alarms"][0]["name"]) == (["unreachable"], "asystole")
    assert history.alarms()[0]["has_strip"] and 72 in history.trend(3600)["low"]
    assert ward.gaps("bed1") == [{"time_s": 1003, "ended_s": None}] and ward.store.client_id == session
    ward.live(1, alarm())
    assert ward.gaps("bed1") == [{"time_s": 1003, "ended_s": 2006}]

    ward = restart(2100 + WEEK_S)
    ward.save()
    assert "bed1" in ward.beds and ward.store.problem is None
    assert not any(
        ward.store.run(f"SELECT * FROM {table}") for table in ("alarms", "strips", "trend", "gaps")
    )


def test_only_a_person_removes_a_bed_and_only_life_brings_it_back(restart):
    ward = restart()
    ward.live(1)
    assert not ward.remove("bed1")
    ward.send("status", b"offline")
    ward.send("status", b"")
    assert ward.remove("bed1")
    ward = restart()
    ward.send("status", b"online", retained=True)
    ward.send("alarms", payload(alarms=[]), retained=True)
    ward.send("vitals", vitals(heart_rate=None, quality=0))
    assert not ward.beds
    ward.live(1)
    assert "bed1" in restart().beds


@pytest.mark.parametrize("content", [b"", b"not a database" * 500], ids=["empty", "garbage"])
def test_a_damaged_store_is_set_aside_and_reported(tmp_path, content):
    (tmp_path / FILE_NAME).write_bytes(content)
    ward = Clocked(Store(tmp_path))
    ward.live(1, alarm())
    assert "damaged" in ward.store.problem and (tmp_path / "dashboard.unreadable").read_bytes() == content
    assert "bed1" in Clocked(Store(tmp_path)).beds


def test_a_store_of_a_later_format_is_left_alone(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.execute("PRAGMA user_version = 2")
    later = (tmp_path / FILE_NAME).read_bytes()
    ward = Clocked(Store(tmp_path))
    ward.live(1, alarm())
    ward.store.close()
    assert "later release" in ward.store.problem and (tmp_path / FILE_NAME).read_bytes() == later


def test_a_full_disk_stops_no_alarm(restart):
    ward = restart()
    ward.store.run("PRAGMA max_page_count = 1")
    ward.send("strip", payload(id="a-1", onset_t=1, rate_hz=256, samples_mv=[0] * 8000))
    ward.live(1, alarm())
    assert "full" in ward.store.problem and ward.beds["bed1"].history.alarms()[0]["has_strip"]


def test_the_broker_keeps_alarms_for_a_dashboard_that_is_down(spawn, broker):
    bed, dashboard = broker.subscribe(), Dashboard(spawn, broker.url)
    wait_for(lambda: dashboard.changes()["broker_up"])
    dashboard.process.stop(signal.SIGKILL)
    for state in ("raised", "cleared"):
        bed.send("alarm", payload(**alarm(name="pause", priority="medium", state=state)))
    dashboard = Dashboard(spawn, broker.url)
    wait_for(
        lambda: '"has_ended":true' in dashboard.request("/api/history", {"bed": "bed1"})[1], "the history"
    )


class Watched(Clocked):
    def __init__(self):
        super().__init__()
        self.reach, self.is_up = Reach(ReachSettings()), True
        self.reach.ways.append(self)
        self.reach.vouch = lambda is_monitored: setattr(self, "is_vouched", is_monitored)
        self.watch = Watch(self, self.reach, lambda: self.is_up)
        self.calls, self.told, self.failure = [], [], None

    def update(self, calls, new):
        self.calls = [call.name for call in calls]
        self.told += [call.name for call in new]

    def wait(self, seconds):
        for _ in range(seconds):
            self.now_s += 1
            self.watch.review()


@pytest.fixture
def watched():
    ward = Watched()
    ward.live(2, step=ward.watch.review)
    assert ward.is_vouched
    return ward


@pytest.mark.parametrize(
    ("is_up", "key", "name"), [(True, "bed1/unreachable", "bed_unheard"), (False, "broker", "broker_lost")]
)
def test_silence_fetches_a_person_within_twenty_seconds_until_they_answer(watched, is_up, key, name):
    watched.is_up = is_up
    watched.wait(8)
    assert watched.told == [] and not watched.is_vouched
    watched.wait(8)
    assert watched.calls == [name]
    watched.watch.silence([key])
    watched.wait(60)
    assert watched.calls == []
    watched.is_up = True
    watched.live(15, step=watched.watch.review)
    watched.is_up = is_up
    watched.wait(16)
    assert watched.told == [name, name]


def test_a_bed_that_flickers_is_called_too(watched):
    for _ in range(4):
        watched.wait(12)
        watched.live(1, step=watched.watch.review)
    assert watched.told == ["bed_unheard"]


def test_a_live_alarm_is_silenced_only_at_its_bed(watched):
    watched.live(1, alarm(), step=watched.watch.review)
    watched.watch.silence(["bed1/alarm/a-1"])
    watched.live(1, alarm(), step=watched.watch.review)
    assert watched.calls == watched.told == ["asystole"] and watched.is_vouched
    watched.live(1, alarm(acknowledged=True), alarm(id="b", name="leads_off"), step=watched.watch.review)
    assert watched.calls == ["leads_off"] and not watched.is_vouched
    watched.live(1, alarm(), step=watched.watch.review)  # The bed's reminder.
    assert watched.told == ["asystole", "leads_off", "asystole"]


def test_a_high_alarm_that_was_missed_is_told_unless_someone_has_seen_it(watched):
    for sent in (alarm(), alarm(id="b", name="seen"), alarm(id="b", name="seen", state="acknowledged")):
        watched.send("alarm", payload(**sent))
    watched.live(1, step=watched.watch.review)
    assert watched.told == ["asystole"]


def test_a_finished_replay_fetches_nobody(watched):
    watched.send("alarms", payload(alarms=[], run="a", ended="finished"))
    watched.send("status", b"offline")
    watched.wait(30)
    assert watched.told == [] and watched.shown()["state"] == "finished"

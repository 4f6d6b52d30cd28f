"""Standby, limits, priorities and marks, and what a restart keeps of them."""

import json
import time

import numpy as np
import pytest

from monitor.daemon.bedside import Bedside
from monitor.daemon.delivery.outbox import Outbox
from monitor.daemon.settings import load_settings
from monitor.errors import InputError
from monitor.mqtt.commands import parse_command
from monitor.sources import Block
from tests.rigs.bedside import Messages, scenario


class Bed(Messages):
    def __init__(self, folder, text):
        (folder / "bed.toml").write_text(text)
        self.outbox = Outbox(folder)
        settings = load_settings(folder / "bed.toml", {"source": "unused"})
        self.bedside = Bedside(settings, 250, 1.0, [self], self.outbox)
        self.bedside.start()

    def command(self, name, /, **fields):
        self.bedside.obey(parse_command(json.dumps({"command": name, **fields}).encode()))

    def play(self, name, seconds):
        self.bedside.push(
            Block(np.full(250 * seconds, np.nan)) if name == "off" else scenario(name, seconds), 250
        )

    def last(self, kind):
        return self.of(kind)[-1]

    @property
    def standing(self):
        return [alarm["name"] for alarm in self.last("alarms")["alarms"]]


@pytest.fixture
def restart(tmp_path):
    beds = []

    def start(text=""):
        if beds:
            beds[-1].outbox.close()
        beds.append(Bed(tmp_path, text))
        return beds[-1]

    yield start
    beds[-1].outbox.close()


@pytest.fixture
def later(monkeypatch):
    def move(seconds, *clocks):
        for name in clocks:
            monkeypatch.setattr(time, name, lambda clock=getattr(time, name): clock() + seconds)  # noqa: B008

    return move


def test_standby_shows_no_number_raises_nothing_and_ends_by_itself(restart, later):
    bed = restart()
    bed.command("standby", minutes=5)
    bed.play("asystole", 30)
    assert bed.last("alarms")["standby_until"] and not bed.of("alarm")
    assert {vitals["heart_rate"] for vitals in bed.of("vitals")} == {None}
    later(301, "monotonic")
    bed.bedside.push(Block(scenario("asystole", 30).samples_mv[-750:]), 250)
    assert bed.last("alarms")["standby_until"] is None and bed.standing == ["asystole"]
    assert [change["name"] for change in bed.last("settings")["changes"]] == ["standby", "monitoring_resumed"]


def test_standby_ends_early_only_once_the_leads_have_been_off(restart):
    bed = restart()
    bed.command("standby", minutes=60)
    bed.play("sinus", 30)
    bed.play("off", 10)
    bed.play("sinus", 5)
    assert bed.last("alarms")["standby_until"]
    bed.play("sinus", 20)
    assert bed.last("alarms")["standby_until"] is None and bed.last("vitals")["heart_rate"]


@pytest.mark.parametrize(("away_s", "goes_on"), [(10, True), (400, False), (-10, False)])
def test_a_restart_keeps_standby_unless_the_clock_leaves_doubt(restart, later, away_s, goes_on):
    restart().command("standby", minutes=5)
    later(away_s, "time")
    assert bool(restart().last("alarms")["standby_until"]) == goes_on


def test_limits_apply_at_once_and_outlive_a_restart_until_the_settings_change(restart, caplog):
    bed = restart()
    bed.command("set_limits", limits={"bradycardia_bpm": 90, "pause_s": 3})
    bed.command("set_limits", limits={"bradycardia_bpm": 10, "pause_s": 2})
    assert "bradycardia_bpm must be" in caplog.text
    bed.play("sinus", 12)
    assert bed.standing == ["bradycardia"]

    def limits(bed):
        return [bed.last("settings")["limits"][name] for name in ("bradycardia_bpm", "pause_s")]

    assert limits(restart()) == [90, 3]
    bed = restart("[alarms]\nbradycardia_bpm = 45")
    assert (
        limits(bed) == [45, 3] and "settings have changed" in bed.last("settings")["changes"][-1]["message"]
    )
    assert limits(restart('patient = "infant"')) == [100, 1.5]


def test_an_alarm_stays_switched_off_and_marked_until_it_is_switched_on(restart):
    bed = restart('[alarms]\nbradycardia_bpm = 90\n[priorities]\npause = "low"')
    bed.play("sinus", 12)
    bed.command("set_priority", name="bradycardia", priority="off")
    assert bed.standing == [] and bed.last("settings")["switched_off"] == ["bradycardia"]
    bed = restart('[alarms]\nbradycardia_bpm = 90\n[priorities]\npause = "low"')
    bed.play("sinus", 12)
    assert bed.standing == [] and bed.last("alarms")["priorities"] == {"pause": "low", "bradycardia": "off"}
    bed.command("set_priority", name="bradycardia", priority="medium")
    bed.play("sinus", 6)
    assert bed.standing == ["bradycardia"]


@pytest.mark.parametrize(
    "name", ["asystole", "ventricular_fibrillation", "ventricular_tachycardia", "leads_off", "no_data"]
)
def test_what_guards_a_life_cannot_be_switched_off(restart, name):
    with pytest.raises(InputError, match="cannot be switched off"):
        restart().command("set_priority", name=name, priority="off")
    with pytest.raises(InputError, match="cannot be switched off"):
        restart(f'[priorities]\n{name} = "low"')


def test_a_mark_has_a_strip_with_labelled_beats(restart):
    bed = restart('label = " Zoë,  upstairs "')
    bed.play("pvcs", 30)
    bed.command("mark", note="dizzy\x1b")
    bed.play("pvcs", 9)
    (strip,), (change,) = bed.of("strip"), bed.last("settings")["changes"]
    assert (strip["id"], strip["name"], strip["note"]) == (change["id"], "mark", "dizzy")
    assert strip["t"] == pytest.approx(10, abs=0.3) and len(strip["samples_mv"]) == 25 * 256
    assert {beat["label"] for beat in strip["beats"]} >= {"N", "V"} and len(strip["beats"]) > 25
    assert bed.last("settings")["label"] == "Zoë, upstairs"


def test_the_daemons_own_alarms_remind_too(restart):
    bed = restart("[alarms]\nreminder_s = 5")
    bed.bedside.follow("reach_failed", "No speaker", "")
    bed.command("acknowledge")
    for seconds, is_silent in ((4, True), (2, False)):
        bed.play("sinus", seconds)
        assert bed.last("alarms")["alarms"][0]["acknowledged"] == is_silent

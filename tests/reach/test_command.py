"""When the local alarm command runs."""

import asyncio

import pytest

from monitor.reach import command as alarm_command
from monitor.reach import programs
from monitor.reach.bedside import BedsideCalls
from monitor.reach.settings import ReachSettings
from monitor.reach.ways import Reach
from monitor.system.tasks import race
from tests.rigs.delivery import until


def alarm(name, priority, acknowledged=False):
    fields = {"id": name, "name": name, "priority": priority, "message": "$(false)\0", "time": "now"}
    return fields | {"bed": "bed1", "state": "raised", "active": True, "acknowledged": acknowledged}


def stand(command, *alarms, paused=False):
    command.publish("alarms", {"bed": "bed1", "alarms": list(alarms), "audio_paused": paused})


@pytest.fixture
def play(tmp_path):
    """Runs `story(command, heard)` beside a command that notes each alarm's name, and then does `rest`."""
    path = tmp_path / "heard"
    path.touch()

    def run(story, rest="true"):
        reach = Reach(
            ReachSettings(alarm_command=("sh", "-c", f'echo "$ECG_ALARM_NAME" >> "$0"; {rest}', str(path)))
        )
        command = BedsideCalls(reach)
        command.drain, command.reach = reach.drain, reach
        asyncio.run(race(reach.run(), story(command, lambda: path.read_text().split())))
        return path.read_text().split()

    return run


@pytest.mark.parametrize("silence", ["acknowledge", "pause"])
def test_it_repeats_until_silenced(play, monkeypatch, silence):
    monkeypatch.setattr(alarm_command, "REPEAT_S", 0.05)

    async def story(command, heard):
        stand(command, alarm("asystole", "high"), alarm("bigeminy", "low"))
        await until(lambda: len(heard()) >= 4)
        quiet = alarm("asystole", "high", acknowledged=silence == "acknowledge")
        stand(command, quiet, alarm("bigeminy", "low"), paused=silence == "pause")
        await command.drain(60)
        count = len(heard())
        await asyncio.sleep(0.3)
        assert len(heard()) == count

    heard = play(story)
    assert heard.pop(1) == "bigeminy" and set(heard) == {"asystole"}


def test_a_pause_holds_back_all_but_a_new_high_alarm(play):
    async def story(command, _heard):
        stand(command, paused=True)
        command.publish("alarm", alarm("tachycardia", "medium"))
        command.publish("alarm", alarm("asystole", "high"))
        await command.drain(60)

    assert play(story) == ["asystole"]


def test_a_hung_command_gives_way_to_a_high_alarm(play, monkeypatch):
    monkeypatch.setattr(programs, "LONGEST_RUN_S", 600)

    async def story(command, heard):
        command.publish("alarm", alarm("bigeminy", "low"))
        await until(heard)
        command.publish("alarm", alarm("pause", "medium"))
        command.publish("alarm", alarm("asystole", "high"))
        await until(lambda: len(heard()) == 2)

    assert play(story, rest="trap '' TERM; sleep 300") == ["bigeminy", "asystole"]


def test_a_failing_command_is_reported_and_still_tried(play):
    async def story(command, _heard):
        command.publish("alarm", alarm("pause", "medium"))
        command.publish("alarm", alarm("bigeminy", "low"))
        await command.drain(60)
        assert "the alarm command (sh ended with status 3)" in command.reach.failure

    assert play(story, rest="exit 3") == ["pause", "bigeminy"]

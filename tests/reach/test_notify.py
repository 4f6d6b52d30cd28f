"""Notifications and the heartbeat, against a server on loopback."""

import asyncio
import json
import re
import signal
from urllib.parse import parse_qs

import pytest
from apprise.plugins.pushover import NotifyPushover

from monitor.errors import InputError
from monitor.reach import notifier
from monitor.reach.calls import Call
from monitor.reach.services import Service
from monitor.reach.settings import load_reach
from tests.rigs import ROOT
from tests.rigs.processes import ecg_monitor, wait_for

SECRET = "s3cret-topic"


def call(number=1, name="asystole", priority="high"):
    return Call("bed1", str(number), name, priority, f"#{number}#", "2030-01-01T00:00:00Z")


class Phone:
    """A notifier on a clock that the test moves."""

    def __init__(self):
        self.now_s, self.failure, self.got = 5000.0, None, []
        self.way = notifier.Notifier("a phone", self._send, lambda: self.now_s)

    def _send(self, title, body, is_urgent):
        self.got += [] if self.failure else [(self.now_s - 5000, body, is_urgent)]
        return self.failure

    def wait(self, seconds, calls=None, new=()):
        async def live():
            for _ in range(seconds):
                await self.way.step()
                self.now_s += 1

        if calls is not None:
            self.way.update(calls, new)
        asyncio.run(live())


def test_a_high_alarm_is_repeated_until_acknowledged_within_a_free_quota():
    phone = Phone()
    phone.wait(86400, [call()], [call()])
    assert [at_s for at_s, *_ in phone.got[:3]] == [0, 30, 68] and 100 < len(phone.got) < 160
    assert all(is_urgent for *_, is_urgent in phone.got)
    phone.got.clear()
    phone.wait(3600, [])
    assert phone.got == []


def test_lesser_alarms_are_told_once_and_never_use_up_the_room_for_a_high_one():
    phone = Phone()
    phone.wait(1, [], [call(0, "bigeminy", "low")])
    for number in range(100):
        phone.wait(36, [lesser := call(number, "pause", "medium")], [lesser])
    assert 5 < len(phone.got) <= 9 and not any(
        is_urgent or "bigeminy" in body for _, body, is_urgent in phone.got
    )
    for urgent in (call("vf"), call("off", "leads_off", "medium")):
        phone.wait(1, [urgent], [urgent])
        assert phone.got[-1][2] and urgent.message in phone.got[-1][1].splitlines()[0]


def test_a_storm_is_gathered_into_few_messages_and_every_high_alarm_is_in_one():
    phone = Phone()
    for number in range(100):
        phone.wait(1, [call(number)], [call(number)])
    assert len(phone.got) <= 20
    phone.wait(600, [])
    assert len(set(re.findall(r"#\d+#", "".join(body for _, body, _ in phone.got)))) == 100


def test_an_outage_is_reported_and_loses_no_high_alarm():
    phone = Phone()
    phone.failure = "the service answered 503"
    phone.wait(3600, [call()], [call()])
    assert phone.way.failure == phone.failure
    phone.wait(3600, [])
    phone.failure = None
    phone.wait(int(notifier.LONGEST_RETRY_S) + 1)
    assert [(("#1#" in body), is_urgent) for _, body, is_urgent in phone.got] == [(True, False)]
    assert phone.way.failure is None


def recipe(scheme):
    return re.search(rf"^{scheme}s?://\S+", (ROOT / "docs/guides/home.md").read_text(), re.MULTILINE)[0]


def test_the_recipe_for_ntfy(inbox):
    service = Service(recipe("ntfy"), 1)
    assert (service._usual.host, service._usual.secure) == ("ntfy.sh", True)
    service = Service(recipe("ntfy").replace("ntfys://ntfy.sh", f"ntfy://{inbox.address}"), 1)
    assert [service.send("bed1: Asystole", "Zoë <b>", is_urgent) for is_urgent in (True, False)] == [
        None,
        None,
    ]
    assert [one.headers.get("X-Priority") for one in inbox.taken] == ["max", None]
    assert (
        json.loads(inbox.taken[0].body).items() >= {"title": "bed1: Asystole", "message": "Zoë <b>"}.items()
    )


def test_the_recipe_for_pushover(inbox, monkeypatch):
    monkeypatch.setattr(NotifyPushover, "notify_url", f"http://{inbox.address}/1/messages.json")
    service = Service(recipe("pover"), 1)
    assert [service.send("title", "body", is_urgent) for is_urgent in (True, False)] == [None, None]
    urgent, usual = (parse_qs(one.body) for one in inbox.taken)
    assert (urgent["priority"], urgent["retry"], urgent["expire"], usual["priority"]) == (
        ["2"],
        ["30"],
        ["180"],
        ["0"],
    )
    assert (urgent["user"], urgent["token"]) == (["USERKEY"], ["APPTOKEN"])


def test_another_service_gets_its_own_highest_urgency(inbox):
    assert Service(f"gotify://{inbox.address}/token?priority=low", 1).send("title", "body", True) is None
    assert json.loads(inbox.taken[0].body)["priority"] == 10


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_urls_come_from_a_file_or_a_credential_however_it_was_saved(tmp_path, monkeypatch, encoding):
    (tmp_path / "notify").write_bytes("# Zoë\r\n ntfy://a  # mine\r\n\r\nntfy://b".encode(encoding))
    (tmp_path / "heartbeat").write_bytes("https://hub.example/ping\r\n".encode(encoding))
    assert load_reach({"notify_file": str(tmp_path / "notify")}).notify == ("ntfy://a", "ntfy://b")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    settings = load_reach({"notify": "ntfy://c"})
    assert (len(settings.notify), settings.heartbeat_url) == (3, "https://hub.example/ping")
    assert "ntfy" not in repr(settings) and "hub" not in repr(settings)


@pytest.mark.parametrize(
    "line",
    [
        'notify = "nosuch://{}"',
        'notify = ["{}", 1]',
        'notify_file = "{}"',
        'heartbeat_url = "{}"',
        'heartbeat_url = ["{}"]',
    ],
)
def test_a_mistake_is_one_line_without_the_secret(tmp_path, line):
    (tmp_path / "bed.toml").write_text(line.format(SECRET))
    result = ecg_monitor("test-alarm", "--config", tmp_path / "bed.toml")
    assert result.returncode == 2 and result.stderr.count("\n") == 1 and SECRET not in result.stderr


def test_there_is_a_limit_to_the_urls():
    with pytest.raises(InputError, match="at most"):
        load_reach({"notify": ["ntfy://a"] * 17})


def test_the_test_alarm_says_which_ways_worked(inbox):
    flags = ("--notify", inbox.ntfy_url(SECRET), "--heartbeat-url", f"http://{inbox.address}/{SECRET}")
    result = ecg_monitor("test-alarm", *flags, "--alarm-command", "true")
    assert (result.returncode, result.stdout.count("worked "), len(inbox.taken)) == (0, 3, 2)
    inbox.status = 429
    result = ecg_monitor("test-alarm", *flags, "--alarm-command", "true")
    assert (result.returncode, result.stdout.count("answered 429"), result.stdout.count("worked ")) == (
        1,
        2,
        1,
    )
    assert SECRET not in result.stdout + result.stderr


def test_a_bed_without_its_broker_notifies_through_an_outage_and_beats_only_while_it_monitors(
    inbox, board, daemon
):
    quick = "import monitor.reach.heartbeat as h; h.EVERY_S = h.RETRY_S = 0.2"
    flags = ("--notify", inbox.ntfy_url(SECRET), "--heartbeat-url", f"http://{inbox.address}/{SECRET}")
    inbox.status = 503
    heart = board("--scenario", "asystole", "--speed", 10)
    process = daemon(*flags, prelude=quick)
    for text in (
        "ALARM asystole",
        "the heartbeat (the service answered 503)",
        "(ntfy) (the service answered 503)",
    ):
        process.wait_for_output(text)
    inbox.status = 200
    wait_for(lambda: any(line.startswith("bed1: asystole at") for line in inbox.lines()), "the notification")
    process.wait_for_output("reach_failed cleared: Every way")
    heart.stop(signal.SIGTERM)
    process.wait_for_output("ALARM no_data")
    process.wait_for_output("asystole cleared")
    beats = sum(not one.body for one in inbox.taken)
    wait_for(lambda: any("no data" in line for line in inbox.lines()), "the notification")
    assert process.stop(signal.SIGTERM) == 0  # It waits for the absent broker for ten beats' time.
    assert 0 < beats == sum(not one.body for one in inbox.taken) and SECRET not in process.output

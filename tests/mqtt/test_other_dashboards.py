"""What others build on: the schemas, the documented subscribers and Home Assistant's discovery."""

import json
import re
import shlex
import shutil
import signal
import sys
import threading
import time

import paho.mqtt.client as paho
import pytest
import yaml
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment
from jsonschema import Draft202012Validator

from monitor.daemon.delivery import publisher
from monitor.daemon.settings import load_settings
from monitor.errors import InputError
from monitor.mqtt import home_assistant
from monitor.mqtt.commands import FIELDS, parse_command
from tests.rigs import ROOT
from tests.rigs.processes import PATIENCE_S, wait_for
from tests.rigs.secure_broker import PASSWORD

SCHEMAS = {path.stem: json.loads(path.read_text()) for path in (ROOT / "docs/schemas").glob("*.json")}
CONFIG_TOPIC = "homeassistant/device/ecg-monitor/bed1/config"


class HomeAssistant:
    """Follows Home Assistant's rules for the discovered options, on real traffic."""

    def __init__(self, port, login=None, ca_file=None):
        self.announcements, self._latest, self._is_available = [], {}, False
        self._jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
        self._templates = {}
        self._lock = threading.Lock()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self.client.on_message = self._on_message
        if login:
            self.client.username_pw_set(login, PASSWORD)
            self.client.tls_set(ca_file)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe("homeassistant/device/+/+/config")
        self.client.loop_start()

    def _on_message(self, client, _userdata, message):
        text = message.payload.decode()
        with self._lock:
            if message.topic == CONFIG_TOPIC:
                self.config = json.loads(text)
                self.announcements.append(message)
                topics = {one.get("state_topic") for one in self.config["components"].values()} - {None}
                topics |= {one["topic"] for one in self.config["availability"]}
                client.subscribe([(topic, 0) for topic in sorted(topics)])
                return
            self._latest[message.topic] = text, time.monotonic()
            assert self.config["availability_mode"] == "latest"
            for one in self.config["availability"]:
                if one["topic"] == message.topic:
                    self._is_available = {"online": True, "offline": False}[self._render(one, text)]

    def _render(self, options, text):
        source = options["value_template"]
        if source not in self._templates:
            self._templates[source] = self._jinja.from_string(source)
        return self._templates[source].render(value_json=json.loads(text) if text[0] == "{" else None)

    def _state(self, sensor):
        text, at_s = self._latest.get(sensor["state_topic"], ("", 0))
        if not (self._is_available and text) or time.monotonic() - at_s > sensor["expire_after"]:
            return "unavailable"
        return self._render(sensor, text).replace("None", "unknown")

    def states(self):
        with self._lock:
            components = self.config["components"] if self.announcements else {}
            return {key: self._state(one) for key, one in components.items() if "state_topic" in one}

    def wait_for(self, **expected):
        def matching():
            states = self.states()
            return expected.items() <= states.items() and "unavailable" not in states.values() and states

        return wait_for(matching, str(expected))

    def wait_until_unavailable(self):
        wait_for(lambda: set(self.states().values()) == {"unavailable"}, "every sensor to be unavailable")

    def wait_for_retained(self):
        wait_for(lambda: len(self._latest) >= 3, "the retained topics")

    def send(self, topic, payload):
        self.client.publish(topic, payload, qos=1).wait_for_publish(PATIENCE_S)

    def press(self, name):
        button = self.config["components"][name]
        self.send(button["command_topic"], button["payload_press"])


@pytest.fixture
def start_home():
    homes = []

    def start(*arguments):
        homes.append(HomeAssistant(*arguments))
        return homes[-1]

    yield start
    for home in homes:
        home.client.disconnect()
        home.client.loop_stop()


def named(states, state):
    return {key for key, value in states.items() if value == state}


def test_home_assistant_follows_a_bed_under_the_example_access_rules(ward, certs, board, daemon, start_home):
    passwords = ward.config.with_name("passwords")
    passwords.write_text(passwords.read_text().replace("nurse:", "homeassistant:"))
    ward.process.stop(signal.SIGTERM)
    ward.start()
    home = start_home(ward.port, "homeassistant", certs / "ca.crt")
    heart = board("--scenario", "sinus", "--speed", 10)
    login = ("--username", "bed1", "--password-file", certs / "password", "--ca-file", certs / "ca.crt")
    process = daemon("--home-assistant", *login)
    states = home.wait_for(rhythm="normal", unacknowledged_alarm="OFF")
    assert 60 < int(states["heart_rate"]) < 85 and 50 < int(states["quality"]) <= 100
    assert named(states, "OFF") == {*home_assistant.ALARM_NAMES, "unacknowledged_alarm", "standby"}

    home.send("homeassistant/status", "online")
    wait_for(lambda: sum(not one.retain for one in home.announcements) >= 2, "a second announcement")

    heart.stop(signal.SIGTERM)
    states = home.wait_for(no_data="ON", heart_rate="unknown", rhythm="unknown")
    assert named(states, "OFF") == {*home_assistant.DAEMON_ALARMS, "standby"}

    heart = board("--scenario", "asystole", "--speed", 20)
    home.wait_for(asystole="ON", unacknowledged_alarm="ON", no_data="OFF")
    heart.stop(signal.SIGTERM)
    board("--scenario", "sinus", "--speed", 10)
    home.wait_for(rhythm="normal", asystole="ON")  # Latched.
    home.press("acknowledge")
    home.wait_for(asystole="OFF", unacknowledged_alarm="OFF")
    home.press("begin_standby")
    home.wait_for(standby="ON", asystole="unknown", heart_rate="unknown")
    home.press("resume")
    home.send("ecg/bed1/command", '{"command": "set_priority", "name": "pause", "priority": "off"}')
    home.wait_for(standby="OFF", asystole="OFF", pause="unknown")

    process.stop(signal.SIGKILL)
    home.wait_until_unavailable()


def test_a_stalled_bed_is_unavailable_while_the_broker_calls_it_online(
    tmp_path, broker, board, daemon, start_home
):
    stall = tmp_path / "stall"
    prelude = f"""
import os, monitor.daemon.bedside as b, monitor.mqtt.home_assistant as h
h.EXPIRE_AFTER_S, push = 2, b.Bedside.push
b.Bedside.push = lambda *arguments: os.path.exists({str(stall)!r}) or push(*arguments)"""
    home = start_home(broker.port)
    board("--scenario", "sinus", "--speed", 10)
    daemon("--home-assistant", prelude=prelude)
    home.wait_for(rhythm="normal", asystole="OFF")
    stall.touch()
    home.wait_until_unavailable()
    retained = broker.retained()
    assert retained["status"] == "online" and retained["vitals"]["heart_rate"]

    restarted = start_home(broker.port)
    restarted.wait_for_retained()
    assert set(restarted.states().values()) == {"unavailable"}
    stall.unlink()
    restarted.wait_for(rhythm="normal", asystole="OFF")


def test_the_documented_automation_wakes_a_phone_for_an_alarm_and_for_silence():
    text = (ROOT / "docs/guides/home-assistant.md").read_text()
    automation = yaml.safe_load(re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1])
    components = home_assistant.discovery("bed1")["components"]
    entities = {
        f"{one['platform']}.ecg_bed1_{one['name'].lower().replace(' ', '_')}" for one in components.values()
    }
    assert set(re.findall(r"\w+\.ecg_\w+", str(automation))) <= entities
    assert {trigger["to"] for trigger in automation["triggers"]} == {"on", "unavailable"}
    options = automation["actions"][0]["repeat"]["sequence"][0]["data"]["data"]
    assert options["push"]["sound"]["critical"] == 1
    assert options.items() >= {"ttl": 0, "priority": "high", "channel": "alarm_stream"}.items()


def documented(language, port):
    section = (ROOT / "docs/reference/mqtt.md").read_text().split("## Subscribing\n")[1]
    code = re.search(f"```{language}\n(.*?)```", section, re.DOTALL)[1]
    assert code.count("1883") == code.count("localhost") == 1
    return code.replace("1883", str(port)).replace("localhost", "127.0.0.1")


@pytest.fixture
def documented_subscribers(broker, spawn):
    if not shutil.which("mosquitto_sub"):
        pytest.skip("mosquitto_sub is not installed")
    script = documented("python", broker.port)
    assert len(list(filter(None, script.splitlines()))) <= 10
    processes = spawn(sys.executable, "-c", script), spawn(*shlex.split(documented("sh", broker.port)))
    broker.subscribe().send("status", "offline", retain=True)
    for process in processes:
        process.wait_for_output("ecg/bed1/status offline\n")
    return processes


def assert_described(body, schema):
    """The schemas allow added fields, so validation alone would not notice one that they lack."""
    if isinstance(body, dict) and "additionalProperties" not in schema:
        assert body.keys() == schema["properties"].keys()
        for key, value in body.items():
            assert_described(value, schema["properties"][key])
    elif isinstance(body, list) and body:
        is_retold = schema is SCHEMAS["alarms"]["properties"]["recent"]
        assert_described(body[0], SCHEMAS["alarm"] if is_retold else schema["items"])


def assert_fit(bodies, schema):
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    for body in bodies:
        validator.validate(json.loads(body) if isinstance(body, str) and body[0] == "{" else body)
        assert_described(body, schema)
    if isinstance(body, dict):
        body = {key: value[:5] if isinstance(value, list) else value for key, value in body.items()}
        assert validator.is_valid(body | {"added": 1})
        for key in body:
            assert not validator.is_valid(body | {key: [[]]})
            assert not validator.is_valid({other: body[other] for other in body if other != key})


def test_real_traffic_fits_the_schemas_and_reaches_the_documented_subscribers(
    tmp_path, broker, board, daemon, start_home, documented_subscribers
):
    (tmp_path / "state/outbox.new").mkdir(parents=True)
    (tmp_path / "not-a-folder").touch()
    faults = ("--state-dir", tmp_path / "state", "--record-dir", tmp_path / "not-a-folder")
    subscriber, home = broker.subscribe(), start_home(broker.port)
    heart = board("--scenario", "vt", "--speed", 10)
    process = daemon("--home-assistant", *faults)
    wait_for(lambda: any(one["t"] >= 25 for one in subscriber.bodies("vitals")), "the tachycardia")
    heart.stop(signal.SIGTERM)  # On a busy machine, a fast board leaves strips no turn.
    subscriber.wait_for("strip", name="ventricular_tachycardia")
    home.wait_for(outbox_failed="ON", recording_failed="ON", no_data="ON")
    subscriber.send("command", "mark")
    subscriber.send("command", '{"command": "pause_audio"}')
    subscriber.wait_for("alarms", audio_paused=True)
    home.press("acknowledge")
    subscriber.wait_for("alarm", name="recording_failed", state="acknowledged")
    process.stop(signal.SIGKILL)
    subscriber.wait_for_status("offline")
    wait_for(lambda: subscriber.bodies("vitals")[-1]["t"] < 25, "the last will")

    assert {topic for topic, *_ in subscriber.received} == SCHEMAS.keys() == {*publisher.QOS, "command"}
    assert {"outbox_failed", "no_data"} <= {one["name"] for one in subscriber.bodies("alarm")}
    assert {one["state"] for one in subscriber.bodies("alarm")} == {"raised", "cleared", "acknowledged"}
    for topic, schema in SCHEMAS.items():
        assert_fit(subscriber.bodies(topic), schema)

    python, shell = documented_subscribers
    python.wait_for_output("ecg/bed1/alarm no_data raised: No signal")
    shell.wait_for_output('"name":"no_data"')
    assert "ecg/bed1/status online\n" in python.output and "ecg/bed1/status online\n" in shell.output


@pytest.mark.parametrize("name", [*FIELDS, "reboot", None])
def test_the_command_schema_allows_just_what_the_daemon_obeys(name):
    ids, minutes = (
        [{"id": "a-1"}, {"id": 1}, {"ID": "a-1"}],
        [{"minutes": n} for n in (0, 0.5, 60, 61, "5", True)],
    )
    others = [{"limits": {"pause_s": 3}}, {"limits": []}, {"note": "dizzy"}, {"note": 1}, {}]
    for fields in (
        *ids,
        *minutes,
        *others,
        *({"name": one, "priority": "off"} for one in ("pause", "asystole")),
    ):
        body = {"command": name, **fields}
        try:
            is_obeyed = bool(parse_command(json.dumps(body).encode()))
        except InputError:
            is_obeyed = False
        assert Draft202012Validator(SCHEMAS["command"]).is_valid(body) == is_obeyed, body


def test_every_alarm_has_a_sensor_and_is_named_in_the_schemas():
    source = "".join(path.read_text() for path in (ROOT / "monitor/daemon").rglob("*.py"))
    assert set(re.findall(r'follow\(\s*"(\w+)"', source)) == set(home_assistant.DAEMON_ALARMS)
    for schema in (SCHEMAS["alarm"], SCHEMAS["strip"], SCHEMAS["alarms"]["properties"]["alarms"]["items"]):
        assert set(schema["properties"]["name"]["examples"]) == set(home_assistant.ALARM_NAMES)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({}, "but no broker"),
        ({"broker": "localhost", "bed": "ward.1"}, "may hold only"),
        ({"broker": "localhost", "bed": "zoë"}, "may hold only"),
    ],
)
def test_settings_that_home_assistant_would_ignore_are_refused(tmp_path, flags, cause):
    (tmp_path / "bed.toml").write_text('source = "x"\nhome-assistant = true\n')
    with pytest.raises(InputError, match=cause):
        load_settings(tmp_path / "bed.toml", flags)
    assert not load_settings(tmp_path / "bed.toml", flags | {"home_assistant": False}).home_assistant

"""Settings files, flags and commands."""

import pytest

from monitor.daemon.settings import load_settings
from monitor.errors import InputError
from monitor.mqtt.broker import Broker, parse_broker
from monitor.mqtt.commands import Command, parse_command
from tests.rigs import ROOT

TEXT = """# Zimmer Müller
source = "/dev/ttyUSB0"
bed = 7
mv-per-count = 0.004
mains = 50
[alarms]
asystole_s = 5
"""


def load(tmp_path, raw, **flags):
    (tmp_path / "bed.toml").write_bytes(raw)
    return load_settings(tmp_path / "bed.toml", flags)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    settings = load(tmp_path, TEXT.replace("\n", newline).encode(encoding))
    assert (settings.source, settings.bed, settings.limits.asystole_s) == ("/dev/ttyUSB0", "7", 5)
    assert (settings.input.mv_per_count, settings.input.mains) == (0.004, 50)


def test_flags_override_the_file(tmp_path):
    settings = load(tmp_path, TEXT.encode(), bed="icu", source=None, speed=0.0, units="uV", mains="AUTO")
    assert (settings.source, settings.bed, settings.speed) == ("/dev/ttyUSB0", "icu", 0)
    assert (settings.input.scale_mv, settings.input.mains) == (0.001, "auto")


def test_the_shipped_example_loads():
    settings = load_settings(ROOT / "systemd/bed1.toml", {})
    assert settings.broker == Broker("localhost", 1883)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('borker = "x"', "did you mean broker"),
        ("[alarms]\nasystole = 4", "did you mean asystole_s"),
        ("asystole_s = 4", r"under \[alarms\]"),
        ('[alarms]\nbed = "a"', "move it above"),
        ("[alarms]\nasystole_s = 40", "asystole_s must be a number from 3 to 10"),
        ('rate = "fast"', "rate must be a number"),
        ("rate = true", "rate must be a number"),
        ("rate = nan", "rate must be a number above 0"),
        ("rate = 1\nRate = 2", "set twice"),
        pytest.param(f"speed = {'9' * 400}", "speed is too large", id="huge number"),
        pytest.param(f"[alarms]\npause_s = {'9' * 400}", "pause_s must be", id="huge limit"),
        pytest.param(f"speed = {'[' * 5000}", "recursion", id="deep list"),
        ("speed = -1", "speed must be"),
        ("mains = 55", "mains must be"),
        ('units = "ohm"', "units must be"),
        ('bed = "a/#"', "bed must be"),
        ('bed = ".."', "bed must be"),
        ('bed = "Müller"', "save the file as UTF-8"),
        ('alarm_command = "no-such-buzzer"', "not a program"),
        ('alarm_command = "echo \'on"', "no closing quotation"),
        ('alarm_command = "echo 1 > pin"', "without a shell"),
        ('password = "x"', "did you mean password_file"),
        ("bed = one", "line 1"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text.encode("cp1252"), source="x")


def test_broker_addresses():
    assert parse_broker("MQTTS://Hub") == Broker("hub", 8883, tls=True)
    assert parse_broker("localhost:1884") == Broker("localhost", 1884)
    assert str(parse_broker("mqtt://[::1]/")) == "mqtt://[::1]:1883"


@pytest.mark.parametrize(
    "url",
    ["", "http://hub", "hub:99999", "mqtt://hub/ecg", "a..b", "a b", "mqtt://me:secret@hub", "hub?pw=secret"],
)
def test_bad_broker_addresses(url):
    with pytest.raises(InputError, match="broker must") as error:
        parse_broker(url)
    assert "secret" not in str(error.value)


def test_commands():
    assert parse_command(b"acknowledge\n") == Command("acknowledge")
    assert parse_command(b'{"command": "acknowledge", "id": "a-1"}') == Command("acknowledge", "a-1")


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff",
        b"[" * 1000,
        b'{"command": []}',
        b'{"command": "acknowledge", "ID": "a-1"}',
        b'{"command": "acknowledge", "id": null}',
        b"acknowledge" + b" " * 2000,
    ],
    ids=lambda payload: repr(payload[:40]),
)
def test_bad_commands(payload):
    with pytest.raises(InputError):
        parse_command(payload)

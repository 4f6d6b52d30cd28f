"""TLS, logins and access rules, against a Mosquitto that runs the shipped example."""

import asyncio
import shutil
import signal
import subprocess

import pytest

from monitor.daemon.delivery import publisher
from monitor.errors import InputError
from monitor.mqtt.broker import load_broker
from monitor.system.tasks import race
from tests.rigs.delivery import alarm, until
from tests.rigs.secure_broker import PASSWORD


def test_beds_are_kept_apart_and_only_some_may_acknowledge(ward, certs, tmp_path, board, daemon, monkeypatch):
    shutil.copy(certs / "password", tmp_path / "mqtt-password")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    nurse, display, carer, other_bed, same_bed = map(
        ward.log_in, ("nurse", "display", "bed1-carer", "bed2", "bed1")
    )
    board("--scenario", "asystole", "--speed", 20)
    process = daemon("--username", "bed1", "--ca-file", certs / "ca.crt")
    raised = nurse.wait_for("alarm", name="asystole")
    display.wait_for("strip", id=raised["id"])
    for client in (display, other_bed, same_bed):
        client.send("command", "acknowledge")
    for client in (nurse, display, carer, other_bed):
        client.send("status", "forged")

    carer.send("command", "pause_audio")  # It arrives after all of those, had they been let through.
    assert not nurse.wait_for("alarms", audio_paused=True)["alarms"][0]["acknowledged"]
    assert "forged" not in nurse.bodies("status") and not other_bed.received
    nurse.send("command", "acknowledge" + " " * 2000)
    process.wait_for_output("ignored a command: longer than")
    nurse.send("command", "acknowledge")
    carer.wait_for("alarm", id=raised["id"], state="acknowledged")
    assert {topic for topic, *_ in display.received} == {*publisher.QOS, "command"}

    process.stop(signal.SIGKILL)
    nurse.wait_for_status("offline")
    assert PASSWORD not in process.output and "does not pass on" not in process.output


def run_link(certs, until_true, **values):
    values = {name: certs / value if name.endswith("_file") else value for name, value in values.items()}

    async def run():
        link = publisher.MqttLink(load_broker(values), "bed1", print)
        link.publish("alarm", alarm(1))
        await race(link.run(), until(until_true))
        return link

    return asyncio.run(run())


def test_a_client_certificate_is_a_login(ward, certs):
    nurse = ward.log_in("nurse")
    files = {"ca_file": "ca.crt", "cert_file": "bed1.crt", "key_file": "bed1.key"}
    run_link(
        certs, lambda: nurse.bodies("alarm"), broker=f"mqtts://127.0.0.1:{ward.certificate_port}", **files
    )
    assert nurse.bodies("alarm") == [alarm(1)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ca_file": "stranger/ca.crt"}, "certificate verify failed"),
        ({"ca_file": None}, "certificate verify failed"),
        ({"broker": "mqtts://localhost:{port}"}, "Hostname mismatch"),
        ({"password_file": "wrong-password"}, "Not authorized"),
        ({"username": None, "password_file": None}, "Not authorized"),
        ({"broker": "mqtts://127.0.0.1:{certificate_port}"}, "no link"),
        (
            {
                "broker": "mqtts://127.0.0.1:{certificate_port}",
                "cert_file": "stranger/bed1.crt",
                "key_file": "stranger/bed1.key",
            },
            "no link",
        ),
    ],
)
def test_a_refusal_is_logged_and_the_alarm_waits(ward, certs, caplog, monkeypatch, change, cause):
    monkeypatch.setattr(publisher, "REPLY_TIMEOUT_S", 2.0 if cause == "no link" else 60)
    values = {
        "broker": ward.url,
        "username": "bed1",
        "password_file": "password",
        "ca_file": "ca.crt",
    } | change
    values["broker"] = values["broker"].format(**vars(ward))
    link = run_link(certs, lambda: "no link" in caplog.text, **{k: v for k, v in values.items() if v})
    assert cause in caplog.text and PASSWORD not in caplog.text
    assert link.waiting == 1 and bool(link.problem) == (cause == "Not authorized")


def test_a_login_for_another_bed_is_noticed(ward, certs, caplog):
    login = {"username": "bed2", "password_file": "password", "ca_file": "ca.crt"}
    link = run_link(certs, lambda: "ecg/bed1/alarm:" in caplog.text, broker=ward.url, **login)
    assert "does not pass on ecg/bed1/status" in caplog.text
    assert link.waiting == 1 and "ACL" in link.problem


@pytest.mark.parametrize("ending", ["", "\n", "\r\n", " \n \n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    (tmp_path / "password").write_bytes((PASSWORD + ending).encode(encoding))
    broker = load_broker({"broker": "hub", "username": "bed1", "password_file": tmp_path / "password"})
    assert broker.password == PASSWORD and PASSWORD not in f"{broker} {broker!r}"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"broker": None, "username": "a"}, "no broker"),
        ({"broker": "mqtt://hub", "ca_file": "ca.crt"}, "mqtts://"),
        ({"password_file": "password"}, "needs a username"),
        ({"username": "a", "password_file": "my secret"}, "password_file: No such file"),
        ({"username": "a", "password_file": "ca.crt"}, "one line"),
        ({"ca_file": "absent"}, "ca_file absent: No such file"),
        ({"ca_file": "password"}, "no certificate"),
        ({"key_file": "bed1.key"}, "needs a cert_file"),
        ({"cert_file": "bed1.crt", "key_file": "broker.key"}, "a certificate and its key"),
        ({"cert_file": "bed1.crt", "key_file": "locked.key"}, "passphrase"),
    ],
)
def test_a_mistake_is_named(certs, monkeypatch, values, cause):
    monkeypatch.chdir(certs)
    lock = ["openssl", "pkey", "-in", "bed1.key", "-out", "locked.key", "-aes128", "-passout", "pass:word"]
    subprocess.run(lock, check=True)
    with pytest.raises(InputError, match=cause) as error:
        load_broker({"broker": "mqtts://hub"} | values)
    assert "secret" not in str(error.value)

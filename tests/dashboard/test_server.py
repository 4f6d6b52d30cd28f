"""The dashboard's process: who may ask, and what it passes to a real broker."""

import json
import re
import signal
import socket
import sys
import urllib.request

import pytest

from monitor.dashboard.access import load_access
from monitor.errors import InputError
from tests.rigs.dashboard import TOKEN, Dashboard, vitals
from tests.rigs.processes import ecg_monitor, wait_for
from tests.rigs.secure_broker import certify

ACKNOWLEDGE = {"bed": "bed1", "command": {"command": "acknowledge", "id": "a-1"}}


@pytest.fixture
def bed(broker):
    subscriber = broker.subscribe()
    subscriber.send("status", "online", retain=True)
    return subscriber


def commands(bed):
    bed.send("marker", "{}")
    bed.wait_for("marker")
    return [json.loads(text) for text in bed.bodies("command")]


def test_only_its_own_page_can_acknowledge(spawn, broker, bed):
    dashboard = Dashboard(spawn, broker.url)
    dashboard.wait_for_bed()
    for headers in (
        {"Origin": "http://elsewhere.example"},
        {"Origin": f"http://127.0.0.1:{dashboard.port + 1}"},
        {"Origin": "null"},
        {"Origin": None},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
        {"Host": "localhost.example", "Origin": "http://localhost.example"},
    ):
        assert dashboard.request("/api/command", ACKNOWLEDGE, **headers)[0] == 403
    assert dashboard.request("/", Host="elsewhere.example")[0] == 403
    assert dashboard.request("/api/command")[0] == 405
    assert dashboard.request("/..%2Fserver.py")[0] == 404
    for body in ("{", "[]", "[" * 9000, {"bed": 1}, ACKNOWLEDGE | {"command": {"command": "reboot"}}):
        assert dashboard.request("/api/command", body)[0] == 400
    assert dashboard.request("/api/command", ACKNOWLEDGE | {"bed": "bed1/#"})[0] == 404
    assert (
        dashboard.request("/api/command", ACKNOWLEDGE, Host="localhost:1", Origin="http://localhost:1")[0]
        == 200
    )
    assert commands(bed) == [ACKNOWLEDGE["command"]]
    assert dashboard.process.stop(signal.SIGTERM) == 0
    assert "Traceback" not in dashboard.process.output


def test_a_token_guards_all_data(spawn, broker, bed, tmp_path):
    (tmp_path / "token").write_text(f" {TOKEN}\r\n", encoding="utf-16")
    dashboard = Dashboard(
        spawn, broker.url, "--token-file", tmp_path / "token", "--server-name", "Ward.example"
    )
    right = {"Authorization": f"Bearer {TOKEN}"}
    dashboard.wait_for_bed(**right)
    for path in ("changes", "history", "trend", "strip", "command", "silence", "remove", "choices"):
        for wrong in (None, "Bearer wrong", "Bearer é"):
            assert dashboard.request(f"/api/{path}", ACKNOWLEDGE, Authorization=wrong)[0] == 401
    for name, status in (("elsewhere.example", 403), ("ward.example", 200)):
        headers = right | {"Host": name, "Origin": f"https://{name}"}
        assert dashboard.request("/api/command", ACKNOWLEDGE, **headers)[0] == status
    assert commands(bed) == [ACKNOWLEDGE["command"]]
    assert TOKEN not in dashboard.process.output


def test_the_examples_login_sees_beds_and_may_acknowledge(spawn, ward, certs):
    certify(certs, "dashboard")
    bed = ward.log_in("bed1")
    bed.send("status", "online", retain=True)
    files = {"ca": "ca.crt", "cert": "dashboard.crt", "key": "dashboard.key"}
    flags = [f"--{kind}-file={certs / name}" for kind, name in files.items()]
    dashboard = Dashboard(spawn, f"mqtts://127.0.0.1:{ward.certificate_port}", *flags)
    dashboard.wait_for_bed()
    assert dashboard.request("/api/command", ACKNOWLEDGE)[0] == 200
    assert json.loads(bed.wait_for("command")) == ACKNOWLEDGE["command"]


def test_a_stuck_browser_holds_up_nobody(spawn, broker, bed):
    dashboard = Dashboard(spawn, broker.url)
    dashboard.wait_for_bed()
    with (
        socket.create_connection(("127.0.0.1", dashboard.port)) as deaf,
        socket.create_connection(("127.0.0.1", dashboard.port)) as garbled,
    ):
        deaf.sendall(b"GET /main.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)  # And it reads no answer.
        garbled.sendall(b"not HTTP\r\n\r\n")
        bed.send("vitals", "[]")
        wait_for(lambda: bed.send("vitals", vitals()) or dashboard.changes()["beds"]["bed1"]["vitals"])
    assert dashboard.process.stop(signal.SIGINT) == 0
    assert "Traceback" not in dashboard.process.output


def test_it_waits_for_a_broker_and_queues_no_command(spawn, stopped_broker):
    dashboard = Dashboard(spawn, stopped_broker.url)
    assert not dashboard.changes()["broker_up"]
    stopped_broker.start()
    stopped_broker.subscribe().send("status", "online", retain=True)
    dashboard.wait_for_bed()
    stopped_broker.process.stop(signal.SIGKILL)
    wait_for(lambda: not dashboard.changes()["broker_up"])
    assert dashboard.request("/api/command", ACKNOWLEDGE)[0] == 503


@pytest.mark.parametrize(
    ("host", "port", "token", "names", "problem"),
    [
        ("0.0.0.0", 0, None, [], "needs --token-file"),
        ("::", 0, None, [], "needs --token-file"),
        ("127.0.0.1", 0, None, ["ward.example"], "needs --token-file"),
        ("", 0, TOKEN, [], "must be an IP address"),
        ("127.0.0.1", 70000, None, [], "port must be"),
        ("127.0.0.1", 0, "short", [], "16 to 256"),
        ("127.0.0.1", 0, f"{TOKEN}\n{TOKEN}", [], "one word"),
        ("127.0.0.1", 0, TOKEN, ["https://ward.example"], "bare name"),
    ],
)
def test_unsafe_settings_are_refused(tmp_path, host, port, token, names, problem):
    (tmp_path / "token").write_text(token or "")
    with pytest.raises(InputError, match=problem):
        load_access(host, port, token and str(tmp_path / "token"), names)


def test_a_port_in_use_is_one_clear_line(stopped_broker):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = ecg_monitor("dashboard", "--broker", stopped_broker.url, "--port", taken.getsockname()[1])
    assert result.returncode == 2
    assert re.fullmatch(r"ecg-monitor: cannot listen on .*: Address already in use\n", result.stderr)


def test_the_demo_serves_its_bed(spawn):
    demo = spawn(sys.executable, "-m", "monitor", "demo")
    demo.wait_for_output("is compiled")
    url = re.search(r"Dashboard: (http://127.0.0.1:\d+)/", demo.output)[1]
    asked = json.dumps({"epoch": "", "version": 0, "traces": {"demo": 0}}).encode()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def is_live():
        with opener.open(urllib.request.Request(f"{url}/api/changes", asked, {"Origin": url})) as response:
            now = json.load(response)
        return now["broker_up"] and now["traces"].get("demo") and now["beds"]["demo"]["state"] == "live"

    try:
        wait_for(is_live, "the demo's bed")
    finally:
        assert demo.stop(signal.SIGINT) == 0
    assert "no link" not in demo.output and "Traceback" not in demo.output

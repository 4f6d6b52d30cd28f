"""The daemon through crashes, outages and faults of its own, as real processes."""

import asyncio
import json
import signal
import socket
import sys

import pytest

from monitor.daemon.delivery import courier, publisher
from monitor.mqtt.broker import Broker
from monitor.system.tasks import race
from monitor.wording import LEFT_OPEN
from tests.rigs.delivery import alarm, until
from tests.rigs.processes import PATIENCE_S, wait_for


def test_alarms_outlive_a_crash_and_the_board_may_be_gone_afterwards(tmp_path, stopped_broker, board, daemon):
    simulator = board("--scenario", "asystole", "--speed", 20)
    first = daemon("--state-dir", tmp_path / "state")
    first.wait_for_output("ALARM asystole")
    first.stop(signal.SIGKILL)
    simulator.stop(signal.SIGTERM)
    stopped_broker.start()
    subscriber = stopped_broker.subscribe()
    second = daemon("--state-dir", tmp_path / "state")
    subscriber.wait_for("alarm", name="no_data", state="raised")
    raised, closed = subscriber.bodies("alarm", name="asystole")
    assert (raised["state"], closed["state"], closed["message"]) == ("raised", "cleared", LEFT_OPEN)
    assert raised["t"] > 15 and raised["time"] < closed["time"]
    subscriber.wait_for("strip", id=raised["id"])
    assert stopped_broker.retained()["alarms"]["alarms"][0]["id"] == raised["id"]

    second.popen.send_signal(signal.SIGUSR1)
    subscriber.wait_for("alarm", id=raised["id"], state="acknowledged")
    board("--scenario", "sinus", "--speed", 10)
    subscriber.wait_for("alarm", name="no_data", state="cleared")
    subscriber.wait_for("beat")


def test_alarms_are_delivered_while_no_file_can_be_written(tmp_path, broker, board, daemon):
    subscriber = broker.subscribe()
    board("--scenario", "asystole", "--speed", 20)
    (tmp_path / "state/outbox.new").mkdir(parents=True)  # Unlike a mode, this stops root too.
    process = daemon("--state-dir", tmp_path / "state")
    subscriber.wait_for("alarm", name="outbox_failed", state="raised")
    subscriber.wait_for("strip", name="asystole")
    assert process.stop(signal.SIGTERM) == 0


def test_a_name_that_does_not_resolve_is_tried_until_it_does(broker, monkeypatch, caplog):
    subscriber, resolve, failures = broker.subscribe(), socket.getaddrinfo, []

    def resolver(_host, *arguments, **options):
        if len(failures) < 3:
            failures.append(socket.gaierror(socket.EAI_NONAME, "Name or service not known"))
            raise failures[-1]
        return resolve("127.0.0.1", *arguments, **options)

    async def deliver():
        link = publisher.MqttLink(Broker("hub.invalid", broker.port), "bed1", print)
        link.publish("alarm", alarm(1))
        await race(link.run(), until(lambda: subscriber.bodies("alarm")))

    monkeypatch.setattr(socket, "getaddrinfo", resolver)
    asyncio.run(deliver())
    assert len(failures) == 3 and caplog.text.count("Name or service not known") == 1


def test_a_half_dead_connection_is_replaced(broker, monkeypatch):
    """A relay swallows all that the first connections carry, and closes neither end."""
    monkeypatch.setattr(courier, "REPLY_TIMEOUT_S", 1.0)
    monkeypatch.setattr(publisher, "FAREWELL_TIMEOUT_S", 0.1)
    subscriber, writers, dead = broker.subscribe(), [], []

    async def carry(reader, writer):
        while data := await reader.read(65536):
            if writer not in dead:
                writer.write(data)

    async def relay(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", broker.port)
        writers.extend([writer, far_writer])
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer), return_exceptions=True)

    async def send_into_the_void(link):
        await until(lambda: subscriber.bodies("status") == ["online"])
        dead.extend(writers)
        link.publish("alarm", alarm(1))
        link.publish("alarm", alarm(2))
        await until(lambda: subscriber.bodies("alarm", id="2"))
        assert subscriber.bodies("status")[-1] == "online"

    async def deliver():
        server = await asyncio.start_server(relay, "127.0.0.1", 0)
        link = publisher.MqttLink(Broker(*server.sockets[0].getsockname()), "bed1", print)
        await race(link.run(), send_into_the_void(link))
        for closable in [server, *writers]:
            closable.close()

    asyncio.run(deliver())
    assert list(dict.fromkeys(body["id"] for body in subscriber.bodies("alarm"))) == ["1", "2"]


BROKEN_ANALYSIS = """
from monitor.daemon.bedside import Bedside
push = Bedside.push
Bedside.push = lambda self, *args: push(self, *args) if self._pipeline.t < 40 else 1 / 0
"""
STUCK_SOURCE = """
import asyncio, monitor.daemon.loop
from monitor.sources import Board
monitor.daemon.loop.LONGEST_IDLE_S = 3
async def blocks(self):
    yield await asyncio.Future()
Board.blocks = blocks
"""


@pytest.fixture
def systemd(tmp_path_factory, monkeypatch):
    path = tmp_path_factory.mktemp("systemd") / "notify"
    monkeypatch.setenv("NOTIFY_SOCKET", str(path))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(path))
        listener.settimeout(PATIENCE_S)
        yield listener


@pytest.mark.parametrize("fault", [BROKEN_ANALYSIS, STUCK_SOURCE], ids=["broken analysis", "stuck source"])
def test_an_internal_failure_ends_the_process_as_offline(broker, board, daemon, systemd, fault):
    subscriber = broker.subscribe()
    board("--scenario", "asystole", "--speed", 20)
    process = daemon(prelude=fault)
    assert process.wait() == 1
    subscriber.wait_for_status("offline")
    assert systemd.recv(64) == b"READY=1"
    if fault is STUCK_SOURCE:  # The event loop ran all along, but only analysis feeds the watchdog.
        systemd.setblocking(False)
        with pytest.raises(BlockingIOError):
            systemd.recv(64)
    else:
        assert subscriber.bodies("alarm", name="asystole")


def test_systemd_is_told_with_no_broker_and_a_stalled_board_is_an_alarm(board, daemon, systemd):
    simulator = board("--scenario", "sinus", "--speed", 5)
    process = daemon()
    assert [systemd.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    simulator.popen.send_signal(signal.SIGSTOP)
    # The watchdog is the daemon's own clock, a second a tick, so a busy machine cannot stretch this.
    ticks = 0
    while "ALARM no_data" not in process.output:
        ticks += systemd.recv(64) == b"WATCHDOG=1"
        assert ticks <= 6
    simulator.popen.send_signal(signal.SIGCONT)
    process.wait_for_output("no_data cleared")


def test_the_alarm_command_runs_with_no_network_and_no_shell(tmp_path, board, daemon, systemd):
    heard = tmp_path / "heard $HOME; x"
    script = "import json, os, sys; print(json.dumps(dict(os.environ)), file=open(sys.argv[1], 'a'))"
    board("--scenario", "asystole", "--speed", 20)
    daemon("--alarm-command", f'{sys.executable} -c "{script}" "{heard}"')
    wait_for(lambda: heard.exists() and heard.read_text().endswith("\n"), "the command")
    environment = json.loads(heard.read_text().splitlines()[0])
    given = [environment[f"ECG_{name}"] for name in ("BED", "ALARM_NAME", "ALARM_PRIORITY")]
    assert given == ["bed1", "asystole", "high"] and "No QRS" in environment["ECG_ALARM_MESSAGE"]
    assert "NOTIFY_SOCKET" not in environment

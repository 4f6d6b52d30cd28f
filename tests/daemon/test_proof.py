"""The link forgets nothing without proof, on brokers that refuse, limit and stall."""

import asyncio
import signal
import sys

import aiomqtt
import pytest

from monitor.daemon.delivery import claim, courier
from monitor.daemon.delivery.publisher import MqttLink
from monitor.mqtt.broker import Broker
from monitor.system.tasks import race
from tests.rigs.delivery import alarm, until
from tests.rigs.processes import Subscriber, wait_for

BOTH_PROTOCOLS = pytest.mark.parametrize(
    "protocol", [aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311], ids=["5", "3.1.1"]
)
STRIP = {"type": "strip", "id": "1", "rate_hz": 256, "samples_mv": [-0.123] * 3583 + [1.5]}
# As the first release's example has it.
WRITE_ONLY = (
    "topic read #\npattern readwrite ecg/%u/status\npattern read ecg/%u/command\npattern write ecg/%u/+\n"
)


def link_to(broker, protocol=aiomqtt.ProtocolVersion.V5):
    link = MqttLink(Broker("127.0.0.1", broker.port, username="bed1"), "bed1", print)
    link._protocol = protocol
    return link


async def report(link, heart_rate=72):
    link.publish("alarms", {"type": "alarms", "alarms": []})
    while True:
        link.publish("vitals", {"type": "vitals", "t": 0, "heart_rate": heart_rate})
        await asyncio.sleep(0.25)


def play(link, story):
    asyncio.run(race(link.run(), report(link), story()))


@BOTH_PROTOCOLS
@pytest.mark.parametrize(("topic", "hangs_up"), [("#", False), ("alarm", False), ("alarm", True)])
def test_what_an_acl_refuses_waits_and_holds_up_nothing_else(stopped_broker, protocol, topic, hangs_up):
    if hangs_up:  # So Debian's Mosquitto 2.0.11 does after each refusal, with this setting.
        stopped_broker.configure("max_queued_messages 0")
    stopped_broker.refuse(("bed1", topic))
    stopped_broker.start()
    subscriber, link = stopped_broker.subscribe(), link_to(stopped_broker, protocol)

    async def story():
        for message in (alarm(1), alarm(2), STRIP):
            link.publish(message["type"], message)
        await until(lambda: "alarm" in link._courier.refusals)
        assert link.problem and link.waiting >= 2
        await until(lambda: topic == "#" or (subscriber.bodies("strip") and subscriber.bodies("vitals")))
        stopped_broker.refuse(None)
        await until(
            lambda: not link.problem and subscriber.bodies("strip") and subscriber.bodies("alarm", id="2")
        )
        assert subscriber.bodies("status")[-1] == "online"

    play(link, story)
    assert subscriber.bodies("alarm")[-2:] == [alarm(1), alarm(2)] and subscriber.bodies("strip")[-1] == STRIP


@BOTH_PROTOCOLS
def test_a_login_that_may_only_write_still_delivers(stopped_broker, protocol):
    stopped_broker.refuse(None)
    stopped_broker.config.with_name("acl").write_text(WRITE_ONLY)
    stopped_broker.start()
    subscriber, link = stopped_broker.subscribe(), link_to(stopped_broker, protocol)

    async def story():
        for number in (1, 2):
            link.publish("alarm", alarm(number))
        await until(lambda: subscriber.bodies("alarm", id="2") and subscriber.bodies("vitals"))
        # Only MQTT 5 can prove it.
        assert (link.problem is None) == (protocol == aiomqtt.ProtocolVersion.V5)

    play(link, story)


@BOTH_PROTOCOLS
@pytest.mark.parametrize("option", ["max_packet_size", "message_size_limit"])
@pytest.mark.parametrize(("limit", "rate_hz"), [(16000, 128), (2000, None)])
def test_a_strip_over_the_size_limit_is_thinned_or_dropped(
    stopped_broker, monkeypatch, protocol, option, limit, rate_hz
):
    monkeypatch.setattr(courier, "STRIKES", 1)
    stopped_broker.configure(f"{option} {limit}")
    stopped_broker.start()
    subscriber, link = stopped_broker.subscribe(), link_to(stopped_broker, protocol)

    async def story():
        link.publish("strip", STRIP)
        await until(lambda: not link.waiting)
        link.publish("alarm", alarm(1))
        await until(lambda: subscriber.bodies("alarm"))
        if (protocol, option) == (aiomqtt.ProtocolVersion.V5, "max_packet_size"):
            assert subscriber.bodies("status") == ["online"]
        assert subscriber.bodies("status")[-1] == "online" and not link.problem

    play(link, story)
    found = [(strip["rate_hz"], max(strip["samples_mv"])) for strip in subscriber.bodies("strip")]
    assert found == ([(rate_hz, 1.5)] if rate_hz else [])


def test_a_duplicate_has_the_name_only_once_its_owner_is_long_gone(broker, monkeypatch):
    monkeypatch.setattr(claim, "AFTER_CRASH_S", 3.0)
    subscriber, first, second = broker.subscribe(), link_to(broker), link_to(broker)

    async def story():
        owner = asyncio.ensure_future(race(first.run(), report(first, 200)))
        await until(lambda: subscriber.bodies("vitals"))
        await race(second.run(), report(second), outlive(owner))

    async def outlive(owner):
        await until(lambda: second.rivalry)
        assert not first.rivalry and not subscriber.bodies("vitals", heart_rate=72)
        assert subscriber.bodies("status") == ["online"]
        owner.cancel()
        await until(lambda: subscriber.bodies("vitals", heart_rate=72))
        assert not second.rivalry

    asyncio.run(story())


AMQTT = """
import asyncio
from monitor.onboarding.demo import embedded_broker
async def main():
    async with embedded_broker() as broker:
        print(f"port {broker.port}.", flush=True)
        await asyncio.Future()
asyncio.run(main())
"""


def test_the_status_is_online_again_after_a_stalled_amqtt(spawn, board, port):
    broker = spawn(sys.executable, "-c", AMQTT)
    broker.wait_for_output(".\n")
    number = int(broker.output.split("port ")[1].split(".")[0])
    board("--scenario", "sinus")
    daemon = spawn(
        sys.executable, "-m", "monitor", "run", "--source", port, "--broker", f"127.0.0.1:{number}"
    )
    daemon.wait_for_output("publishing to")
    broker.popen.send_signal(signal.SIGSTOP)
    daemon.wait_for_output("no link")
    broker.popen.send_signal(signal.SIGCONT)
    wait_for(lambda: daemon.output.count("publishing to") > 1, "a new link")
    subscriber = Subscriber(number)
    wait_for(lambda: len(subscriber.bodies("vitals")) > 3, "vitals")
    subscriber.send("status", "offline", retain=True)  # As a will that comes later still.
    wait_for(lambda: subscriber.bodies("status")[-2:] == ["offline", "online"], "the bed to deny it")
    subscriber.close()
    assert "ALARM" not in daemon.output

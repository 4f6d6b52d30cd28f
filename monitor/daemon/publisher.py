"""One bed's link to the broker. It reconnects for ever, and `publish` never waits for it."""

import asyncio
import errno
import json
import logging
import math
import random
import time
from collections.abc import Callable
from typing import Any

import aiomqtt

from monitor.daemon.outbox import Outbox
from monitor.daemon.send_queue import SendQueue
from monitor.errors import InputError
from monitor.mqtt.broker import Broker
from monitor.mqtt.home_assistant import BIRTH_TOPIC, discovery, discovery_topic
from monitor.mqtt.messages import Command, Message, blank_vitals, parse_command, stamped, to_json
from monitor.system.tasks import race

log = logging.getLogger(__name__)

QOS = {"status": 1, "alarm": 1, "alarms": 1, "strip": 1, "vitals": 0, "beat": 0, "wave": 0}
RETAINED = ("status", "alarms", "vitals")
KEEPALIVE_S = 5
REPLY_TIMEOUT_S = 5.0
FAREWELL_TIMEOUT_S = 2.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
RIGHT_OF_WAY_S = 0.05
MAX_WAITING_COMMANDS = 32
MAX_CAUSES_LOGGED = 8
ANNOUNCEMENT_GAP_S = 1.0
_LINK_ERRORS = (aiomqtt.MqttError, OSError)  # OSError covers TimeoutError.


# paho logs each failed read and write as an error; `MqttLink.run` reports an outage once.
_client_log = logging.getLogger("mqtt.client")
_client_log.addFilter(lambda record: record.levelno != logging.ERROR)


def _ignore_closed_socket(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt starts to watch a socket one turn of the loop late, by when the broker may have closed it."""
    error = context.get("exception")
    is_late_watch = (
        isinstance(error, OSError) and error.errno == errno.EBADF and ".add_" in context["message"]
    )
    if not is_late_watch and not isinstance(error, aiomqtt.MqttError):
        loop.default_exception_handler(context)


class MqttLink:
    def __init__(
        self,
        broker: Broker,
        bed: str,
        on_command: Callable[[Command], None],
        outbox: Outbox | None = None,
        home_assistant: bool = False,
    ) -> None:
        self._broker, self._bed, self._on_command = broker, bed, on_command
        self._outbox = outbox
        self._discovery = to_json(discovery(bed)) if home_assistant else None
        self._home_assistant_started = asyncio.Event()
        self._queue = SendQueue()
        self._queued = asyncio.Event()
        self._standing_alarms: str | None = None
        self._t = self._right_of_way_ends_s = 0.0
        self._failures = 0
        self._heard_own_status = False
        for message in outbox.waiting if outbox else []:
            self.publish(message["type"], message)

    def publish(self, topic: str, message: Message) -> None:
        if topic not in QOS:
            return
        payload = to_json(message)
        if topic == "alarms":
            self._standing_alarms = payload
        elif topic == "alarm" and not self.failing:
            self._right_of_way_ends_s = time.monotonic() + RIGHT_OF_WAY_S
        elif topic == "vitals":
            self._t = message["t"]
        self._queue.put(topic, payload)
        self._queued.set()

    @property
    def waiting(self) -> int:
        """Messages that the broker does not have yet."""
        return len(self._queue)

    @property
    def failing(self) -> bool:
        return self._failures > 0

    async def let_alarms_out(self) -> None:
        """Sending takes several turns of the loop, and analysis that is catching up leaves it few."""
        while self._queue.holds_alarms and time.monotonic() < self._right_of_way_ends_s:  # noqa: ASYNC110
            await asyncio.sleep(0.001)

    async def drain(self, patience_s: float) -> None:
        """Wait until every message is delivered, or until none has been for `patience_s`."""
        fewest, progress_at_s = self.waiting, time.monotonic()
        while self.waiting and time.monotonic() - progress_at_s < patience_s:
            await asyncio.sleep(0.005)
            if self.waiting < fewest:
                fewest, progress_at_s = self.waiting, time.monotonic()

    async def run(self) -> None:
        """Keep the link up until cancelled."""
        task = asyncio.current_task()
        assert task
        task.get_loop().set_exception_handler(_ignore_closed_socket)
        causes: set[str] = set()
        # A failure while disconnecting can take the place of the cancellation, hence this condition.
        while not task.cancelling():
            error = await self._connect_and_serve(task)
            if task.cancelling():
                return
            self._queue.repeat_latest_alarms()
            if not self._failures:
                causes.clear()
            # Each cause is told once in an outage: a refused login must not hide behind a slow boot.
            if str(error) not in causes and len(causes) < MAX_CAUSES_LOGGED:
                causes.add(str(error))
                log.warning("no link to %s (%s); monitoring goes on, alarms wait", self._broker, error)
            self._failures += 1
            retry_s = min(FIRST_RETRY_S * 2 ** min(self._failures - 1, 10), LONGEST_RETRY_S)
            await asyncio.sleep(retry_s * random.uniform(0.5, 1))

    async def _connect_and_serve(self, task: asyncio.Task) -> BaseException:
        # A connection has one last will and we need two: after a crash the status must turn offline,
        # and the retained heart rate must go. So vitals travel on a connection of their own.
        try:
            async with (
                self._client("vitals", self._blank_vitals()) as vitals,
                self._client("status", "offline") as main,
            ):
                try:
                    if task.cancelling():  # On Python 3.11, connecting can swallow the cancellation.
                        raise asyncio.CancelledError
                    await self._greet(main)
                    jobs = self._send_queue(main, vitals), self._listen(main), self._listen(vitals)
                    await race(*jobs, self._check_access(), self._announce(main))
                finally:
                    await self._say_farewell(main, vitals)
        except _LINK_ERRORS as error:
            return error if str(error) else TimeoutError("no reply")
        raise AssertionError("the link ends only by an error")

    def _client(self, will_topic: str, will_payload: str) -> aiomqtt.Client:
        return self._broker.client(
            # A fixed name makes the broker end a half-dead connection, and send its will, before it
            # accepts the new one. Otherwise a late will would mark a working bed offline.
            identifier=f"ecg-monitor:{self._bed}:{will_topic}",
            will=aiomqtt.Will(self._topic(will_topic), will_payload, qos=1, retain=True),
            logger=_client_log,
            keepalive=KEEPALIVE_S,
            timeout=REPLY_TIMEOUT_S,
            max_queued_incoming_messages=MAX_WAITING_COMMANDS,
        )

    async def _greet(self, client: aiomqtt.Client) -> None:
        self._heard_own_status = False
        for topic in ("command", "status"):
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                await client.subscribe(self._topic(topic), qos=1, timeout=math.inf)
        await self._send(client, "status", "online")
        if self._standing_alarms:  # A restarted broker has forgotten them.
            self._queue.put("alarms", self._standing_alarms)
        self._failures = 0
        log.info("publishing to %s under %s", self._broker, self._topic(""))

    async def _check_access(self) -> None:
        """MQTT 3.1.1 acknowledges a message that an ACL refuses. Only a missing echo gives it away."""
        await asyncio.sleep(REPLY_TIMEOUT_S)
        if not self._heard_own_status:
            log.error(
                "%s does not pass on %s, so alarms may reach nobody: check that its ACL allows this login",
                self._broker,
                self._topic("status"),
            )
        await asyncio.Future()

    async def _announce(self, client: aiomqtt.Client) -> None:
        """Tell Home Assistant of this bed, now and whenever it starts."""
        if not self._discovery:
            await asyncio.Future()
        async with asyncio.timeout(REPLY_TIMEOUT_S):
            await client.subscribe(BIRTH_TOPIC, timeout=math.inf)
        while True:
            self._home_assistant_started.clear()
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                await client.publish(discovery_topic(self._bed), self._discovery, 1, True, timeout=math.inf)
            await asyncio.sleep(ANNOUNCEMENT_GAP_S)
            await self._home_assistant_started.wait()

    async def _repeat_standing_alarms(self, client: aiomqtt.Client) -> None:
        """Home Assistant can tell a stalled bed only by a state topic that falls silent."""
        if self._standing_alarms:
            message = stamped(json.loads(self._standing_alarms) | {"t": self._t}, self._bed, time.time())
            # QoS 0, or these would crowd alarms out of the broker's queue for an absent subscriber.
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                await client.publish(self._topic("alarms"), to_json(message), 0, True, timeout=math.inf)

    async def _say_farewell(self, main: aiomqtt.Client, vitals: aiomqtt.Client) -> None:
        """An orderly disconnect cancels the wills, so their messages are sent first."""
        await asyncio.gather(
            self._send(vitals, "vitals", self._blank_vitals(), FAREWELL_TIMEOUT_S),
            self._send(main, "status", "offline", FAREWELL_TIMEOUT_S),
            return_exceptions=True,
        )

    async def _send_queue(self, main: aiomqtt.Client, vitals: aiomqtt.Client) -> None:
        while True:
            self._queued.clear()
            while message := self._queue.first():
                await self._send(
                    vitals if message.topic == "vitals" else main, message.topic, message.payload
                )
                self._queue.done(message)
                if self._outbox and message.topic in ("alarm", "strip"):
                    self._outbox.release(json.loads(message.payload))
                if self._discovery and message.topic == "vitals":
                    await self._repeat_standing_alarms(main)
            await self._queued.wait()

    async def _send(
        self, client: aiomqtt.Client, topic: str, payload: str, timeout_s: float = REPLY_TIMEOUT_S
    ) -> None:
        # aiomqtt's own timeout uses wait_for, which can swallow a cancellation on Python 3.11.
        async with asyncio.timeout(timeout_s):
            await client.publish(self._topic(topic), payload, QOS[topic], topic in RETAINED, timeout=math.inf)

    async def _listen(self, client: aiomqtt.Client) -> None:
        """Obey commands; raises as soon as the connection is lost."""
        async for message in client.messages:
            if message.topic.value == BIRTH_TOPIC:
                if message.payload == b"online":
                    self._home_assistant_started.set()
                continue
            if message.topic.value != self._topic("command"):
                self._heard_own_status |= message.payload == b"online"
                continue
            try:
                if message.retain:
                    raise InputError("it was retained, so it may be old")
                command = parse_command(message.payload)
            except InputError as error:
                log.warning("ignored a command: %s", error)
            else:
                self._on_command(command)

    def _topic(self, name: str) -> str:
        return f"ecg/{self._bed}/{name}"

    def _blank_vitals(self) -> str:
        return to_json(stamped(blank_vitals(self._t), self._bed, time.time()))

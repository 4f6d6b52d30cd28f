"""One bed's link to the broker. It reconnects for ever, and `publish` never waits for it."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Callable

import aiomqtt

from monitor.daemon.delivery import claim
from monitor.daemon.delivery.courier import QOS, REPLY_TIMEOUT_S, Courier
from monitor.daemon.delivery.outbox import Outbox
from monitor.daemon.delivery.proof import ProvingClient
from monitor.errors import InputError
from monitor.mqtt.broker import Broker, ignore_closed_socket
from monitor.mqtt.commands import Command, parse_command
from monitor.mqtt.home_assistant import BIRTH_TOPIC, discovery, discovery_topic
from monitor.mqtt.messages import Message, blank_vitals, stamped, to_json
from monitor.system.tasks import race

log = logging.getLogger(__name__)

KEEPALIVE_S = 5
FAREWELL_TIMEOUT_S = 2.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
RIGHT_OF_WAY_S = 0.05
MAX_WAITING_COMMANDS = 32
MAX_CAUSES_LOGGED = 8
ANNOUNCEMENT_GAP_S = 1.0
DUPLICATE_NOTICE_S = 2.0
# A broker that restarts is no reason for an alarm.
LONG_OUTAGE_S = 30.0
_BAD_LOGINS = ("Not authorized", "Bad user name or password", "Banned")
_LINK_ERRORS = (aiomqtt.MqttError, OSError)  # OSError covers TimeoutError.


# paho logs each failed read and write as an error; `MqttLink.run` reports an outage once.
_client_log = logging.getLogger("mqtt.client")
_client_log.addFilter(lambda record: record.levelno != logging.ERROR)


def _stop_if_cancelled() -> None:
    """On Python 3.11, connecting and disconnecting can swallow a cancellation."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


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
        self._claim = claim.Claim()
        self._courier = Courier(bed, self._claim, outbox)
        self._queue = self._courier.queue
        self._discovery = to_json(discovery(bed)) if home_assistant else None
        self._home_assistant_started = asyncio.Event()
        self._protocol = aiomqtt.ProtocolVersion.V5
        self._right_of_way_ends_s = self._lost_at_s = 0.0
        self._failures = 0
        self._is_login_refused = False
        self._duplicate_alarm: Message | None = None

    def publish(self, topic: str, message: Message) -> None:
        if topic not in QOS:
            return
        if topic == "alarm" and not self.failing:
            self._right_of_way_ends_s = time.monotonic() + RIGHT_OF_WAY_S
        if topic == "alarm" and (message.get("name"), message["state"]) == ("duplicate_bed", "raised"):
            self._duplicate_alarm = message
        self._courier.put(topic, message)

    @property
    def problem(self) -> str | None:
        """The message of `delivery_failed`."""
        if self._is_login_refused:
            return "The broker refuses this bed's login: alarms wait here, and reach no subscriber"
        if self._failures and time.monotonic() - self._lost_at_s > LONG_OUTAGE_S:
            return "The broker cannot be reached: alarms wait here, and reach no subscriber"
        if self._courier.refusals:
            return "The broker refuses this bed's messages, so alarms may reach nobody: check its ACL"
        return None

    @property
    def rivalry(self) -> str | None:
        """The message of `duplicate_bed`."""
        if self._claim.is_duplicate:
            return f"A second monitor is called {self._bed}, and no dashboard shows it: give it another --bed"
        return None

    @property
    def waiting(self) -> int:
        """Messages that the broker does not have yet."""
        return len(self._queue)

    @property
    def failing(self) -> bool:
        return self._failures > 0 or self._claim.is_duplicate or bool(self._courier.refusals)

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
        task.get_loop().set_exception_handler(ignore_closed_socket)
        causes: set[str] = set()
        tries = 0
        # A failure while disconnecting can take the place of the cancellation, hence this condition.
        while not task.cancelling():
            began_s = time.monotonic()
            error = await self._connect_and_serve()
            if task.cancelling():
                return
            self._queue.repeat_latest_alarms()
            if not self._failures:
                self._lost_at_s = time.monotonic()
                if self._lost_at_s - began_s > LONGEST_RETRY_S:  # Else the outage goes on.
                    causes, tries = set(), 0
            self._is_login_refused = any(cause in str(error) for cause in _BAD_LOGINS)
            # Each cause is told once in an outage: a refused login must not hide behind a slow boot.
            if str(error) not in causes and len(causes) < MAX_CAUSES_LOGGED:
                causes.add(str(error))
                log.warning("no link to %s (%s); monitoring goes on, alarms wait", self._broker, error)
            self._failures += 1
            retry_s, tries = min(FIRST_RETRY_S * 2 ** min(tries, 10), LONGEST_RETRY_S), tries + 1
            await asyncio.sleep(retry_s * random.uniform(0.5, 1))

    async def _connect_and_serve(self) -> BaseException:
        # A connection has one last will and we need two: after a crash the status must turn offline,
        # and the retained heart rate must go. So vitals travel on a connection of their own.
        try:
            await self._claim_name()
            async with (
                self._client("vitals", self._blank_vitals()) as vitals,
                self._client("status", "offline") as main,
            ):
                try:
                    _stop_if_cancelled()
                    await self._greet(main)
                    jobs = self._courier.run(main, vitals), self._listen(main), self._listen(vitals)
                    await race(*jobs, self._announce(main))
                finally:
                    await self._say_farewell(main, vitals)
        except _LINK_ERRORS as error:
            return error if str(error) else TimeoutError("no reply")
        raise AssertionError("the link ends only by an error")

    async def _claim_name(self) -> None:
        """On a connection with no will, which can disturb no other daemon. It also finds the protocol."""
        try:
            await self._scout()
        except aiomqtt.MqttError as error:
            if "protocol version" not in str(error):
                raise
            self._protocol = aiomqtt.ProtocolVersion.V311
            await self._scout()

    async def _scout(self) -> None:
        async def listen() -> None:
            async for message in client.messages:
                self._claim.hear(message)

        async with self._client(self._claim.run) as client:
            _stop_if_cancelled()
            self._is_login_refused = False
            await self._subscribe(client, *map(self._courier.topic, claim.TOPICS))
            await race(listen(), self._claim.wait_until_free(), self._tell_of_duplicate(client))

    async def _tell_of_duplicate(self, client: ProvingClient) -> None:
        """The one message that a duplicate sends, for as long as it is one."""
        while True:
            await asyncio.sleep(DUPLICATE_NOTICE_S if self._duplicate_alarm else 0.1)
            if self._claim.is_duplicate and self._duplicate_alarm:
                self._failures = 0
                await client.send(
                    self._courier.topic("alarm"), to_json(self._duplicate_alarm), 0, False, REPLY_TIMEOUT_S
                )

    def _client(self, name: str, will: str | None = None) -> ProvingClient:
        """A will goes to the topic of that name."""
        return self._broker.client(
            ProvingClient,
            # A fixed name makes the broker end a half-dead connection, and send its will, before it
            # accepts the new one.
            identifier=f"ecg-monitor:{self._bed}:{name}",
            will=aiomqtt.Will(self._courier.topic(name), will, qos=1, retain=True) if will else None,
            protocol=self._protocol,
            logger=_client_log,
            keepalive=KEEPALIVE_S,
            timeout=REPLY_TIMEOUT_S,
            max_queued_incoming_messages=MAX_WAITING_COMMANDS,
        )

    async def _subscribe(self, client: ProvingClient, *topics: str, qos: int = 0) -> None:
        async with asyncio.timeout(REPLY_TIMEOUT_S):
            await client.subscribe([(topic, qos) for topic in topics], timeout=math.inf)

    async def _greet(self, client: ProvingClient) -> None:
        topic = self._courier.topic
        echoed = ("status", "alarms", *(("alarm", "strip", "settings") if client.needs_echo else ()))
        await self._subscribe(client, topic("command"), qos=1)
        await self._subscribe(client, *map(topic, echoed))
        self._courier.say_online()
        self._failures, self._duplicate_alarm = 0, None
        log.info("publishing to %s under %s", self._broker, topic(""))

    async def _announce(self, client: ProvingClient) -> None:
        """Tell Home Assistant of this bed, now and whenever it starts."""
        if not self._discovery:
            await asyncio.Future()
        assert self._discovery
        await self._subscribe(client, BIRTH_TOPIC)
        while True:
            self._home_assistant_started.clear()
            if client.fits(discovery_topic(self._bed), self._discovery):
                await client.send(discovery_topic(self._bed), self._discovery, 1, True, REPLY_TIMEOUT_S)
            else:
                log.error("the broker's size limit keeps out Home Assistant's discovery message")
            await asyncio.sleep(ANNOUNCEMENT_GAP_S)
            await self._home_assistant_started.wait()

    async def _say_farewell(self, main: ProvingClient, vitals: ProvingClient) -> None:
        """An orderly disconnect cancels the wills, so their messages are sent first."""
        topic = self._courier.topic
        await asyncio.gather(
            vitals.send(topic("vitals"), self._blank_vitals(), 0, True, FAREWELL_TIMEOUT_S),
            main.send(topic("status"), "offline", 1, True, FAREWELL_TIMEOUT_S),
            return_exceptions=True,
        )

    async def _listen(self, client: ProvingClient) -> None:
        """Obey commands; raises as soon as the connection is lost."""
        async for message in client.messages:
            if message.topic.value == self._courier.topic("command"):
                self._obey(message)
            elif message.topic.value != BIRTH_TOPIC:
                client.hear(message)
                self._courier.hear(message)
            elif message.payload == b"online":
                self._home_assistant_started.set()

    def _obey(self, message: aiomqtt.Message) -> None:
        try:
            if message.retain:
                raise InputError("it was retained, so it may be old")
            command = parse_command(message.payload)
        except InputError as error:
            log.warning("ignored a command: %s", error)
        else:
            self._on_command(command)

    def _blank_vitals(self) -> str:
        return to_json(
            stamped(blank_vitals(self._courier.t), self._bed, time.time()) | {"run": self._claim.run}
        )

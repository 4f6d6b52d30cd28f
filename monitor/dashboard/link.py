"""The dashboard's link to the broker. It reconnects for ever, and knows within seconds when it is dead."""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Callable

import aiomqtt

from monitor.dashboard.ward import Ward
from monitor.mqtt.broker import Broker, ignore_closed_socket
from monitor.mqtt.messages import Message, to_json
from monitor.system.tasks import race

log = logging.getLogger(__name__)

PROBE_INTERVAL_S = 0.5
LOST_AFTER_S = 3.5
REPLY_TIMEOUT_S = 10.0
RETRY_S = 1.0
_URGENT = ("status", "alarm", "alarms", "settings", "strip")
_LIVE = ("vitals", "wave", "beat")

# `_Connection.run` reports an outage once; the client would report each failed read.
_client_log = logging.getLogger("mqtt.dashboard")
_client_log.setLevel(logging.CRITICAL)


class Link:
    """Alarms have a connection of their own, so that a backlog of traces can neither delay nor lose them."""

    def __init__(self, broker: Broker, ward: Ward) -> None:
        def live_topics() -> set[str]:
            traces = {f"ecg/{bed}/{kind}" for bed in ward.traced_beds() for kind in ("wave", "beat")}
            return {"ecg/+/vitals", *traces}

        self._urgent = _Connection(broker, ward, _URGENT, 1, lambda: {f"ecg/+/{kind}" for kind in _URGENT})
        self._live = _Connection(broker, ward, _LIVE, 0, live_topics)
        self.command = self._urgent.command

    @property
    def is_up(self) -> bool:
        return self._urgent.is_up and self._live.is_up

    async def run(self) -> None:
        asyncio.get_running_loop().set_exception_handler(ignore_closed_socket)
        await race(self._urgent.run(), self._live.run())


class _Connection:
    def __init__(
        self, broker: Broker, ward: Ward, kinds: tuple[str, ...], qos: int, topics: Callable[[], set[str]]
    ) -> None:
        self._broker, self._ward = broker, ward
        self._kinds, self._qos, self._topics = kinds, qos, topics
        self._client: aiomqtt.Client | None = None
        self._confirmed_s = -math.inf
        self._last_problem = ""
        # The broker keeps the alarms of a lasting session while the dashboard is away.
        self._session = ward.store.client_id if qos else None
        self._purpose = "alarms" if qos else "vitals"

    @property
    def is_up(self) -> bool:
        """Whether all that the broker had for us a moment ago has arrived."""
        return self._client is not None and time.monotonic() - self._confirmed_s < LOST_AFTER_S

    async def command(self, bed: str, body: Message) -> bool:
        """Whether the broker took it. Nothing is queued: a late command could silence the wrong moment."""
        if not (self._client and self.is_up):
            return False
        try:
            await self._client.publish(f"ecg/{bed}/command", to_json(body), qos=1, timeout=LOST_AFTER_S)
        except aiomqtt.MqttError:
            return False
        return True

    async def run(self) -> None:
        """Keep the link up until cancelled."""
        task = asyncio.current_task()
        assert task
        while not task.cancelling():  # Connecting and disconnecting can both swallow a cancellation.
            try:
                async with self._new_client() as client:
                    if not task.cancelling():
                        await race(self._listen(client), self._probe(client))
            except (aiomqtt.MqttError, OSError) as error:
                problem = str(error) or "no reply"
                if problem != self._last_problem and not task.cancelling():
                    log.warning("no link to %s for %s (%s)", self._broker, self._purpose, problem)
                self._last_problem = problem
            if not task.cancelling():
                await asyncio.sleep(RETRY_S)

    def _new_client(self) -> aiomqtt.Client:
        ward, kinds = self._ward, self._kinds

        class Unqueued(asyncio.Queue[aiomqtt.Message]):
            """Handles each message as it is read. A backlog then stays in front of the probe's answer."""

            def put_nowait(self, message: aiomqtt.Message) -> None:
                if message.topic.value.endswith(kinds):  # amqtt sends retained messages unasked.
                    ward.receive(message.topic.value, message.payload, message.retain)

        return self._broker.client(
            identifier=self._session or f"ecg-dashboard:{secrets.token_hex(4)}",
            clean_session=self._session is None,
            queue_type=Unqueued,
            logger=_client_log,
            timeout=REPLY_TIMEOUT_S,
        )

    async def _listen(self, client: aiomqtt.Client) -> None:
        """Raises as soon as the connection closes."""
        await anext(client.messages)

    async def _probe(self, client: aiomqtt.Client) -> None:
        held: set[str] = set()
        try:
            while True:
                asked_s, wanted = time.monotonic(), self._topics()
                async with asyncio.timeout(REPLY_TIMEOUT_S):
                    await self._subscribe(client, wanted - held)
                    # Always a round trip, and one that a login with no right to write may make.
                    await client.unsubscribe(["ecg/dashboard/probe", *held - wanted], timeout=math.inf)
                if not self._client:
                    log.info("linked to %s for %s", self._broker, self._purpose)
                self._client, self._confirmed_s, self._last_problem, held = client, asked_s, "", wanted
                await asyncio.sleep(PROBE_INTERVAL_S)
        finally:
            self._client = None

    async def _subscribe(self, client: aiomqtt.Client, topics: set[str]) -> None:
        if topics:
            granted = await client.subscribe([(topic, self._qos) for topic in topics], timeout=math.inf)
            if any(getattr(code, "is_failure", False) for code in granted):
                raise aiomqtt.MqttError("this login may not subscribe to the beds' topics")

"""The dashboard's link to the broker. It reconnects for ever, and knows within seconds when it is dead."""

import asyncio
import logging
import math
import secrets
import time

import aiomqtt

from monitor.dashboard.intake import KINDS
from monitor.dashboard.ward import Ward
from monitor.outputs import Message
from monitor.outputs.broker import Broker
from monitor.outputs.messages import to_json
from monitor.outputs.tasks import race

log = logging.getLogger(__name__)

PROBE_INTERVAL_S = 0.5
LOST_AFTER_S = 3.5
REPLY_TIMEOUT_S = 10.0
RETRY_S = 1.0
_RELIABLE = ("status", "alarm", "alarms", "strip")

# `Link.run` reports an outage once; the client would report each failed read.
_client_log = logging.getLogger("mqtt.dashboard")
_client_log.setLevel(logging.CRITICAL)


class Link:
    def __init__(self, broker: Broker, ward: Ward) -> None:
        self._broker, self._ward = broker, ward
        self._client: aiomqtt.Client | None = None
        self._confirmed_s = -math.inf
        self._last_problem = ""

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
                    log.warning("no link to %s (%s); trying again", self._broker, problem)
                self._last_problem = problem
            if not task.cancelling():
                await asyncio.sleep(RETRY_S)

    def _new_client(self) -> aiomqtt.Client:
        ward = self._ward

        class Unqueued(asyncio.Queue[aiomqtt.Message]):
            """Handles each message as it is read. A backlog then stays in front of the probe's answer."""

            def put_nowait(self, message: aiomqtt.Message) -> None:
                ward.receive(message.topic.value, message.payload, message.retain)

        return self._broker.client(
            identifier=f"ecg-dashboard:{secrets.token_hex(4)}",
            queue_type=Unqueued,
            logger=_client_log,
            timeout=REPLY_TIMEOUT_S,
        )

    async def _listen(self, client: aiomqtt.Client) -> None:
        """Raises as soon as the connection closes."""
        await anext(client.messages)

    async def _probe(self, client: aiomqtt.Client) -> None:
        topics = [(f"ecg/+/{kind}", int(kind in _RELIABLE)) for kind in KINDS]
        async with asyncio.timeout(REPLY_TIMEOUT_S):
            granted = await client.subscribe(topics, timeout=math.inf)
        if any(getattr(code, "is_failure", False) for code in granted):
            raise aiomqtt.MqttError("this login may not subscribe to ecg/+/...")
        log.info("showing the beds on %s", self._broker)
        self._client, self._confirmed_s, self._last_problem = client, time.monotonic(), ""
        try:
            while True:
                await asyncio.sleep(PROBE_INTERVAL_S)
                asked_s = time.monotonic()
                # A round trip that changes nothing, and that a login with no right to write may make.
                async with asyncio.timeout(REPLY_TIMEOUT_S):
                    await client.unsubscribe("ecg/dashboard/probe", timeout=math.inf)
                self._confirmed_s = asked_s
        finally:
            self._client = None

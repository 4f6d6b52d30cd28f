"""Takes a bed's messages to the broker, and forgets none that matters before it has proof."""

import asyncio
import json
import logging
import time
from collections import Counter, deque

import aiomqtt

from monitor.daemon.delivery.claim import Claim
from monitor.daemon.delivery.outbox import Outbox
from monitor.daemon.delivery.proof import ProvingClient, Refused
from monitor.daemon.delivery.send_queue import SendQueue, Waiting
from monitor.mqtt.messages import Message, stamped, thinned, to_json
from monitor.system.tasks import wait_at_most

log = logging.getLogger(__name__)

QOS = {"status": 1, "alarm": 1, "alarms": 1, "settings": 1, "strip": 1, "vitals": 0, "beat": 0, "wave": 0}
RETAINED = ("status", "alarms", "settings", "vitals")
REPLY_TIMEOUT_S = 5.0
REST_S = 2.0  # of a topic that was refused
# An ACL that is older than `settings` refuses it for good, and no alarm depends on it.
SETTINGS_REST_S = 30.0
REFRESH_S = 0.9
# When refreshes stop coming back, the broker is asked at QoS 1. Seldom, if this login never could read them.
UNECHOED_S, NEVER_ECHOED_S = 3.0, 60.0
# Each refresh retells a few of the latest changes, so that a dashboard can fill the gaps in its history.
MAX_RECENT, RECENT_S, RETOLD = 100, 3600.0, 2
# A strip that fails so often in a row is too large, and is sent with half of its samples.
STRIKES, THINNEST_STEP = 2, 4


class Courier:
    def __init__(self, bed: str, claim: Claim, outbox: Outbox | None) -> None:
        self._bed, self._claim, self._outbox = bed, claim, outbox
        self.queue = SendQueue()
        self.refusals: dict[str, str] = {}  # The cause, for each topic.
        self.t = 0.0
        self._queued = asyncio.Event()
        self._standing: Message | None = None
        self._settings: Message | None = None
        self._settings_rest_until_s = 0.0
        self._recent: deque[tuple[float, Message]] = deque(maxlen=MAX_RECENT)
        self._retold = 0
        self._refreshed_at_s = self._check_at_s = 0.0
        self._strip_step, self._strikes = 1, 0
        self._cut_off: Counter[str] = (
            Counter()
        )  # Connections in a row that were lost with each topic in flight.
        self._last_unproven: Waiting | None = None

    def put(self, topic: str, message: Message) -> None:
        if topic == "alarms":
            self._standing = message
            message = self._signed(message)
        elif topic == "settings":
            self._settings, self._settings_rest_until_s = message, 0.0
        elif topic == "vitals":
            self.t, message = message["t"], message | {"run": self._claim.run}
        elif topic == "alarm":
            self._recent.appendleft((time.monotonic(), message))
        self.queue.put(topic, to_json(message))
        self._queued.set()

    def say_online(self) -> None:
        """And what stands, which a restarted broker has forgotten."""
        self.queue.put("status", "online")
        self._queued.set()
        self._check_at_s = time.monotonic() + UNECHOED_S
        if self._standing:
            self.put("alarms", self._standing)
        if self._settings:
            self.queue.put("settings", to_json(self._settings))

    def hear(self, message: aiomqtt.Message) -> None:
        """One of the bed's own messages has come back."""
        if message.retain:
            return
        if message.topic.value == self.topic("alarms"):
            self._check_at_s = time.monotonic() + UNECHOED_S
        elif message.topic.value == self.topic("status") and message.payload != b"online":
            self.say_online()  # The will of an earlier connection came late.

    def topic(self, name: str) -> str:
        return f"ecg/{self._bed}/{name}"

    async def run(self, main: ProvingClient, vitals: ProvingClient) -> None:
        """Until a connection fails. A refused topic holds up no other."""
        rests_until_s = dict.fromkeys(self.refusals, time.monotonic() + REST_S)
        while True:
            self._queued.clear()
            rests_until_s["settings"] = self._settings_rest_until_s
            resting = [topic for topic, until_s in rests_until_s.items() if until_s > time.monotonic()]
            if not (message := self.queue.first(resting)):
                await wait_at_most(self._queued, REST_S / 4 if resting else None)
            elif QOS[message.topic]:
                if not await self._deliver(main, message):
                    rests_until_s[message.topic] = time.monotonic() + REST_S
            else:
                await self._send_live(
                    vitals if message.topic == "vitals" else main, message.topic, message.payload
                )
                self.queue.done(message)
                if message.topic == "vitals":
                    await self._refresh(main)

    async def _deliver(self, client: ProvingClient, message: Waiting) -> bool:
        topic = message.topic
        try:
            if topic == "strip":
                await self._prove_strip(client, message.payload)
            else:
                await self._prove(client, topic, message.payload)
        except Refused as refusal:
            if topic == "settings":
                if not self._settings_rest_until_s:
                    log.warning("the broker does not pass on %s: %s", self.topic(topic), refusal)
                self._settings_rest_until_s = time.monotonic() + SETTINGS_REST_S
                return False
            if topic not in self.refusals:
                log.error("the broker does not pass on %s: %s", self.topic(topic), refusal)
            self.refusals.setdefault(topic, str(refusal))
            if topic == "alarm" and client.needs_echo:
                await self._send_unproven(client)
            return False
        self.refusals.pop(topic, None)
        self.queue.done(message)
        if self._outbox and topic in ("alarm", "strip"):
            self._outbox.release(json.loads(message.payload))
        return True

    async def _prove(self, client: ProvingClient, topic: str, payload: str) -> None:
        """A broker may also refuse a message by hanging up."""
        if self._cut_off[topic] >= STRIKES:
            self._cut_off[topic] -= 1
            raise Refused("it hangs up")
        self._cut_off[topic] += 1
        try:
            await client.prove(self.topic(topic), payload, topic in RETAINED, REPLY_TIMEOUT_S)
        except Refused:
            self._cut_off[topic] = 0
            raise
        self._cut_off[topic] = 0

    async def _prove_strip(self, client: ProvingClient, whole: str) -> None:
        """It returns, too, for a strip that no size will do for: the alarm matters more."""
        topic = self.topic("strip")
        while True:
            payload = to_json(thinned(json.loads(whole), self._strip_step))
            if self._strikes >= STRIKES or not client.fits(topic, payload):
                self._strikes = 0
                if self._strip_step == THINNEST_STEP:
                    log.error("dropped a strip: the broker takes no message of %d bytes", len(payload))
                    return
                self._strip_step *= 2
                log.warning("the broker takes no strip of %d bytes, so strips lose detail", len(payload))
                continue
            self._strikes += 1  # Before it is sent, since a broker may answer by hanging up.
            try:
                await client.prove(topic, payload, False, REPLY_TIMEOUT_S)
            except Refused as refusal:
                if refusal.may_be_size and not self.refusals:
                    continue
                self._strikes = 0
                raise
            self._strikes = 0
            return

    async def _send_unproven(self, client: ProvingClient) -> None:
        """A login that may only write is heard all the same. So later alarms go out once, and stay."""
        waiting = self.queue.alarms()
        sent = next((k for k, one in enumerate(waiting) if one is self._last_unproven), 0)
        for message in waiting[sent + 1 :]:
            await client.send(self.topic("alarm"), message.payload, 1, False, REPLY_TIMEOUT_S)
            self._last_unproven = message

    async def _send_live(self, client: ProvingClient, topic: str, payload: str) -> None:
        if client.fits(self.topic(topic), payload):
            await client.send(self.topic(topic), payload, 0, topic == "vitals", REPLY_TIMEOUT_S)

    async def _refresh(self, client: ProvingClient) -> None:
        """Shows that `alarms` still holds. At QoS 1 it would fill the queue of an absent subscriber."""
        now_s = time.monotonic()
        if not self._standing or now_s - self._refreshed_at_s < REFRESH_S:
            return
        self._refreshed_at_s = now_s
        fresh = stamped(self._standing | {"t": self.t}, self._bed, time.time())
        payload = to_json(self._signed(fresh, self._retell(now_s)))
        fits = client.fits(self.topic("alarms"), payload)
        await self._send_live(client, "alarms", payload if fits else to_json(self._signed(fresh)))
        if now_s > self._check_at_s:
            self._check_at_s = now_s + NEVER_ECHOED_S
            self.put("alarms", self._standing)

    def _retell(self, now_s: float) -> list[Message]:
        while self._recent and now_s - self._recent[-1][0] > RECENT_S:
            self._recent.pop()
        first = self._retold if self._retold < len(self._recent) else 0
        self._retold = min(first + RETOLD, len(self._recent))
        return [self._recent[k][1] for k in range(first, self._retold)]

    def _signed(self, standing: Message, recent: list[Message] | None = None) -> Message:
        return standing | {"run": self._claim.run, "held_s": self._claim.held_s, "recent": recent or []}

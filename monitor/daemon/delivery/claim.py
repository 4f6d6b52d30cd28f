"""A bed's name belongs to one daemon. Before each connection it listens for another that has it."""

import asyncio
import contextlib
import json
import math
import secrets
import time

import aiomqtt

from monitor.mqtt.messages import Message

# Heard for so long, another daemon is alive, and not the last words of one that crashed.
ALIVE_S, LISTEN_S = 1.5, 2.5
# A duplicate watches another patient, so it leaves the name's owner time to restart.
AFTER_STOP_S, AFTER_CRASH_S = 10.0, 30.0
RETAINED_WITHIN_S = 0.1
TOPICS = ("status", "alarms", "vitals")


class Claim:
    _last_heard_s: float

    def __init__(self) -> None:
        self.run = secrets.token_hex(4)
        self.is_duplicate = False
        self._held_since_s: float | None = None
        self._forget()

    @property
    def held_s(self) -> float:
        """For how long this daemon has had the name. After an outage, the longest holder has it back."""
        return 0.0 if self._held_since_s is None else round(time.monotonic() - self._held_since_s, 1)

    async def wait_until_free(self) -> None:
        """Call once subscribed to TOPICS, while `hear` is given all that arrives."""
        began_s = time.monotonic()
        await asyncio.sleep(RETAINED_WITHIN_S)
        while not self._is_free(began_s):  # noqa: ASYNC110 (silence ends the wait)
            await asyncio.sleep(0.1)
        self.is_duplicate = False
        self._held_since_s = self._held_since_s or time.monotonic()
        self._forget()

    def hear(self, message: aiomqtt.Message) -> None:
        topic = message.topic.value.rpartition("/")[2]
        if topic == "status":
            self._is_online = message.payload == b"online"
            return
        body = _parse(message.payload) if topic in TOPICS else None
        if body is None:
            return
        is_own = body.get("run") == self.run
        if topic == "alarms":
            self._spoke_last, self._has_stopped = is_own, bool(body.get("ended"))
        if is_own or message.retain:
            return
        if isinstance(held_s := body.get("held_s"), int | float):
            self._is_senior = self.held_s > held_s
        now_s = time.monotonic()
        if now_s - self._last_heard_s > LISTEN_S:
            self._first_heard_s = now_s
        self._last_heard_s = now_s
        if now_s - self._first_heard_s >= ALIVE_S and not self._is_senior:
            self.is_duplicate, self._held_since_s = True, None

    def _is_free(self, listening_since_s: float) -> bool:
        if self.is_duplicate:
            patience_s = AFTER_STOP_S if self._has_stopped else AFTER_CRASH_S
        else:
            patience_s = LISTEN_S if self._is_online and not self._spoke_last else 0.0
        return self._is_senior or time.monotonic() - max(listening_since_s, self._last_heard_s) >= patience_s

    def _forget(self) -> None:
        self._is_online = self._spoke_last = self._has_stopped = self._is_senior = False
        self._first_heard_s = self._last_heard_s = -math.inf


def _parse(payload: bytes) -> Message | None:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(body := json.loads(payload), dict):
            return body
    return None

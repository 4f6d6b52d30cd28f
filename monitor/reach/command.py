"""Runs a local program, such as a buzzer, for each new alarm and again while one is unacknowledged."""

import asyncio
import contextlib
import logging
import os
import signal
import time
from collections import deque
from collections.abc import Sequence

from monitor.mqtt.messages import Message
from monitor.system.tasks import race

log = logging.getLogger(__name__)

REPEAT_S = 10.0
LONGEST_RUN_S = 10.0
MAX_WAITING = 16
FIELDS = ("id", "name", "priority", "message", "time")
# With these the program could feed our watchdog or find our password.
_PRIVATE_VARIABLES = ("NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC", "CREDENTIALS_DIRECTORY")


class AlarmCommand:
    def __init__(self, command: Sequence[str], bed: str) -> None:
        self._command, self._bed = command, bed
        self._new: deque[Message] = deque(maxlen=MAX_WAITING)
        self._standing: Message = {"alarms": [], "audio_paused": False}
        self._running: Message | None = None
        self._changed, self._give_way = asyncio.Event(), asyncio.Event()
        self._repeat_at_s = 0.0
        self._last_failure: str | None = None

    def publish(self, topic: str, message: Message) -> None:
        if topic == "alarms":
            self._standing = message
        elif topic == "alarm" and message["state"] == "raised":
            is_high = message["priority"] == "high"
            if is_high or not self._standing["audio_paused"]:
                self._new.append(message)
            if is_high and self._running and self._running["priority"] != "high":
                self._give_way.set()
        else:
            return
        self._changed.set()

    async def run(self) -> None:
        """One program at a time, until cancelled."""
        while True:
            self._changed.clear()
            if alarm := self._take_due():
                self._running, self._repeat_at_s = alarm, time.monotonic() + REPEAT_S
                self._give_way.clear()
                await self._sound(alarm)
                self._running = None
            else:
                wait_s = self._repeat_at_s - time.monotonic()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(wait_s if wait_s > 0 else REPEAT_S):
                        await self._changed.wait()

    async def drain(self, patience_s: float) -> None:
        """Let the last alarms of a stream sound."""
        give_up_s = time.monotonic() + patience_s
        while (self._new or self._running) and time.monotonic() < give_up_s:  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    def _take_due(self) -> Message | None:
        if self._new:
            alarm = min(self._new, key=lambda alarm: alarm["priority"] != "high")
            self._new.remove(alarm)
            return alarm
        if self._standing["audio_paused"] or time.monotonic() < self._repeat_at_s:
            return None
        calling = (one for one in self._standing["alarms"] if not one["acknowledged"])
        return next((one for one in calling if one["priority"] != "low"), None)

    async def _sound(self, alarm: Message) -> None:
        environment = {name: value for name, value in os.environ.items() if name not in _PRIVATE_VARIABLES}
        environment |= {f"ECG_ALARM_{name.upper()}": str(alarm[name]) for name in FIELDS}
        try:
            process = await asyncio.create_subprocess_exec(
                *self._command,
                env=environment | {"ECG_BED": self._bed},
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.DEVNULL,
                start_new_session=True,  # So that its children can be ended with it.
            )
        except OSError as error:
            self._report(f"could not start: {error.strerror}")
            return
        try:
            await race(process.wait(), self._give_way.wait(), asyncio.sleep(LONGEST_RUN_S))
            self._report(f"ended with status {process.returncode}" if process.returncode else None)
        finally:
            await _end(process)

    def _report(self, failure: str | None) -> None:
        if failure and failure != self._last_failure:
            log.error("the alarm command %s", failure)
        self._last_failure = failure


async def _end(process: asyncio.subprocess.Process) -> None:
    """First politely, so that a buzzer can switch itself off."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        if process.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, number)
            await race(process.wait(), asyncio.sleep(0.5))

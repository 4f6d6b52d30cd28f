"""Runs a local program, such as a buzzer, for each new alarm and again while one is unacknowledged."""

import asyncio
import time
from collections.abc import Sequence

from monitor.reach.calls import Call, Way
from monitor.reach.programs import run_program

REPEAT_S = 10.0
MAX_WAITING = 16
FIELDS = ("id", "name", "priority", "message", "time")


class AlarmCommand(Way):
    def __init__(self, command: Sequence[str]) -> None:
        super().__init__("the alarm command")
        self._command = command
        self._new: list[Call] = []
        self._running: Call | None = None
        self._give_way = asyncio.Event()

    @property
    def is_busy(self) -> bool:
        return bool(self._new or self._running)

    def update(self, calls: Sequence[Call], new: Sequence[Call]) -> None:
        super().update(calls, new)
        self._new = sorted([*self._new, *new], key=lambda call: call.priority != "high")[:MAX_WAITING]
        if self._running and self._running.priority != "high" and any(one.priority == "high" for one in new):
            self._give_way.set()

    async def run(self) -> None:
        """One program at a time."""
        repeat_at_s = 0.0
        while True:
            wait_s = repeat_at_s - time.monotonic()
            repeated = [call for call in self._calls if call.priority != "low" and wait_s <= 0]
            if self._new or repeated:
                self._running = self._new.pop(0) if self._new else repeated[0]
                repeat_at_s = time.monotonic() + REPEAT_S
                self.failure = await self.attempt(self._running)
                self._running = None
            else:
                await self._rest(wait_s if wait_s > 0 else REPEAT_S)

    async def attempt(self, call: Call) -> str | None:
        self._give_way.clear()
        variables = {f"ECG_ALARM_{name.upper()}": getattr(call, name) for name in FIELDS}
        return (await run_program(self._command, self._give_way, variables | {"ECG_BED": call.bed})).failure

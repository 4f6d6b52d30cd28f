"""Tells an outside service, again and again, that the patient is being monitored. It alarms when we stop."""

import asyncio
from collections.abc import Callable

import requests

from monitor.reach.calls import Call, Way
from monitor.system.tasks import in_thread

# Healthchecks.io takes five a minute.
EVERY_S, RETRY_S, PATIENCE_S = 20.0, 4.0, 5.0
_TRIES = 3


class Heartbeat(Way):
    def __init__(self, url: str, is_monitoring: Callable[[], bool]) -> None:
        super().__init__("the heartbeat")
        self._url, self._is_monitoring = url, is_monitoring

    async def run(self) -> None:
        failures = 0
        while True:
            while not self._is_monitoring():  # noqa: ASYNC110 (silence changes it too)
                await asyncio.sleep(0.25)
            failure = await self.attempt()
            failures = failures + 1 if failure else 0
            self.failure = (self.failure or failure) if failures >= _TRIES else None
            await asyncio.sleep(RETRY_S if 0 < failures < _TRIES else EVERY_S)

    async def attempt(self, call: Call | None = None) -> str | None:
        try:
            status = await in_thread(self._request, 2 * PATIENCE_S)
        except (OSError, ValueError):  # Their texts hold the URL.
            return "the service cannot be reached"
        return None if status < 300 else f"the service answered {status}"

    def _request(self) -> int:
        with requests.get(self._url, timeout=PATIENCE_S, stream=True) as response:
            return response.status_code

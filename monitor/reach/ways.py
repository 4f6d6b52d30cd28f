"""All the ways of one bed or one dashboard, told of the same calls."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterable

from monitor.mqtt.messages import Message
from monitor.reach.calls import Call, Way
from monitor.reach.command import AlarmCommand
from monitor.reach.settings import ReachSettings
from monitor.reach.sound import Sound
from monitor.system.tasks import race

MAX_REMEMBERED = 4096
# Whoever vouches for the monitoring must keep doing so.
VOUCHED_FOR_S = 4.0

logging.getLogger("urllib3").propagate = False  # It quotes URLs, which are secrets.
logging.getLogger("urllib3").addHandler(logging.NullHandler())


def make_ways(settings: ReachSettings, is_monitoring: Callable[[], bool]) -> list[Way]:
    """Apprise and requests are large, so they are loaded only for those who use them."""
    ways: list[Way] = [Sound(settings.sound_device)] if settings.sound else []
    if settings.alarm_command:
        ways.append(AlarmCommand(settings.alarm_command))
    if settings.notify:
        from monitor.reach.notifier import Notifier
        from monitor.reach.services import Service

        services = [Service(url, number) for number, url in enumerate(settings.notify, 1)]
        ways += [Notifier(service.name, service.send) for service in services]
    if settings.heartbeat_url:
        from monitor.reach.heartbeat import Heartbeat

        ways.append(Heartbeat(settings.heartbeat_url, is_monitoring))
    return ways


class Reach:
    def __init__(self, settings: ReachSettings) -> None:
        self.ways = make_ways(settings, lambda: time.monotonic() - self._vouched_at_s < VOUCHED_FOR_S)
        self._calls: list[Call] = []
        self._told: dict[tuple[str, str], None] = {}
        self._vouched_at_s = -math.inf

    @property
    def failure(self) -> str | None:
        """The message of `reach_failed`."""
        failures = [f"{way.name} ({way.failure})" for way in self.ways if way.failure]
        return f"An alarm may reach nobody. Not working: {'; '.join(failures)}" if failures else None

    def vouch(self, is_monitored: bool) -> None:
        """Call every second or so."""
        self._vouched_at_s = time.monotonic() if is_monitored else -math.inf

    def stand(self, calls: Iterable[Call]) -> None:
        """All that is neither acknowledged nor paused."""
        ranked = sorted(calls, key=lambda call: call.rank)
        if ranked != self._calls:
            self._calls = ranked
            self.announce(*ranked)

    def forget(self, bed: str, acknowledged: Iterable[Message]) -> None:
        """If a reminder brings one of these back, it is told of anew."""
        for alarm in acknowledged:
            self._told.pop((bed, alarm["id"]), None)

    def announce(self, *calls: Call) -> None:
        """These are told of once, even if they never stand."""
        new = [call for call in calls if call.key not in self._told]
        self._told |= dict.fromkeys(call.key for call in new)
        while len(self._told) > MAX_REMEMBERED + len(self._calls):
            del self._told[next(iter(self._told))]
        for way in self.ways:
            way.update(self._calls, new)

    async def run(self) -> None:
        """Until cancelled."""
        await race(asyncio.Future(), *(way.run() for way in self.ways))

    async def drain(self, patience_s: float) -> None:
        """Let the last alarms of a stream out."""
        give_up_s = time.monotonic() + patience_s
        while any(way.is_busy for way in self.ways) and time.monotonic() < give_up_s:  # noqa: ASYNC110
            await asyncio.sleep(0.02)

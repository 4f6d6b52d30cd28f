"""When to notify: at once, again until acknowledged, through outages, and within a service's quota."""

import time
from collections.abc import Callable, Sequence
from datetime import datetime

from monitor.reach.calls import Call, Way
from monitor.system.tasks import in_thread
from monitor.wording import alarm_words

# Repeats grow apart: a free ntfy.sh takes 250 messages a day, and then not even a lethal alarm.
FIRST_REPEAT_S, LONGEST_REPEAT_S, _SLOWER = 30.0, 600.0, 1.25
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 15.0
SEND_PATIENCE_S = 30.0
# So many messages at once, and then one in so many seconds.
URGENT_QUOTA, LESSER_QUOTA = (10, 10.0), (5, 900.0)
MAX_UNSENT, MAX_LINES = 256, 8
# A call that ended so long ago, or was acknowledged, is no reason to wake anyone.
OLD_S = 120.0


class _Quota:
    def __init__(self, burst: int, every_s: float) -> None:
        self._burst, self._every_s = burst, every_s
        self.open_at_s = 0.0

    def spend(self, now_s: float) -> None:
        self.open_at_s = max(self.open_at_s, now_s - (self._burst - 1) * self._every_s) + self._every_s


class Notifier(Way):
    def __init__(
        self,
        name: str,
        send: Callable[[str, str, bool], str | None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(name)
        self._send, self._clock = send, clock
        self._unsent: dict[Call, float] = {}  # When each was last known to stand.
        self._quotas = {True: _Quota(*URGENT_QUOTA), False: _Quota(*LESSER_QUOTA)}
        self._repeat_s, self._repeat_at_s = FIRST_REPEAT_S, 0.0
        self._failures, self._retry_at_s = 0, 0.0

    @property
    def is_busy(self) -> bool:
        return any(call.must_wake for call in self._unsent) or bool(self._due()[0])

    def update(self, calls: Sequence[Call], new: Sequence[Call]) -> None:
        # Those that stood until now, as well as those that stand.
        stood = [call for call in (*self._calls, *calls) if call in self._unsent]
        super().update(calls, new)
        self._unsent |= dict.fromkeys([*stood, *(one for one in new if one.priority != "low")], self._clock())
        if len(self._unsent) > MAX_UNSENT:
            self._unsent = {call: self._unsent[call] for call in _worst_first(self._unsent)[:MAX_UNSENT]}
        if any(call.must_wake for call in new):
            self._repeat_s, self._retry_at_s = FIRST_REPEAT_S, min(self._retry_at_s, self._clock() + 0.2)

    async def run(self) -> None:
        while True:
            if not await self.step():
                await self._rest(0.2 if self._unsent or self._calls else LONGEST_REPEAT_S)

    async def step(self) -> bool:
        """Send what is due. Returns whether anything was."""
        calls, is_urgent = self._due()
        if not calls:
            return False
        failure = await self._tell(calls, is_urgent)
        now_s = self._clock()
        self._failures = self._failures + 1 if failure else 0
        self.failure = (self.failure or failure) if self._failures > 1 else None
        if failure:
            self._retry_at_s = now_s + min(FIRST_RETRY_S * 2 ** min(self._failures - 1, 9), LONGEST_RETRY_S)
            return True
        self._quotas[is_urgent].spend(now_s)
        for call in calls[:MAX_LINES]:
            self._unsent.pop(call, None)
        if is_urgent:
            self._repeat_at_s = now_s + self._repeat_s
            self._repeat_s = min(self._repeat_s * _SLOWER, LONGEST_REPEAT_S)
        return True

    async def attempt(self, call: Call) -> str | None:
        return await self._tell([call], call.must_wake)

    def _due(self) -> tuple[list[Call], bool]:
        """What the next message is to hold, if it is time for one, and whether it is urgent."""
        now_s = self._clock()
        old = {one for one, at_s in self._unsent.items() if now_s - at_s > OLD_S and one not in self._calls}
        for call in old:
            if not (call.priority == "high" or self._failures):
                del self._unsent[call]
        news = _worst_first(self._unsent)
        repeats = [call for call in self._calls if call.must_wake and call not in self._unsent]
        is_urgent = any(call.must_wake and call not in old for call in news)
        is_urgent |= bool(repeats) and now_s >= self._repeat_at_s
        if now_s < max(self._retry_at_s, self._quotas[is_urgent].open_at_s) or not (news or is_urgent):
            return [], False
        waking = [call for call in news if call.must_wake]
        return waking + repeats * is_urgent + [call for call in news if not call.must_wake], is_urgent

    async def _tell(self, calls: Sequence[Call], is_urgent: bool) -> str | None:
        first, more = calls[0], len(calls) - 1
        title = f"{first.bed}: {alarm_words(first.name)}" + (f", and {more} more" if more else "")
        body = "\n".join(map(_line, calls[:MAX_LINES]))
        try:
            return await in_thread(lambda: self._send(title, body, is_urgent), SEND_PATIENCE_S)
        except TimeoutError:
            return "the service does not answer"


def _worst_first(calls: dict[Call, float]) -> list[Call]:
    return sorted(calls, key=lambda call: (not call.must_wake, call.rank))


def _line(call: Call) -> str:
    """Short, since Pushover takes 1,024 characters. The time is this machine's, with its zone."""
    at = f" at {datetime.fromisoformat(call.time).astimezone():%H:%M:%S %Z}" if call.time else ""
    return f"{call.bed}: {call.name.replace('_', ' ')}{at}. {call.message}"[:120].strip()

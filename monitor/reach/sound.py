"""Sounds the most urgent unacknowledged alarm on this machine's speaker, through ALSA's aplay."""

import asyncio
import math
import re
import shutil
import time
from collections.abc import Sequence
from pathlib import Path

from monitor.reach.calls import Call, Way
from monitor.reach.programs import run_program
from monitor.reach.tones import BURSTS, SILENCE, Burst, as_wav

CARDS = Path("/proc/asound/cards")
# Silence is played now and then, so that a lost speaker is known of before it is needed.
CHECK_EVERY_S, RETRY_S = 300.0, 2.0


def default_device() -> str:
    """ALSA's default, unless that is HDMI, as on a Pi 5, and there is another card."""
    try:
        cards = re.findall(r"^ ?\d+ \[(\w+) *\]:(.*)", CARDS.read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return "default"
    speakers = [name for name, details in cards if "hdmi" not in f"{name}{details}".lower()]
    return f"sysdefault:CARD={speakers[0]}" if speakers and speakers[0] != cards[0][0] else "default"


class Sound(Way):
    def __init__(self, device: str | None) -> None:
        super().__init__(f"sound on {device or default_device()}")
        self._device = device
        self._new: Call | None = None  # The most urgent that has not sounded yet.
        self._playing: Call | None = None
        self._give_way = asyncio.Event()

    @property
    def is_busy(self) -> bool:
        return bool(self._new or self._playing)

    def update(self, calls: Sequence[Call], new: Sequence[Call]) -> None:
        playing = self._playing
        was_answered = playing in self._calls and playing not in calls
        super().update(calls, new)
        self._new = min(filter(None, [self._new, *new]), key=lambda call: call.rank, default=None)
        if playing and (
            was_answered
            or (self._new and self._new.rank < playing.rank and self._new.priority != playing.priority)
        ):
            self._give_way.set()

    async def run(self) -> None:
        played_at_s, failures = -math.inf, 0
        while True:
            # A low alarm sounds once: it is not worth anyone's sleep.
            waiting = [call for call in self._calls if call.priority != "low"]
            call = min(filter(None, [self._new, *waiting[:1]]), key=lambda call: call.rank, default=None)
            every_s = RETRY_S if failures else BURSTS[call.priority].every_s if call else CHECK_EVERY_S
            wait_s = played_at_s + every_s - time.monotonic()
            is_news, self._new = call is not None and call is self._new, None
            if wait_s > 0 and not is_news:
                await self._rest(wait_s)
                continue
            played_at_s, self._playing = time.monotonic(), call
            failure = await self._play(BURSTS[call.priority] if call else SILENCE)
            self._playing, failures = None, failures + 1 if failure else 0
            self.failure = failure if failures > 1 else None  # A device may be busy for a moment.

    async def attempt(self, call: Call) -> str | None:
        return await self._play(BURSTS[call.priority])

    async def _play(self, burst: Burst) -> str | None:
        if not shutil.which("aplay"):
            return "there is no aplay; install alsa-utils"
        self._give_way.clear()
        command = ("aplay", "--quiet", f"--device={self._device or default_device()}", "-")
        ending = await run_program(command, self._give_way, {}, as_wav(burst))
        return "the device hangs" if ending.was_cut and not self._give_way.is_set() else ending.failure

"""Decides whom the dashboard itself must fetch: for any bed's alarms, and for whatever has gone quiet."""

import asyncio
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from monitor.dashboard.bed import Bed
from monitor.dashboard.ward import Ward
from monitor.mqtt.messages import Message, iso_time
from monitor.reach.bedside import is_monitored
from monitor.reach.calls import BED_UNHEARD, BROKER_LOST, Call
from monitor.reach.ways import Reach
from monitor.system.systemd import Supervisor

EVERY_S = 0.25
# A restart is no reason to wake anyone. The page shows a fault at once.
GRACE_S = 10.0
_STATION = "dashboard"
_BED_FAULTS = {
    "unreachable": (BED_UNHEARD, "This bed has stopped reporting: the patient may not be monitored"),
    "alarms": (BED_UNHEARD, "This bed's alarms do not arrive: check the broker's ACL"),
    "duplicate": ("duplicate_bed", "Two monitors use this name, and one patient is not shown"),
}


@dataclass
class _Spell:
    call: Call
    lasted_s: float = 0.0  # It runs down while the fault is absent, so that one which flickers counts too.


class Watch:
    """What a bed cannot acknowledge has a key, the same as on the page, by which a person silences it."""

    def __init__(self, ward: Ward, reach: Reach, is_broker_up: Callable[[], bool]) -> None:
        self._ward, self._reach, self._is_broker_up = ward, reach, is_broker_up
        self._spells: dict[str, _Spell] = {}
        self._keys: set[str] = set()
        self._reviewed_at_s = ward.clock()
        self.silenced: set[str] = set()

    @property
    def own_faults(self) -> dict[str, str]:
        faults = {"reach_failed": self._reach.failure, "store_failed": self._ward.store.problem}
        return {name: message for name, message in faults.items() if message}

    def silence(self, keys: Iterable[str]) -> None:
        self.review()
        self.silenced |= self._keys.intersection(keys)

    async def run(self) -> None:
        supervisor = Supervisor()
        supervisor.ready()
        while True:
            self.review()
            supervisor.feed_watchdog()
            await asyncio.sleep(EVERY_S)

    def review(self) -> None:
        self._ward.review()
        is_up, beds = self._is_broker_up(), self._ward.beds
        faults = dict(self._faults(is_up))
        calls: dict[str, Call] = self._lasting(faults, is_up)
        calls |= {name: _own_call(name, message) for name, message in self.own_faults.items()}
        keys = {*faults, *calls}
        for name, bed in beds.items():
            self._reach.forget(name, (one for one in bed.standing["alarms"] if one["acknowledged"]))
            for alarm in _waiting(bed):
                calls[key := f"{name}/alarm/{alarm['id']}"] = _call(name, alarm)
                keys |= set() if is_up and bed.knows_alarms else {key}
        # A fault that comes back sounds again. An outage hides the beds' faults, but does not end them.
        self._keys = keys if is_up else keys | self.silenced
        self.silenced &= self._keys
        self._reach.stand(call for key, call in calls.items() if key not in self.silenced)
        self._announce_high_alarms()
        expected = [bed for bed in beds.values() if bed.state != "finished"]
        self._reach.vouch(is_up and bool(expected) and all(map(_is_monitored, expected)))

    def _faults(self, is_up: bool) -> Iterator[tuple[str, tuple[str, str, str]]]:
        if not is_up:
            yield "broker", (_STATION, BROKER_LOST, "No alarm of any bed can reach the dashboard")
            return
        for name, bed in self._ward.beds.items():
            yield from ((f"{name}/{fault}", (name, *_BED_FAULTS[fault])) for fault in bed.faults)

    def _lasting(self, faults: dict[str, tuple[str, str, str]], is_up: bool) -> dict[str, Call]:
        now_s = self._ward.clock()
        step_s, self._reviewed_at_s = min(now_s - self._reviewed_at_s, 1.0), now_s
        for key, (bed, name, message) in faults.items():
            if key not in self._spells:
                self._spells[key] = _Spell(
                    Call(bed, secrets.token_hex(6), name, "medium", message, iso_time(time.time()))
                )
        for key, spell in list(self._spells.items()):
            if key in faults:
                spell.lasted_s = min(spell.lasted_s + step_s, GRACE_S)
            elif is_up:
                spell.lasted_s -= step_s
                if spell.lasted_s <= 0:
                    del self._spells[key]
        return {key: self._spells[key].call for key in faults if self._spells[key].lasted_s >= GRACE_S}

    def _announce_high_alarms(self) -> None:
        """Those, too, that came and were pushed off the bed's list while the dashboard was away."""
        for name, bed in self._ward.beds.items():
            while bed.new_high_ids:
                episode = bed.history.episode(bed.new_high_ids.popleft())
                if episode and not episode["acknowledged"]:
                    self._reach.announce(_call(name, episode))


def _waiting(bed: Bed) -> list[Message]:
    """What the store remembers waits until the bed has had its chance to say better."""
    is_held = bed.state == "connecting" or (bed.knows_alarms and bed.pause_left_s)
    return [] if is_held else [alarm for alarm in bed.alarms if not alarm["acknowledged"]]


def _call(bed: str, alarm: Message) -> Call:
    return Call.of(bed, alarm | {"time": alarm["time_s"] and iso_time(alarm["time_s"])})


def _own_call(name: str, message: str) -> Call:
    return Call(_STATION, f"{name} {message}", name, "technical", message, "")


def _is_monitored(bed: Bed) -> bool:
    if not (bed.knows_alarms and bed.vitals):
        return False
    return bool(bed.standing["standby_until_s"]) or is_monitored(bed.vitals, bed.alarms)

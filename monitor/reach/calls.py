"""What a person is to be told, and the shape of a way to tell them."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from monitor.alarms import order
from monitor.alarms.conditions import BLINDING
from monitor.events import Priority
from monitor.mqtt.messages import Message
from monitor.system.tasks import wait_at_most

# The dashboard's own: a bed, or all of them, cannot be heard.
BED_UNHEARD, BROKER_LOST = "bed_unheard", "broker_lost"


@dataclass(frozen=True)
class Call:
    """One reason to fetch a person."""

    bed: str
    id: str
    name: str
    priority: Priority
    message: str
    time: str  # ISO 8601, or empty if it is not known
    is_active: bool = field(default=True, compare=False)

    @classmethod
    def of(cls, bed: str, alarm: Message) -> "Call":
        return cls(
            bed,
            alarm["id"],
            alarm["name"],
            alarm["priority"],
            alarm["message"],
            alarm["time"] or "",
            alarm.get("active", True),
        )

    @property
    def key(self) -> tuple[str, str]:
        return self.bed, self.id

    @property
    def rank(self) -> int:
        return order.rank(self.name, self.priority, self.is_active)

    @property
    def must_wake(self) -> bool:
        """A patient who has long gone unmonitored may have any rhythm."""
        is_unmonitored = self.priority == "medium" and self.name in (*BLINDING, BED_UNHEARD, BROKER_LOST)
        return self.priority == "high" or is_unmonitored


class Way(ABC):
    def __init__(self, name: str) -> None:
        self.name = name  # Never holds a secret.
        self.failure: str | None = None
        self._calls: Sequence[Call] = ()
        self._changed = asyncio.Event()

    @property
    def is_busy(self) -> bool:
        """With a new call."""
        return False

    def update(self, calls: Sequence[Call], new: Sequence[Call]) -> None:
        """`calls` wait to be acknowledged, most urgent first. This must never wait."""
        self._calls = calls
        self._changed.set()

    @abstractmethod
    async def run(self) -> None:
        """Until cancelled."""

    @abstractmethod
    async def attempt(self, call: Call) -> str | None:
        """Tell of one call, once. Returns why that failed."""

    async def _rest(self, seconds: float) -> None:
        """Or until the calls change."""
        await wait_at_most(self._changed, seconds)
        self._changed.clear()

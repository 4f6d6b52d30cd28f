"""What the pipeline reports. Times are seconds of signal since the stream began; unknown is None."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal

Label = Literal["N", "S", "V", "F", "Q"]
Rhythm = Literal["normal", "af", "other", "noisy"]
Priority = Literal["high", "medium", "low", "technical"]
AlarmState = Literal["raised", "cleared", "acknowledged"]
# Keys and meanings are in docs/reference/findings.md.
Waves = dict[str, int | str | None]
Findings = dict[str, bool | None]

LABELS: tuple[Label, ...] = ("N", "S", "V", "F", "Q")
MOST_URGENT_FIRST: tuple[Priority, ...] = ("high", "medium", "technical", "low")


@dataclass(frozen=True, slots=True)
class Event:
    type: ClassVar[str]
    t: float

    def to_dict(self) -> dict[str, Any]:
        """The event's JSON form."""
        return {"type": self.type} | {each.name: _plain(getattr(self, each.name)) for each in fields(self)}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return dict(value) if isinstance(value, dict) else value


@dataclass(frozen=True, slots=True)
class Beat(Event):
    """One heartbeat; `t` is its R peak."""

    type: ClassVar[str] = "beat"
    label: Label
    confidence: float
    rr_s: float | None
    qrs_ms: float | None


@dataclass(frozen=True, slots=True)
class Vitals(Event):
    """The patient's state, once a second."""

    type: ClassVar[str] = "vitals"
    heart_rate: float | None
    rhythm: Rhythm | None
    quality: float
    pvc_per_min: int
    findings: Findings
    waves: Waves = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Alarm(Event):
    """A change in one alarm episode; `t` is when the change was decided."""

    type: ClassVar[str] = "alarm"
    id: str
    name: str
    priority: Priority
    state: AlarmState
    onset_t: float
    message: str


@dataclass(frozen=True, slots=True)
class Summary(Event):
    """The whole stream, from `Pipeline.flush`."""

    type: ClassVar[str] = "summary"
    beats: dict[str, int]
    heart_rate: float | None
    rhythm: Rhythm
    lethal: tuple[str, ...] = ()  # Which of VF, asystole and VT it held, the worst first.

"""The JSON forms that go out over MQTT."""

import json
import math
from datetime import UTC, datetime
from typing import Any, Protocol

import numpy as np

from monitor.events import Vitals

Message = dict[str, Any]

SCHEMA = 1
_ENCODER = json.JSONEncoder(allow_nan=False, separators=(",", ":"))
_WAVES = ("qrs_ms", "pr_ms", "qt_ms", "qtc_ms", "p_polarity", "t_polarity")
_TIMING_SIGNS = ("slow_rate", "fast_rate", "irregular_rhythm", "dropped_beat")
_SHAPE_SIGNS = ("inverted_p", "tall_t_without_p", "inverted_t", "narrow_qrs")


class Output(Protocol):
    def publish(self, topic: str, message: Message) -> None:
        """Take one message for a topic of docs/reference/mqtt.md. This must never wait."""


def to_json(message: Message) -> str:
    return _ENCODER.encode(message)


def iso_time(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def stamped(body: Message, bed: str, unix_s: float) -> Message:
    return body | {"schema": SCHEMA, "bed": bed, "time": iso_time(unix_s)}


def blank_vitals(t: float) -> Message:
    """Every key of live vitals, with nothing known."""
    findings = dict.fromkeys(_TIMING_SIGNS + _SHAPE_SIGNS)
    return Vitals(t, None, None, 0.0, 0, findings, dict.fromkeys(_WAVES)).to_dict()


def trace(kind: str, start_t: float, rate_hz: float, samples_mv: np.ndarray) -> Message:
    rounded = np.round(samples_mv.astype(np.float64), 3).tolist()
    samples = [value if math.isfinite(value) else None for value in rounded]
    return {"type": kind, "t": start_t, "rate_hz": rate_hz, "samples_mv": samples}


def thinned(strip: Message, step: int) -> Message:
    """One sample in each `step`: the largest, so that no QRS is lost."""
    if step == 1:
        return strip
    samples = strip["samples_mv"]
    kept = [max(samples[k : k + step], key=lambda mv: abs(mv or 0)) for k in range(0, len(samples), step)]
    return strip | {"rate_hz": strip["rate_hz"] / step, "samples_mv": kept}

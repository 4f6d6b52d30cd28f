"""Turns a payload from the broker, which anyone may have written, into a message of known shape and size."""

import base64
import json
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, get_args

import numpy as np

from monitor.events import Priority
from monitor.mqtt.messages import SCHEMA, Message

MAX_PAYLOAD_BYTES = 65536
MAX_TEXT_CHARS = 300
MAX_STANDING_ALARMS = 64
MAX_RECENT = 16
MAX_DETAILS = 24
MAX_WAVE_SAMPLES, MAX_STRIP_SAMPLES = 1024, 8192
MAX_PULSES, MAX_STRIP_BEATS = 128, 160
NO_SAMPLE = -32768
_TOPIC = re.compile(r"ecg/(\w[\w.-]{0,63})/(\w+)")


class Malformed(ValueError):
    pass


def split_topic(topic: str) -> tuple[str, str] | None:
    """The bed and the kind of message, or None for a topic that is not the dashboard's."""
    match = _TOPIC.fullmatch(topic)
    return (match[1], match[2]) if match and match[2] in KINDS else None


def parse(kind: str, payload: bytes) -> Message:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Malformed(f"longer than {MAX_PAYLOAD_BYTES} bytes")
    if kind == "status":
        if payload not in (b"online", b"offline"):
            raise Malformed("neither online nor offline")
        return {"online": payload == b"online"}
    try:
        body = _object(json.loads(payload))
    except (ValueError, RecursionError):
        raise Malformed("not a JSON object") from None
    if body.get("schema") != SCHEMA:
        raise Malformed(f"its schema is not {SCHEMA}")
    return _READERS[kind](body)


def _vitals(body: Message) -> Message:
    if "heart_rate" not in body:
        raise Malformed("heart_rate is missing")
    return {
        "time_s": _unix_s(body.get("time")),
        "run": _text_or_none(body, "run"),
        "heart_rate": _number_or_none(body, "heart_rate", 0, 999),
        "rhythm": None if body.get("rhythm") is None else _text(body, "rhythm"),
        "quality": _number_or_none(body, "quality", 0, 1),
        "pvc_per_min": _number_or_none(body, "pvc_per_min", 0, 999),
        "waves": _details(body.get("waves")),
        "findings": _details(body.get("findings")),
    }


def _beat(body: Message) -> Message:
    return {"t": _number(body, "t"), "label": _text(body, "label")[:1]}


def _wave(body: Message, max_samples: int = MAX_WAVE_SAMPLES) -> Message:
    """Samples are kept as base64 of little-endian 16-bit microvolts, a twelfth the memory of a list."""
    samples = body.get("samples_mv")
    if not isinstance(samples, list) or len(samples) > max_samples:
        raise Malformed(f"samples_mv must be a list of at most {max_samples}")
    if not set(map(type, samples)) <= {float, int, type(None)}:
        raise Malformed("samples_mv must hold numbers")
    try:
        samples_mv = np.array(samples, float)
    except OverflowError:
        raise Malformed("a sample is out of range") from None
    samples_uv = np.where(np.isfinite(samples_mv), np.rint(samples_mv.clip(-32, 32) * 1000), NO_SAMPLE)
    return {
        "t": _number(body, "t"),
        "rate_hz": _number(body, "rate_hz", 50, 2000),
        "samples_uv": base64.b64encode(samples_uv.astype("<i2").tobytes()).decode(),
        # A bed of an earlier release sends neither.
        "calibrated": body.get("calibrated") is not False,
        "pulses": _times(body.get("pulses")),
    }


def _times(value: Any) -> list[float]:
    """Lenient: strange marks must not cost the trace."""
    times = value[:MAX_PULSES] if isinstance(value, list) else []
    return [t for t in times if type(t) in (int, float) and abs(t) < 1e10]


def _strip(body: Message) -> Message:
    strip: Message = _wave(body, MAX_STRIP_SAMPLES) | {
        "id": _text(body, "id"),
        "onset_t": _number(body, "onset_t"),
    }
    start_s, note = _unix_s(body.get("time")), _text_or_none(body, "note")
    at_s = start_s and start_s + min(max(strip["onset_t"] - strip["t"], 0), 60)
    mark = _change({"id": strip["id"], "name": "mark", "message": note}) | {"time_s": at_s}
    return strip | {
        "beats": _each(body.get("beats"), _beat, MAX_STRIP_BEATS),
        "mark": None if note is None else mark,
    }


def _settings(body: Message) -> Message:
    return {
        "label": _text_or_none(body, "label"),
        "patient": _text_or_none(body, "patient"),
        "limits": _details(body.get("limits")),
        "changes": _each(body.get("changes"), _change, MAX_RECENT),
    }


def _change(body: Message) -> Message:
    """What a person did is listed among the alarms."""
    return _alarm(body) | {"priority": "note"}


def _alarm(body: Message) -> Message:
    """Lenient: an alarm with a strange field must still be seen."""
    return {
        "id": _text(body, "id"),
        "name": _text(body, "name"),
        "priority": body["priority"] if body.get("priority") in get_args(Priority) else "high",
        "message": _text(body, "message") if isinstance(body.get("message"), str) else "",
        "time_s": _unix_s(body.get("time")),
    }


def _alarm_change(body: Message) -> Message:
    if body.get("state") not in ("raised", "cleared", "acknowledged"):
        raise Malformed("state is unknown")
    return _alarm(body) | {"state": body["state"]}


def _standing(body: Message) -> Message:
    if not isinstance(body.get("alarms"), list):
        raise Malformed("alarms must be a list")
    alarms = [
        _alarm(entry)
        | {"active": entry.get("active") is not False}
        | {key: entry.get(key) is True for key in ("acknowledged", "end_unknown")}
        for entry in map(_object, body["alarms"][:MAX_STANDING_ALARMS])
    ]
    paused = body.get("audio_paused") is True
    return {
        "alarms": alarms,
        "paused_until_s": _unix_s(body.get("audio_paused_until")) if paused else None,
        "run": _text_or_none(body, "run"),
        "ended": _text_or_none(body, "ended"),
        "recent": _each(body.get("recent"), _alarm_change, MAX_RECENT),
        "standby_until_s": _unix_s(body.get("standby_until")),
        "priorities": _details(body.get("priorities")),
    }


def _each(value: Any, read: Callable[[Message], Message], most: int) -> list[Message]:
    """Lenient: a strange detail must not cost the whole."""
    try:
        return [read(_object(one)) for one in value[:most]] if isinstance(value, list) else []
    except Malformed:
        return []


def _object(value: Any) -> Message:
    if not isinstance(value, dict):
        raise Malformed("expected an object")
    return value


def _text(body: Message, key: str) -> str:
    if not isinstance(body.get(key), str):
        raise Malformed(f"{key} must be text")
    return body[key][:MAX_TEXT_CHARS].encode(errors="replace").decode()  # JSON can hold half a character.


def _text_or_none(body: Message, key: str) -> str | None:
    return _text(body, key) if isinstance(body.get(key), str) else None


def _number(body: Message, key: str, low: float = -1e10, high: float = 1e10) -> float:
    value: Any = body.get(key)
    if type(value) not in (int, float) or not low <= value <= high:  # NaN fails the comparison.
        raise Malformed(f"{key} must be a number from {low:g} to {high:g}")
    return value


def _number_or_none(body: Message, key: str, low: float, high: float) -> float | None:
    return None if body.get(key) is None else _number(body, key, low, high)


def _details(value: Any) -> Message:
    """The short, plain entries of `waves` or `findings`. The page shows a missing key as unknown."""

    def is_plain(item: Any) -> bool:
        return len(item) <= 32 if isinstance(item, str) else isinstance(item, int | float) and abs(item) < 1e6

    entries = list(value.items())[:MAX_DETAILS] if isinstance(value, dict) else []
    return {key: item for key, item in entries if len(key) <= 40 and is_plain(item)}


def _unix_s(text: Any) -> float | None:
    try:
        moment = datetime.fromisoformat(text)
        unix_s = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (TypeError, ValueError, OverflowError):
        return None
    return unix_s if 0 <= unix_s < 1e11 else None


_READERS: dict[str, Callable[[Message], Message]] = {
    "vitals": _vitals,
    "beat": _beat,
    "wave": _wave,
    "strip": _strip,
    "alarm": _alarm_change,
    "alarms": _standing,
    "settings": _settings,
}
KINDS = ("status", *_READERS)

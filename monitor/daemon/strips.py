"""The ECG around an alarm or a marked symptom, cut from the pipeline's last minute once it is whole."""

from collections import deque
from typing import NamedTuple

from monitor.analysis.pipeline import Pipeline
from monitor.analysis.timing import RATE_HZ
from monitor.events import Alarm, Beat
from monitor.mqtt.messages import Message, trace

BEFORE_ONSET_S, ALARM_STRIP_S = 6.0, 14.0
# A symptom is felt well before the button is found.
BEFORE_MARK_S, MARK_STRIP_S = 20.0, 25.0
# The pipeline keeps 60 s of waveform. A strip starts well inside that, and each push is far shorter.
OLDEST_START_S = 55.0
LABELS_DUE_S = 2.5
MAX_BEATS, MAX_MARKS = 400, 8


class Awaited(NamedTuple):
    start_t: float
    seconds: float
    about: Message


class Strips:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._beats: deque[Beat] = deque(maxlen=MAX_BEATS)
        self._awaited: list[Awaited] = []  # Each leaves within its own length, which bounds their number.

    @property
    def has_room_for_a_mark(self) -> bool:
        return sum(one.about["name"] == "mark" for one in self._awaited) < MAX_MARKS

    def add_beat(self, beat: Beat) -> None:
        self._beats.append(beat)

    def await_alarm(self, alarm: Alarm) -> Awaited:
        about = {"id": alarm.id, "name": alarm.name, "onset_t": alarm.onset_t, "note": None}
        return self._await(
            max(alarm.onset_t - BEFORE_ONSET_S, alarm.t - OLDEST_START_S), ALARM_STRIP_S, about
        )

    def await_mark(self, mark_id: str, note: str) -> Awaited:
        about = {"id": mark_id, "name": "mark", "onset_t": self._pipeline.t, "note": note}
        start_t = max(self._pipeline.t - BEFORE_MARK_S, 0.0)
        return self._await(start_t, self._pipeline.t + MARK_STRIP_S - BEFORE_MARK_S - start_t, about)

    def take_due(self, by_t: float) -> list[Message]:
        due = [one for one in self._awaited if one.start_t + one.seconds + LABELS_DUE_S <= by_t]
        self._awaited = [one for one in self._awaited if one not in due]
        return [self.so_far(one) for one in due]

    def so_far(self, strip: Awaited) -> Message:
        end_t = min(strip.start_t + strip.seconds, self._pipeline.t)
        beats = [
            {"t": beat.t, "label": beat.label} for beat in self._beats if strip.start_t <= beat.t < end_t
        ]
        return self.trace("strip", strip.start_t, end_t) | strip.about | {"beats": beats}

    def trace(self, kind: str, start_t: float, end_t: float) -> Message:
        pipeline = self._pipeline
        marks = {"calibrated": pipeline.calibrated, "pulses": pipeline.pacing_pulses(start_t, end_t)}
        return trace(kind, start_t, RATE_HZ, pipeline.waveform(start_t, end_t)) | marks

    def _await(self, start_t: float, seconds: float, about: Message) -> Awaited:
        self._awaited.append(Awaited(round(max(start_t, 0.0) * RATE_HZ) / RATE_HZ, seconds, about))
        return self._awaited[-1]

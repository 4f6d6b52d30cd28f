"""One bed: samples and commands go in, and the messages of docs/reference/mqtt.md come out."""

import logging
import math
import secrets
import time
from collections.abc import Callable, Sequence

import numpy as np

from monitor.analysis.pipeline import Pipeline
from monitor.analysis.timing import RATE_HZ, TICK
from monitor.daemon.control import Control
from monitor.daemon.delivery.outbox import Outbox
from monitor.daemon.delivery.outbox_file import standing_alarm
from monitor.daemon.own_alarms import DaemonAlarms
from monitor.daemon.settings import Settings
from monitor.daemon.strips import Strips
from monitor.errors import InputError
from monitor.events import Alarm, Beat, Event, Vitals
from monitor.mqtt.commands import Command
from monitor.mqtt.messages import Message, Output, blank_vitals, iso_time, stamped
from monitor.sources import Block
from monitor.sources.block import cut, join
from monitor.wording import LEFT_OPEN

log = logging.getLogger(__name__)

AUDIO_PAUSE_S = 120.0
LONGEST_PUSH_S = 1.0


def warm_up(settings: Settings, rate_hz: float) -> None:
    """Compile and load the kernels now. On live data the wait would overflow the serial port's buffer."""
    pipeline = Pipeline(rate_hz, mains=settings.input.mains)
    t = np.arange(int(12 * rate_hz)) / rate_hz
    pipeline.push(np.exp(-(((t % 0.8 - 0.4) / 0.015) ** 2)))
    pipeline.push(np.full(int(rate_hz), np.nan))


def _ids(standing: Message, acknowledged: bool) -> set[str]:
    return {alarm["id"] for alarm in standing["alarms"] if alarm["acknowledged"] == acknowledged}


class Bedside:
    def __init__(
        self,
        settings: Settings,
        rate_hz: float,
        speed: float,
        outputs: Sequence[Output],
        outbox: Outbox | None = None,
        *,
        calibrated: bool = True,
    ) -> None:
        self._settings, self._speed, self._outputs = settings, speed, outputs
        self._pause_ends_s: float | None = None  # On the monotonic clock, which cannot jump.
        self._standing: Message | None = None
        self._own_alarms = DaemonAlarms()
        self._control = Control(settings)
        self._outbox = outbox
        self.resend: Callable[[str, Message], None] = lambda *_: None  # Takes what the last run left unsent.
        self._ended: str | None = None
        self._raised_at: dict[str, str | None] = {}  # The `time` of each standing alarm.
        self._held: list[Block]  # Less than a tick of signal.
        self._received: int
        self._fault: str | None
        self._begin_stream(rate_hz, calibrated)

    def start(self) -> None:
        """Take over from the last run, and publish what stands."""
        self._watch_outbox()
        self._apply_control()

    def push(self, block: Block, rate_hz: float, calibrated: bool = True, fault: str | None = None) -> None:
        """A block, with what its `Source` says of it."""
        if (rate_hz, calibrated) != (self._rate_hz, self._calibrated):
            self._restart_stream(rate_hz, calibrated)
        if fault != self._fault:
            self._analyse_held()
            self._fault = fault
            self._pipeline._distrust(fault)
        self._received += len(block.samples_mv)
        self._held.append(block)
        # The pipeline decides only on a tick, so samples that cannot complete one wait at no cost in delay.
        if self._received / rate_hz >= self._pipeline.t + TICK / RATE_HZ:
            self._analyse_held()
        elif self._pause_ends_s is not None:
            self.publish_standing()
        self._watch_outbox()

    def follow(self, name: str, problem: str | None, all_clear: str) -> None:
        """An alarm about the daemon itself stands while there is a problem. Call from the event loop."""
        alarms, t = self._own_alarms, self._pipeline.t
        if problem or name in alarms.active:
            self._publish_own(
                alarms.raise_(t, name, problem) if problem else alarms.clear(t, name, all_clear)
            )

    def obey(self, command: Command) -> None:
        if command.name == "acknowledge":
            acknowledged = self._pipeline.acknowledge(command.alarm_id)
            acknowledged += self._own_alarms.acknowledge(self._pipeline.t, command.alarm_id)
            if not acknowledged:
                log.info("nothing to acknowledge")
            self._publish_events(acknowledged)
            if self._outbox and self._outbox.loss in [alarm.message for alarm in acknowledged]:
                self._outbox.forget_loss()
        elif command.name == "pause_audio":
            self._pause_ends_s = time.monotonic() + AUDIO_PAUSE_S
            self._standing = None  # A second pause moves the end, which subscribers must learn.
            log.info("audio paused for %g s", AUDIO_PAUSE_S)
        elif command.name == "resume_audio":
            self._pause_ends_s = None
        else:
            try:
                if command.name == "mark":
                    self._mark(command.note)
                self._control.obey(command)
            except InputError as error:
                log.warning("ignored a command: %s", error)
            else:
                self._apply_control(is_change=True)
        self.publish_standing()

    def finish(self, was_stopped: bool = False) -> None:
        self._analyse_held()
        self._pause_ends_s = None
        self._publish_events(self._pipeline.flush())
        self._ended = "stopped" if was_stopped else "finished"
        self._publish_progress()
        self._publish_strips(due_by_t=math.inf)

    def publish_standing(self) -> None:
        """Publish `alarms` if it has changed."""
        left_s = 0.0 if self._pause_ends_s is None else self._pause_ends_s - time.monotonic()
        standing = {
            "alarms": self._standing_alarms(),
            "audio_paused": left_s > 0,
            "standby_until": self._control.standby_until,
            "priorities": self._control.priorities,
            "ended": self._ended,
        }
        if standing != self._standing:
            # A reminder changes what stands with no `alarm` message, and must outlive a crash too.
            if self._standing and _ids(standing, acknowledged=False) & _ids(
                self._standing, acknowledged=True
            ):
                self._keep([])
            self._standing = standing
            until = iso_time(time.time() + left_s) if left_s > 0 else None
            self._publish({"type": "alarms", "t": self._pipeline.t, **standing, "audio_paused_until": until})

    def _mark(self, note: str) -> None:
        if not self._strips.has_room_for_a_mark:
            raise InputError("too many marks at once")
        strip = self._strips.await_mark(self._control.note("mark", note)["id"], note)
        self._keep([self._stamped(self._strips.so_far(strip))])

    def _apply_control(self, is_change: bool = False) -> None:
        control = self._control
        if self._outbox and is_change:
            self._outbox.remember_control(control.saved())
        self._publish_events(
            self._pipeline._control(control.limits, control.priorities, control.is_on_standby)
        )
        self._publish(control.message() | {"t": self._pipeline.t})
        self.publish_standing()

    def _analyse_held(self) -> None:
        held, self._held = self._held, []
        for block in join(held):
            for piece in cut(block, int(LONGEST_PUSH_S * self._rate_hz)):
                self._publish_events(self._pipeline.push(piece.samples_mv, leads_off=piece.leads_off))
                self._publish_progress()

    def _standing_alarms(self) -> list[Message]:
        standing = self._own_alarms.beside(self._pipeline.alarms)
        return [one.to_dict() | {"time": self._raised_at.get(one.alarm.id)} for one in standing]

    def _watch_outbox(self) -> None:
        if not (outbox := self._outbox):
            return
        if left := outbox.take_left():
            for message in left.waiting:
                self.resend(message["type"], message)
            self._raised_at |= {entry["id"]: entry.get("time") for entry in left.standing}
            self._publish_own(self._own_alarms.inherit(0.0, map(standing_alarm, left.standing), LEFT_OPEN))
            if left.control:
                self._control.restore(left.control)
                self._apply_control(is_change=True)
        self.follow("outbox_failed", outbox.problem, "The outbox works again")

    def _begin_stream(self, rate_hz: float, calibrated: bool) -> None:
        self._pipeline = Pipeline(
            rate_hz,
            mains=self._settings.input.mains,
            patient=self._settings.patient,
            stream_id=secrets.token_hex(6),  # Not the time: a Pi without a clock repeats it.
            calibrated=calibrated,
        )
        self._rate_hz, self._calibrated = rate_hz, calibrated
        self._fault = None
        self._received = 0  # In samples, since a sum of seconds would drift over months.
        self._wave_t = 0.0
        self._held = []
        self._strips = Strips(self._pipeline)
        self._pipeline._control(self._control.limits, self._control.priorities, self._control.is_on_standby)

    def _restart_stream(self, rate_hz: float, calibrated: bool) -> None:
        """The first board has been found, or an uncalibrated one has taken the place of a calibrated one."""
        self._publish_strips(due_by_t=math.inf)
        closed = self._own_alarms.inherit(0.0, self._pipeline.alarms, "The board has answered")
        self._begin_stream(rate_hz, calibrated)
        self._publish_own(closed)

    def _publish_own(self, changes: list[Alarm]) -> None:
        """These have no strip: they say nothing about the ECG."""
        if changes:
            self._send([self._stamped(alarm.to_dict()) for alarm in changes])
            self.publish_standing()

    def _publish_events(self, events: Sequence[Event]) -> None:
        messages, strips_so_far, has_resumed = [], [], False
        for event in events:
            body = event.to_dict()
            if isinstance(event, Beat):
                self._strips.add_beat(event)
            elif isinstance(event, Vitals) and self._control.is_on_standby:
                has_resumed |= self._control.follow(body)
                body = blank_vitals(event.t)  # A number would look like monitoring.
            elif isinstance(event, Alarm) and event.state == "raised":
                if event.priority == "high":
                    self._pause_ends_s = None
                strip = self._strips.await_alarm(event)
                if self._outbox:  # If the daemon dies before the strip is whole, the next run sends this.
                    strips_so_far.append(self._stamped(self._strips.so_far(strip)))
            messages.append(self._stamped(body))
        self._send(messages, only_kept=strips_so_far)
        if has_resumed:
            self._apply_control(is_change=True)

    def _publish_progress(self) -> None:
        now_t = self._pipeline.t
        self._own_alarms.remind_all(now_t, self._control.limits.reminder_s)
        self.publish_standing()
        if now_t > self._wave_t:
            self._publish(self._strips.trace("wave", self._wave_t, now_t))
            self._wave_t = now_t
        self._publish_strips(due_by_t=now_t)

    def _publish_strips(self, due_by_t: float) -> None:
        for strip in self._strips.take_due(due_by_t):
            self._publish(strip)

    def _publish(self, body: Message) -> None:
        self._send([self._stamped(body)])

    def _stamped(self, body: Message) -> Message:
        # Counting back from now keeps `time` right when the board's clock drifts or the host's is set.
        age_s = (self._received / self._rate_hz - body["t"]) / self._speed
        return stamped(body, self._settings.bed, time.time() - age_s)

    def _send(self, messages: list[Message], only_kept: Sequence[Message] = ()) -> None:
        """No output learns of an alarm before the outbox does."""
        if durable := [message for message in messages if message["type"] in ("alarm", "strip")]:
            self._raised_at |= {one["id"]: one["time"] for one in durable if one.get("state") == "raised"}
            self._keep([*durable, *only_kept])
        for message in messages:
            for output in self._outputs:
                output.publish(message["type"], message)

    def _keep(self, messages: list[Message]) -> None:
        standing = self._standing_alarms()
        self._raised_at = {entry["id"]: entry["time"] for entry in standing}
        if self._outbox:
            self._outbox.keep(messages if self._settings.broker else [], standing)

"""One open port: find the board, learn its rate, then read it, and begin again if it stops making sense."""

import logging
import time

from monitor.input_limits import MAX_INPUT_HZ, MIN_INPUT_HZ
from monitor.sources.block import Block
from monitor.sources.boards.pace import Pace, PaceWatch
from monitor.sources.boards.port import Port, PortLost
from monitor.sources.boards.protocols.base import Decoder
from monitor.sources.boards.rate import (
    STALL_S,
    Measurement,
    RateMeter,
    agrees,
    measure,
    rounded_rate,
    sample_count,
)
from monitor.sources.boards.repeats import RepeatWatch
from monitor.sources.boards.search import Found, Search, Steps
from monitor.sources.boards.timeline import is_missing
from monitor.sources.options import LOW_RATE_HZ, InputOptions

log = logging.getLogger(__name__)

FIRST_MEASUREMENT_S = 3.0
RATE_WINDOW_S = 5.0
# A board that needs waking falls silent when it is reset.
WAKE_AGAIN_S = 2.0
# Longer than the filler that some boards send as they start.
SEARCH_AGAIN_S = 5.0
UNREADABLE_BYTES = 500
# After this long without a byte, a bridge is dialled again, and a board's fault gives way to its silence.
GONE_S = 5.0


class Connection:
    def __init__(self, port: Port, options: InputOptions, replay_speed: float, said: dict[str, str]) -> None:
        """`said` is the last log line of each topic, which is not repeated."""
        self.port, self._options, self._replay_speed, self._last_said = port, options, replay_speed, said
        self._steps = self._run()
        self._decoder: Decoder | None = None
        self._decoded: list[Block] = []
        self._farewell = b""
        self._measured_hz = 0.0
        self._pace: PaceWatch | None = None
        self._repeats: RepeatWatch | None = None
        # Of the samples that `poll` gives. None until there is a board.
        self.rate_hz: float | None = None
        self.counter_period = 1
        self.calibrated = False
        # Samples are arriving and will be given out within FIRST_MEASUREMENT_S, so this is no silence.
        self.is_measuring = False

    def poll(self) -> list[Block]:
        """The samples that have arrived. Raises PortLost."""
        next(self._steps)
        decoded, self._decoded = self._decoded, []
        if self.port.is_bridge and self._is_gone and not decoded:
            raise PortLost
        return decoded

    @property
    def fault(self) -> str | None:
        """Why the samples, though they come, are not the patient's ECG."""
        if self._is_gone:
            return None
        if self._repeats and self._repeats.buffer_s:
            return f"The board repeats the same {self._repeats.buffer_s:.2g} s of signal"
        if self._pace and self._pace.pace is Pace.WRONG:
            return (
                f"The board sends about {self._pace.measured_hz:.0f} samples a second, not {self.rate_hz:g}"
            )
        return None

    @property
    def _is_gone(self) -> bool:
        return self.port.last_byte_s is not None and time.monotonic() - self.port.last_byte_s > GONE_S

    def close(self) -> list[Block]:
        """Stops the board, and returns its last samples."""
        self.port.close(self._farewell)
        return self._decoder.finish() if self._decoder else []

    def _run(self) -> Steps[None]:
        was_usable = True
        while True:
            found = yield from self._find()
            self._farewell = found.protocol.handshake.stop if found.protocol.handshake else b""
            self.is_measuring = was_usable
            result = yield from measure(
                self.port, found, self._options, FIRST_MEASUREMENT_S, only_if_unknown=True
            )
            self.is_measuring = False
            decoder = result.decoder(self._options)
            opening = decoder.feed(result.heard)
            if was_usable := self._accept(decoder):
                self._decoder, self._decoded = decoder, opening
                was_usable = yield from self._read(decoder, result)
                self._decoder, self._decoded = None, decoder.finish()
                was_usable |= not all(map(is_missing, opening))
            yield

    def _find(self) -> Steps[Found]:
        while True:
            search = Search(self.port, self._options)
            if found := (yield from search.sweep()):
                return found
            if search.other_protocol:
                self._say(
                    "search",
                    f"speaks {search.other_protocol}, not {self._options.protocol}: check --protocol",
                )
            elif search.has_heard_bytes:
                self._say("search", "sends bytes but no samples: check --protocol and --baud")
            else:
                self._say("search", "is silent: check the cable and the board's firmware")
                if self.port.is_bridge:
                    raise PortLost
            yield

    def _accept(self, decoder: Decoder) -> bool:
        if not decoder.knows_rate:
            self._say("rate", "sends too unsteadily for its rate to be measured: give --rate")
            return False
        if not MIN_INPUT_HZ <= decoder.rate_hz <= MAX_INPUT_HZ:
            pace = "fewer" if decoder.rate_hz < MIN_INPUT_HZ else "more"
            self._say(
                "rate",
                f"sends {pace} samples than the {MIN_INPUT_HZ} to {MAX_INPUT_HZ} a second that can be "
                "analysed: change its firmware, or give --rate if this is a replay",
            )
            return False
        self._believe(decoder.rate_hz)
        self.counter_period, self.calibrated = decoder.counter_period, decoder.calibrated
        # A faulty board may be searched for again and again, and is no sounder for it.
        self._repeats = self._repeats or RepeatWatch(decoder.rate_hz)
        decoder.witness = self._repeats.add
        board = f"{decoder.name} {decoder.board}".strip()
        self._say(
            "board", f"speaks {board}, at {self.port.baud} baud and {decoder.rate_hz:g} Hz", logging.INFO
        )
        if decoder.scale_note:
            self._say("scale", decoder.scale_note, logging.INFO)
        if decoder.rate_hz < LOW_RATE_HZ:
            self._say("rate", f"samples at under {LOW_RATE_HZ} Hz, so beats are less sure")
        return True

    def _believe(self, rate_hz: float) -> None:
        if rate_hz != self.rate_hz:
            self.rate_hz = rate_hz
            self._pace = PaceWatch(
                rate_hz, may_be_replay=self.port.may_be_simulator, replay_speed=self._replay_speed
            )

    def _read(self, decoder: Decoder, result: Measurement) -> Steps[bool]:
        """Until the board must be found anew. Returns whether it sent any signal."""
        assert self._pace
        meter, unreadable_bytes, had_signal = RateMeter(), 0, False
        signal_at_s = time.monotonic()
        while True:
            yield
            data, now_s = self.port.read(), time.monotonic()
            self._decoded = decoder.feed(data)
            silent_s = now_s - signal_at_s
            if silent_s > STALL_S:  # Samples may have been lost unseen.
                meter = RateMeter()
            if all(map(is_missing, self._decoded)):
                unreadable_bytes += len(data)
                if decoder.handshake and silent_s > WAKE_AGAIN_S:
                    return had_signal
                if unreadable_bytes > UNREADABLE_BYTES and silent_s > SEARCH_AGAIN_S:
                    return had_signal
            else:
                signal_at_s, unreadable_bytes, had_signal = now_s, 0, True
            meter.add(count := sample_count(self._decoded), now_s)
            self._pace.add(count, now_s)
            if meter.span_s >= RATE_WINDOW_S and (measured_hz := meter.per_s):
                self._check_rate(measured_hz, result)
                meter = RateMeter()

    def _check_rate(self, measured_hz: float, result: Measurement) -> None:
        earlier_hz, self._measured_hz = self._measured_hz, measured_hz
        # Samples that were lost unseen spoil one window, but not two alike.
        if not self.rate_hz or agrees(measured_hz, self.rate_hz) or not agrees(earlier_hz, measured_hz):
            return
        if not result.rate_is_stated and MIN_INPUT_HZ <= measured_hz <= MAX_INPUT_HZ:
            self._believe(rounded_rate(measured_hz))
            self._say("drift", f"now sends {self.rate_hz:g} samples a second; following it")
        elif "drift" not in self._last_said:
            self._say(
                "drift",
                f"sends about {rounded_rate(measured_hz):g} samples a second, not {self.rate_hz:g}: "
                "unless this is a fast replay, correct --rate or the board",
            )

    def _say(self, topic: str, text: str, level: int = logging.WARNING) -> None:
        if self._last_said.get(topic) != text:
            self._last_said[topic] = text
            log.log(level, "%s: %s", self.port.name, text)

"""Records one bed. The event loop only queues; a thread does all that touches the disk."""

import logging
import math
import threading
import time
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitor.daemon.recorder.archive import Archive
from monitor.daemon.recorder.run import Run
from monitor.daemon.recorder.scale import COUNTS_PER_MV, FittedScale, to_counts, to_millivolts
from monitor.daemon.recorder.segment import Form, Mark, alarm_mark, beat_mark, symptom_mark
from monitor.mqtt.messages import Message

log = logging.getLogger(__name__)

# Signal is handed to the kernel this often, and from then on outlives the process.
WRITE_EVERY_S = 2.0
RETRY_S = 10.0
# An SD card may pause for some seconds. One that takes this long has failed.
STALLED_S = 30.0
CLOSE_PATIENCE_S = 5.0
# Seconds of signal in the queue: enough to write early, for an unpaced replay to wait, and the bound.
WRITE_AT_S, BEHIND_AT_S, QUEUE_BOUND_S = 120.0, 300.0, 600.0


@dataclass
class _Batch:
    """Consecutive samples, and the annotations that came with them."""

    stream: int  # Rises wherever the samples do not continue those before.
    rate_hz: float
    first_sample: int
    samples: int = 0
    ended_s: float = 0.0  # On the boot clock.
    blocks: list[tuple[NDArray[np.int32], bool, Form]] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)

    @property
    def end_sample(self) -> int:
        return self.first_sample + self.samples


class Recorder:
    """An `Output` that also takes the samples. Use it as a context manager."""

    def __init__(self, folder: Path, quota_mb: float, speed: float = 1.0) -> None:
        self._folder, self._speed = folder, speed
        self._archive = Archive(folder, round(quota_mb * 1e6))
        self._lock = threading.Lock()
        self._batch = _Batch(stream=0, rate_hz=math.inf, first_sample=0)
        self._fitted: FittedScale | None = None  # While the stream is uncalibrated.
        self._wake, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        # Set only by the thread.
        self._run: Run | None = None
        self._run_stream = 0
        self._error: str | None = None
        self._retry_at_s = 0.0
        self._busy_since_s: float | None = None

    def __enter__(self) -> "Recorder":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(CLOSE_PATIENCE_S)
        if self._thread.is_alive():
            log.error("the end of the recording may be lost: %s does not answer", self._folder)

    @property
    def failure(self) -> str | None:
        """Why nothing is being recorded now."""
        since_s = self._busy_since_s
        if since_s is not None and time.monotonic() - since_s > STALLED_S:
            return "the disk does not answer"
        return self._error

    @property
    def is_behind(self) -> bool:
        """An unpaced replay could outrun any disk, and waits while this holds. Nothing else does."""
        batch = self._batch
        return batch.samples > BEHIND_AT_S * batch.rate_hz and not self.failure

    def take(
        self, samples_mv: np.ndarray, leads_off: bool, rate_hz: float, calibrated: bool = True
    ) -> NDArray[np.float64]:
        """Queue the next samples; a new rate or calibration begins a new stream, whose `t` is 0.

        Returns them as they will be read back. Analyse those, and a replay is exact.
        """
        is_new = rate_hz != self._batch.rate_hz or calibrated != (self._fitted is None)
        if is_new:
            self._fitted = None if calibrated else FittedScale(rate_hz)
        scale = (
            self._fitted.fit(samples_mv[:0] if leads_off else samples_mv) if self._fitted else COUNTS_PER_MV
        )
        counts = to_counts(samples_mv, leads_off, scale)
        with self._lock:
            batch = self._batch
            if is_new:
                batch = self._batch = _Batch(batch.stream + 1, rate_hz, first_sample=0)
            elif batch.samples > QUEUE_BOUND_S * rate_hz:
                log.error("the disk is too slow: %g s are not recorded", QUEUE_BOUND_S)
                batch = self._batch = _Batch(batch.stream + 1, rate_hz, batch.end_sample)
            batch.blocks.append((counts, leads_off, Form(rate_hz, calibrated, scale)))
            batch.samples += len(counts)
            batch.ended_s = time.clock_gettime(time.CLOCK_BOOTTIME)
        if batch.samples > WRITE_AT_S * rate_hz:
            self._wake.set()
        return to_millivolts(counts, scale)

    def publish(self, topic: str, message: Message) -> None:
        if topic == "beat":
            self._annotate(message["t"], beat_mark(0, message["label"]))
        elif topic == "alarm":
            self._annotate(message["t"], alarm_mark(0, message["name"], message["state"]))
        elif topic == "strip" and message["name"] == "mark":
            self._annotate(message["onset_t"], symptom_mark(0, message["note"]))

    def _annotate(self, t: float, mark: Mark) -> None:
        with self._lock:
            batch = self._batch
            if batch.end_sample:
                batch.marks.append(mark._replace(sample=min(round(t * batch.rate_hz), batch.end_sample - 1)))

    def _work(self) -> None:
        is_last = False
        while not is_last:
            self._wake.wait(WRITE_EVERY_S)
            self._wake.clear()
            is_last = self._closing
            with self._lock:
                batch = self._batch
                self._batch = _Batch(batch.stream, batch.rate_hz, batch.end_sample)
            if time.monotonic() >= self._retry_at_s:
                self._busy_since_s = time.monotonic()
                self._attempt(batch, is_last)
                self._busy_since_s = None
        self._archive.release()

    def _attempt(self, batch: _Batch, is_last: bool) -> None:
        try:
            self._write(batch)
            if is_last and self._run:
                self._run.sync()
        except Exception as error:  # Whatever goes wrong here, monitoring goes on.
            cause = getattr(error, "strerror", None) or repr(error)
            if cause != self._error:
                is_bug = not isinstance(error, OSError)
                log.error("cannot record to %s: %s", self._folder, cause, exc_info=is_bug)
            self._run, self._error, self._retry_at_s = None, cause, time.monotonic() + RETRY_S
            self._archive.release()

    def _write(self, batch: _Batch) -> None:
        if self._run and batch.stream != self._run_stream:
            self._run.sync()
            self._run = None
        if batch.samples:
            if not self._run:
                self._run = Run(self._archive, batch.rate_hz, batch.first_sample)
                self._run_stream = batch.stream
            later = batch.samples
            for form, alike in groupby(batch.blocks, lambda block: block[2]):
                blocks = list(alike)
                counts = np.concatenate([counts for counts, _, _ in blocks])
                leads_off = np.concatenate([np.full(len(counts), off) for counts, off, _ in blocks])
                later -= len(counts)
                ended_s = batch.ended_s - later / batch.rate_hz / self._speed
                self._run.add_samples(counts, leads_off, form, ended_s, self._speed)
        if self._run:
            self._run.add_marks(batch.marks)
            self._run.save()
            self._error = None

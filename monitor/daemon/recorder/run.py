"""One unbroken stream being written: a segment for each hour or scale, and a header that joins them."""

import logging
import math
import time

import numpy as np
from numpy.typing import NDArray

from monitor.daemon.recorder.archive import Archive, run_header, run_header_path
from monitor.daemon.recorder.segment import BYTES_PER_SAMPLE, Form, Mark, Segment, patch, replace, sync

log = logging.getLogger(__name__)

SEGMENT_S = 3600
# Bounds both the loss in a power cut and the wear of the card.
SYNC_EVERY_S = 30.0
# Several segments must fit in the quota, so that deleting one leaves most of it in use.
_FEWEST_SEGMENTS = 8
# Room for a segment's annotations and headers.
_MARK_BYTES_PER_S, _HEADER_BYTES = 20, 1 << 16
_CLOCK_STEP_S = 1.0


def _boot_unix_s() -> float:
    """Changes only when the wall clock is set."""
    return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)


class Run:
    def __init__(self, archive: Archive, rate_hz: float, first_sample: int) -> None:
        """`first_sample` is the stream's number for the first sample that this run will get."""
        self._archive, self._rate_hz, self._end_sample = archive, rate_hz, first_sample
        fitting = archive.quota_bytes // _FEWEST_SEGMENTS // BYTES_PER_SAMPLE
        self._segment_samples = min(round(SEGMENT_S * rate_hz), fitting)
        self._folder = archive.begin_run()
        # Those still on disk, each with its start on the boot clock. The quota bounds their number.
        self._segments: list[tuple[Segment, float]] = []
        self._segments_begun = 0
        self._boot_unix_s = _boot_unix_s()
        self._header = b""
        self._synced_at_s = time.monotonic()

    def add_samples(
        self,
        counts: NDArray[np.int32],
        leads_off: NDArray[np.bool_],
        form: Form,
        ended_s: float,
        speed: float,
    ) -> None:
        """`ended_s` is when the last of them arrived, on the boot clock."""
        self._archive.check_free_space()
        while len(counts):
            last = self._segments[-1][0] if self._segments else None
            is_new = not last or last.samples == self._segment_samples or last.form != form
            segment = self._new_segment(form) if is_new else self._segments[-1][0]
            room = self._segment_samples - segment.samples
            segment.add_samples(counts[:room], leads_off[:room])
            if is_new:
                self._join(segment, ended_s - len(counts) / self._rate_hz / speed)
            self._end_sample += len(counts[:room])
            counts, leads_off = counts[room:], leads_off[room:]

    def add_marks(self, marks: list[Mark]) -> None:
        """A late beat belongs to the segment before."""
        start = self._end_sample
        for segment, _ in reversed(self._segments):
            if not marks:
                break
            start -= segment.samples
            segment.add_marks([m._replace(sample=m.sample - start) for m in marks if m.sample >= start])
            marks = [mark for mark in marks if mark.sample < start]

    def save(self) -> None:
        """Let the headers state what has been added. They come last, so they never promise too much."""
        changed = self._segments[-1:]
        if not math.isclose(_boot_unix_s(), self._boot_unix_s, rel_tol=0, abs_tol=_CLOCK_STEP_S):
            # A Pi boots with the time of its last shutdown, and learns the true one later.
            self._boot_unix_s, changed = _boot_unix_s(), self._segments
        for segment, start_s in changed:
            segment.save_header(self._boot_unix_s + start_s)
        header = self._joining_header()
        patch(run_header_path(self._folder), self._header, header)
        self._header = header
        if time.monotonic() - self._synced_at_s > SYNC_EVERY_S:
            self.sync()

    def sync(self) -> None:
        self._synced_at_s = time.monotonic()
        self._segments[-1][0].sync()
        sync(run_header_path(self._folder))

    def _new_segment(self, form: Form) -> Segment:
        if self._segments:
            self.save()
            self.sync()
        seconds = self._segment_samples / self._rate_hz
        needed = BYTES_PER_SAMPLE * self._segment_samples + _MARK_BYTES_PER_S * seconds + _HEADER_BYTES
        deleted = self._archive.make_room(round(needed))
        self._segments = [one for one in self._segments if one[0].path not in deleted]
        self._segments_begun += 1
        segment = Segment(self._folder / f"{self._folder.name}_{self._segments_begun:05}", form)
        segment.create()
        return segment

    def _join(self, segment: Segment, start_s: float) -> None:
        segment.save_header(self._boot_unix_s + start_s)
        self._segments.append((segment, start_s))
        self._header = self._joining_header()
        replace(run_header_path(self._folder), self._header)
        sync(self._folder)
        if self._segments_begun == 1:
            self._archive.mark_latest(self._folder)
            log.info("recording to %s", self._folder)

    def _joining_header(self) -> bytes:
        lengths = {segment.path.name: segment.samples for segment, _ in self._segments}
        first, start_s = self._segments[0]
        return run_header(self._folder, first.form, self._boot_unix_s + start_s, lengths)

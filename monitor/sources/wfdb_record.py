"""WFDB records, read in pieces."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from monitor.errors import InputError
from monitor.sources.block import MAX_BLOCK_SAMPLES, Block, cut
from monitor.sources.leads import choose_lead
from monitor.sources.options import InputOptions, mv_per_unit

log = logging.getLogger(__name__)


class WfdbRecording:
    def __init__(self, header_path: Path, options: InputOptions) -> None:
        self.name = header_path.stem
        self.location = str(header_path.resolve())
        self._label = str(header_path.with_suffix(""))
        # An absolute path keeps wfdb from taking the name for a cloud address.
        self._record = str(header_path.absolute().with_suffix(""))
        header = self._call(wfdb.rdheader, rd_segments=True)
        layout = _signal_layout(header)
        if layout is None or not layout.n_sig or not layout.units:
            raise InputError(f"{self._label}: the record holds no signals")
        names = [name or "unnamed" for name in layout.sig_name]
        try:
            self._lead = choose_lead(names, [bool(mv_per_unit(unit)) for unit in layout.units], options.lead)
            self._scale_mv = _scale_mv(layout, self._lead, options)
        except InputError as error:
            raise InputError(f"{self._label}: {error}") from None
        samples_per_frame = layout.samps_per_frame[self._lead] or 1
        stated_hz = header.fs * samples_per_frame
        self.rate_hz = float(options.rate_hz or stated_hz)
        if self.rate_hz != stated_hz:
            log.warning("%s: read at %g Hz, though its header says %g", self._label, self.rate_hz, stated_hz)
        self._frames: int | None = header.sig_len
        self._frames_per_block = max(1, MAX_BLOCK_SAMPLES // samples_per_frame)
        if self._frames:
            self._read(0, 1)  # A missing signal file is reported now, before any output is made.

    def blocks(self) -> Iterator[Block]:
        if self._frames is None:
            # wfdb works out a missing length only when it reads the whole record.
            yield from cut(Block(self._read(0, None)), MAX_BLOCK_SAMPLES)
            return
        for start in range(0, self._frames, self._frames_per_block):
            yield Block(self._read(start, min(start + self._frames_per_block, self._frames)))

    def _read(self, start: int, end: int | None) -> np.ndarray:
        record = self._call(
            wfdb.rdrecord, sampfrom=start, sampto=end, channels=[self._lead], smooth_frames=False
        )
        return np.asarray(record.e_p_signal[0], dtype=np.float64) * self._scale_mv

    def _call(self, read: Any, **arguments: Any) -> Any:
        try:
            return read(self._record, **arguments)
        except OSError as error:
            raise InputError(f"{error.filename or self._label}: {error.strerror or error}") from None
        except Exception as error:  # wfdb reports a damaged record with any type, bare Exception included.
            raise InputError(f"{self._label}: damaged or truncated WFDB record ({error})") from None


def _signal_layout(header: Any) -> Any:
    """The header that describes the signals: in a multi-segment record, the first segment's."""
    if isinstance(header, wfdb.MultiRecord):
        return next((segment for segment in header.segments if segment is not None), None)
    return header


def _scale_mv(layout: Any, lead: int, options: InputOptions) -> float:
    if options.mv_per_count:
        return options.mv_per_count * layout.adc_gain[lead]
    scale_mv = mv_per_unit(options.units or layout.units[lead])
    if scale_mv is None:
        raise InputError(
            f"lead {layout.sig_name[lead]} is in {layout.units[lead]!r}, which is no voltage; "
            "give --units or --mv-per-count"
        )
    return scale_mv

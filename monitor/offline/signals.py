"""A whole lead in memory: from a file, a `wfdb.Record` or an array."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.sources.block import LEADS_OFF, MAX_BLOCK_SAMPLES, About, Block, Recording, to_blocks
from monitor.sources.files.lead import (
    Floats,
    Lead,
    Notes,
    chosen_rate_hz,
    lacks_scale,
    stated_scale_mv,
    voltage_mv,
)
from monitor.sources.files.lead_choice import choose_lead
from monitor.sources.options import InputOptions
from monitor.sources.recordings import open_recording, recording_of


@dataclass(frozen=True, eq=False)
class Signal:
    """One ECG lead, as `monitor.read` gives it."""

    samples_mv: Floats = field(repr=False)  # NaN where a sample is missing, or a lead was off.
    rate_hz: float
    lead: str = ""
    start_time: datetime | None = None
    calibrated: bool = True
    name: str = ""
    leads_off: np.ndarray | None = field(default=None, repr=False)  # For each sample, if a board flagged any.


def load(recording: Recording) -> Signal:
    blocks = list(recording.blocks())
    samples_mv = np.concatenate([block.samples_mv for block in blocks])
    leads_off = None
    if any(block.leads_off for block in blocks):
        leads_off = np.repeat(
            [block.leads_off for block in blocks], [block.samples_mv.size for block in blocks]
        )
        samples_mv[leads_off] = np.nan
    about = recording.about
    return Signal(
        samples_mv,
        recording.rate_hz,
        about.lead,
        about.start_time,
        recording.calibrated,
        recording.name,
        leads_off,
    )


def as_recording(source: Any, options: InputOptions) -> Recording:
    if isinstance(source, str | os.PathLike):
        return open_recording(os.fsdecode(source), options)
    if isinstance(source, Signal):
        return _of_signal(source, options)
    if type(source).__module__.startswith("wfdb."):
        return _of_wfdb(source, options)
    samples = _numbers(source)
    if not options.rate_hz:
        raise InputError("an array does not tell its sample rate; give --rate")
    if samples.ndim == 2:
        samples = samples if samples.shape[0] >= samples.shape[1] else samples.T
        names = [str(name) for name in getattr(source, "columns", range(samples.shape[1]))]
        if options.lead is None and len(names) > 1:
            raise InputError(f"the array holds {len(names)} signals; choose one with --lead")
        samples = samples[:, choose_lead(names, [True] * len(names), options.lead or 0)]
    return _of_lead("signal", samples * (options.scale_mv or 1.0), options.rate_hz, True, About())


def _numbers(source: Any) -> Floats:
    try:
        samples = np.ma.filled(np.ma.asarray(source).astype(np.float64, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        samples = np.empty(())
    if samples.ndim not in (1, 2):
        raise InputError(
            f"expected a file's name, a wfdb.Record or an array of numbers, not this {type(source).__name__}"
        )
    return samples


def _of_lead(name: str, samples_mv: Floats, rate_hz: float, calibrated: bool, about: About) -> Recording:
    starts = range(0, samples_mv.size, MAX_BLOCK_SAMPLES)
    lead = Lead(
        rate_hz, lambda: (samples_mv[at : at + MAX_BLOCK_SAMPLES] for at in starts), calibrated, about
    )
    return recording_of(lead, name, "", Notes(name))


def _of_signal(signal: Signal, options: InputOptions) -> Recording:
    if options.lead is not None or options.scale_mv or options.rate_hz not in (None, signal.rate_hz):
        raise InputError("this lead has been read already: give the lead, rate and unit to monitor.read")
    about = About(signal.lead, start_time=signal.start_time)
    samples_mv = _numbers(signal.samples_mv)
    recording = _of_lead(signal.name or "signal", samples_mv, signal.rate_hz, signal.calibrated, about)
    if signal.leads_off is None:
        return recording

    def blocks() -> Iterator[Block]:
        assert signal.leads_off is not None
        return iter(to_blocks(np.where(signal.leads_off, LEADS_OFF, samples_mv)))

    return replace(recording, blocks=blocks)


def _of_wfdb(record: Any, options: InputOptions) -> Recording:
    name = record.record_name or "record"
    if hasattr(record, "multi_to_single") and record.segments:
        record = record.multi_to_single(physical=True)
    rates_hz, notes = [float(record.fs or 0)] * (getattr(record, "n_sig", 0) or 0), Notes(name)
    if getattr(record, "p_signal", None) is not None or getattr(record, "d_signal", None) is not None:
        signals = list((record.dac() if record.p_signal is None else record.p_signal).T)
    elif getattr(record, "e_p_signal", None) or getattr(record, "e_d_signal", None):
        signals = record.e_p_signal or record.dac(expanded=True)
        rates_hz = [record.fs * count for count in record.samps_per_frame]
    else:
        raise InputError(f"{name}: this {type(record).__name__} holds no samples; read it with wfdb.rdrecord")
    names = [one or "unnamed" for one in record.sig_name or [""] * len(signals)]
    units = record.units or ["mV"] * len(signals)
    rates_hz = rates_hz or [record.fs] * len(signals)
    is_voltage = [bool(voltage_mv(unit)) for unit in units]
    index = choose_lead(names, is_voltage, options.lead, lambda k: (signals[k], rates_hz[k]), notes)
    calibrated = not lacks_scale(units[index], options)
    if options.mv_per_count and record.adc_gain:
        scale_mv = options.mv_per_count * record.adc_gain[index]
    else:
        scale_mv = stated_scale_mv(names[index], units[index], options, notes) if calibrated else 1.0
    about = About.choosing(names, index, start_time=record.base_datetime)
    return _of_lead(
        name, signals[index] * scale_mv, chosen_rate_hz(rates_hz[index], options, notes), calibrated, about
    )

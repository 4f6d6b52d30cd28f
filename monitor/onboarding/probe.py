"""Describes what is plugged in: the board, its true rate, its signal, and the settings for it."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from serial.tools import list_ports

from monitor.analysis.pipeline import Pipeline
from monitor.analysis.timing import RATE_HZ
from monitor.errors import InputError
from monitor.events import Beat, Summary
from monitor.input_limits import MAX_INPUT_HZ, MIN_INPUT_HZ
from monitor.sources.block import Block
from monitor.sources.boards.port_names import BY_PATH, may_swap, stable_name
from monitor.sources.boards.protocols.ascii import ClocklessDecoder
from monitor.sources.boards.rate import agrees, rounded_rate
from monitor.sources.boards.sighting import Sighting, sight_board
from monitor.sources.options import InputOptions

# Peak to peak, as a share of the ECG's.
NOTABLE_HUM, SWAMPING_HUM = 0.2, 3.0
NOTABLE_CLIPPING = 0.005
# A quiet signal of a few counts also rests at its extremes, without clipping.
FEWEST_CLIPPED_LEVELS = 20
ECG_BAND_HZ = (0.5, 40)
LIKELY_QRS_MV = (0.2, 5.0)
JUDGED_S = 50  # Within the waveform that the pipeline keeps.


def describe_all(options: InputOptions) -> Iterator[str]:
    """Only USB ports are opened, and only to listen: a command could mean anything to another device."""
    ports = sorted(list_ports.comports())
    if not ports:
        yield "No serial port was found. Check the cable: some carry power but no data."
    for port in ports:
        yield f"{stable_name(port.device)}: {port.description}"
    for port in ports:
        if port.vid is not None:
            yield ""
            try:
                yield from describe(stable_name(port.device), options, may_send=False)
            except InputError as error:
                yield str(error)


def describe(name: str, options: InputOptions, *, may_send: bool = True) -> Iterator[str]:
    sighting = sight_board(name, options, may_send=may_send)
    measurement, decoder = sighting.measurement, sighting.decoder
    yield f"{name}: {f'{decoder.name} {decoder.board}'.strip()}, at {sighting.baud} baud"
    if measurement.measured_hz is None:
        raise InputError(f"{name}: too few samples arrived to measure their rate")
    measured = f"{measurement.measured_hz:.1f} samples a second, measured"
    is_clockless = isinstance(decoder, ClocklessDecoder)
    is_right = is_clockless or agrees(measurement.measured_hz, decoder.rate_hz)
    rate_hz = decoder.rate_hz if is_right else rounded_rate(measurement.measured_hz)
    if not MIN_INPUT_HZ <= rate_hz <= MAX_INPUT_HZ:
        raise InputError(f"{name}: {measured}, but only {MIN_INPUT_HZ} to {MAX_INPUT_HZ} can be analysed")
    if is_clockless:
        measured += "; it varies with the signal, so leave rate unset"
    elif not is_right:
        measured += (
            f"; NOT the {decoder.rate_hz:g} that {'was given' if options.rate_hz else 'the board claims'}"
        )
    yield f"  rate      {measured}"
    if decoder.scale_note:
        yield f"  scale     {decoder.scale_note}"
    findings, mains_hz = judge(sighting.blocks, rate_hz, decoder.calibrated)
    yield from (f"  {topic:<10}{text}" for topic, text in findings.items())
    yield ""
    yield "# Settings for a --config file"
    needs_rate = not is_clockless and not (is_right and decoder.name == "framed" and not options.rate_hz)
    yield from _settings(name, sighting, replace(options, rate_hz=rate_hz if needs_rate else None), mains_hz)


def _settings(name: str, sighting: Sighting, options: InputOptions, mains_hz: int | None) -> Iterator[str]:
    source = stable_name(name)
    if may_swap(source):
        yield "# This name can pass to another patient's board, and the port has none in /dev/serial/by-path."
    elif source.startswith(str(BY_PATH)):
        yield "# The source is the USB socket: keep this patient's board in it."
    settings = {
        "source": source,
        "protocol": sighting.decoder.name,
        "baud": sighting.baud,
        "rate": options.rate_hz,
        "lead": options.lead,
        "units": options.units,
        "mv_per_count": options.mv_per_count,
        "mains": mains_hz if options.mains == "auto" else options.mains,
    }
    for key, value in settings.items():
        if value is not None:
            yield f"{key} = {json.dumps(value, ensure_ascii=False)}"  # These are also valid TOML.


def judge(blocks: list[Block], rate_hz: float, calibrated: bool = True) -> tuple[dict[str, str], int | None]:
    """Findings by topic, and the mains frequency if it hums."""
    kept = int(JUDGED_S * rate_hz)
    samples_mv = np.concatenate([np.empty(0), *(block.samples_mv for block in blocks)])[:kept]
    off = np.repeat([block.leads_off for block in blocks], [len(block.samples_mv) for block in blocks])[:kept]
    if off.size and off.mean() > 0.5:
        return {"signal": "a lead is loose: attach the electrodes and probe again"}, None
    samples_mv = np.where(off, np.nan, samples_mv)
    seen_mv = samples_mv[np.isfinite(samples_mv)]
    if seen_mv.size < 2 * rate_hz or np.ptp(seen_mv) == 0:
        return {"signal": "none, or flat: check the electrodes, the wiring and --lead"}, None

    pipeline = Pipeline(rate_hz, calibrated=calibrated)
    events = pipeline.push(samples_mv) + pipeline.flush()
    ecg_mv = pipeline.waveform(0, samples_mv.size / rate_hz)
    mains_hz, hum_mv = _hum(samples_mv, rate_hz)
    hum = hum_mv / _ecg_span_mv(samples_mv, rate_hz)
    findings = {"hum": "none to speak of", "clipping": _clipping(seen_mv)}
    if hum >= NOTABLE_HUM:
        effect = "swamps the ECG: check the reference electrode" if hum >= SWAMPING_HUM else "is filtered out"
        size = f"{hum_mv:.2f} mV" if calibrated else f"{hum:.0%} of the ECG's size"
        findings["hum"] = f"{size} at {mains_hz} Hz, which {effect}"
    beat_t = [event.t for event in events if isinstance(event, Beat)]
    heart_rate = next(event.heart_rate for event in events if isinstance(event, Summary))
    findings |= _beats(ecg_mv, beat_t, heart_rate, pipeline.calibrated)
    if calibrated and not pipeline.calibrated:
        findings["scale"] = "no ECG has this size: check --units or --mv-per-count"
    if (lost := 1 - seen_mv.size / samples_mv.size) > 0.05:
        findings["gaps"] = f"{lost:.0%} of the samples were damaged, missing or taken with a loose lead"
    return findings, mains_hz if hum >= NOTABLE_HUM else None


def _ecg_span_mv(samples_mv: np.ndarray, rate_hz: float) -> float:
    """In the input's own units, like the hum."""
    level_mv = np.nan_to_num(samples_mv - np.nanmean(samples_mv))
    spectrum, hz = np.fft.rfft(level_mv), np.fft.rfftfreq(level_mv.size, 1 / rate_hz)
    spectrum[(hz < ECG_BAND_HZ[0]) | (hz > ECG_BAND_HZ[1])] = 0
    edge = round(rate_hz / 2)  # Where the two ends meet, the spectrum sees a step.
    return float(np.ptp(np.fft.irfft(spectrum)[edge:-edge])) or math.inf


def _hum(samples_mv: np.ndarray, rate_hz: float) -> tuple[int, float]:
    """The stronger mains frequency and its size, peak to peak."""
    window = np.hanning(samples_mv.size)
    power = np.abs(np.fft.rfft(np.nan_to_num(samples_mv - np.nanmean(samples_mv)) * window)) ** 2
    hz = np.fft.rfftfreq(samples_mv.size, 1 / rate_hz)
    # At a low sample rate the hum shows up as its alias.
    bands = {
        mains: power[abs(hz - abs(mains - round(mains / rate_hz) * rate_hz)) < 1].sum() for mains in (50, 60)
    }
    mains_hz = max(bands, key=bands.__getitem__)
    return mains_hz, float(4 * np.sqrt(bands[mains_hz] / (samples_mv.size * np.sum(window**2))))


def _clipping(seen_mv: np.ndarray) -> str:
    at_limit = (seen_mv == seen_mv.max()) | (seen_mv == seen_mv.min())
    share = np.mean(at_limit[1:] & (seen_mv[1:] == seen_mv[:-1]))
    if share < NOTABLE_CLIPPING or np.unique(seen_mv).size < FEWEST_CLIPPED_LEVELS:
        return "none"
    return f"{share:.1%} of the samples rest at a limit: lower the gain"


def _beats(
    ecg_mv: np.ndarray, beat_t: list[float], heart_rate: float | None, calibrated: bool
) -> dict[str, str]:
    reach = RATE_HZ // 16
    peaks = [round(t * RATE_HZ) for t in beat_t]
    complexes = [ecg_mv[at - reach : at + reach] for at in peaks if reach <= at <= ecg_mv.size - reach]
    if len(complexes) < 3 or heart_rate is None:
        return {"beats": "too few were found to judge their rate, size or polarity"}
    qrs_mv = np.median(np.nan_to_num(complexes), axis=0)
    size_mv = float(np.ptp(qrs_mv))
    doubt = "" if LIKELY_QRS_MV[0] <= size_mv <= LIKELY_QRS_MV[1] else "; that is unlikely: check the scale"
    size = f"{size_mv:.2f} mV high{doubt}" if calibrated else "uncalibrated"
    is_upright = qrs_mv.max() >= -qrs_mv.min()
    return {
        "beats": f"{heart_rate:.0f} a minute, {size}",
        "polarity": "upright" if is_upright else "inverted: swap the two signal electrodes to turn it over",
    }

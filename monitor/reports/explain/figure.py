"""Draws a `Moment`."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

import numpy as np
import pywt
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.style import context

from monitor.analysis.beats import shapes
from monitor.analysis.beats.candidates import EMD_IMFS
from monitor.analysis.beats.fdm_features import BAND_EDGES_HZ
from monitor.analysis.rhythm.atrial import RHYTHMS
from monitor.analysis.rhythm.atrial_features import WINDOW_S as RHYTHM_S
from monitor.analysis.rhythm.window_classifier import WINDOW_S as LOOK_S
from monitor.analysis.rhythm.window_classifier import Look
from monitor.analysis.signal.tracks import ECG, ENVELOPE, RAW, SEEN, STATUS
from monitor.analysis.timing import RATE_HZ
from monitor.dsp.emd import emd
from monitor.dsp.fdm import fdm
from monitor.dsp.hilbert import hilbert_spectrum
from monitor.events import LABELS
from monitor.reports.explain.moment import Answer, Moment

TOP_HZ = 40
# Bandwidth and centre frequency: about two cycles, so that a QRS is not smeared over its neighbours.
_MORLET = "cmor1.0-1.0"
_INK, _ACCENT, _FAINT, _CHOSEN = "#1a1a1a", "#1d4ed8", "#9ca3af", "#fde68a"
_LABEL_COLOURS = {"V": "#a21caf", "F": "#a21caf", "S": "#0e7490"}
_HEAT = LinearSegmentedColormap.from_list("heat", ["#fff", "#fdc36b", "#e4503f", "#7a1c7c", "#0b0724"])
_BAND_NAMES = [
    f"{low}-{high} Hz" for low, high in zip((0, *BAND_EDGES_HZ), (*BAND_EDGES_HZ, TOP_HZ), strict=True)
]
_STYLE = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 0.9,
    "text.parse_math": False,  # a file's name may hold dollar signs
}


def save_figure(moment: Moment, name: str, path: Path) -> None:
    with context(["default", _STYLE]):
        draw(moment, name).savefig(path, dpi=100)


def draw(moment: Moment, name: str) -> Figure:
    figure = Figure(figsize=(12, 14.5), layout="constrained")
    figure.suptitle(
        fill(f"{name[:80]} at {moment.t:.10g} s: {_state(moment)}", 90), fontsize=13, weight="bold"
    )
    parts = figure.subfigures(3, 1, squeeze=False, height_ratios=(6, 3.2, 4.6), hspace=0.02)[:, 0]
    titles = (
        "Finding beats: the pipeline's own signals",
        "Classifying: the networks' own input and output",
        "Spectra: computed for this figure only",
    )
    for part, title, draw_part in zip(parts, titles, (_detection, _classification, _spectra), strict=True):
        part.suptitle(title, x=0.005, ha="left", weight="bold", fontsize=10.5, color=_ACCENT)
        draw_part(part, moment)
    return figure


def _state(moment: Moment) -> str:
    vitals = moment.vitals
    rate = f"{vitals.heart_rate} bpm" if vitals and vitals.heart_rate is not None else "no heart rate"
    alarms = ", ".join(moment.alarms).replace("_", " ") or "none"
    return f"{rate}, rhythm {(vitals and vitals.rhythm) or 'unknown'}, alarms: {alarms}" + (
        "" if moment.calibrated else "; uncalibrated"
    )


def _unit(moment: Moment) -> str:
    return "mV" if moment.calibrated else "units"


def _detection(part: SubFigure, moment: Moment) -> None:
    raw, ecg, imfs, envelope = part.subplots(4, 1, sharex=True, height_ratios=(1, 1.25, 2.3, 0.9))
    t, unseen = moment.sample_t, moment.tracks[STATUS] != SEEN
    for axes, row, title in (
        (raw, RAW, f"Raw signal, resampled to {RATE_HZ} Hz"),
        (ecg, ECG, "Filtered signal, with each beat's label"),
        (envelope, ENVELOPE, "Detection envelope: the smoothed slope of the summed IMFs"),
    ):
        axes.plot(t, np.where(unseen, np.nan, moment.tracks[row]), color=_INK)
        axes.set(title=title, ylabel="" if row == ENVELOPE else _unit(moment))
        # Or the hiss of an asystole would fill the panel, and look like fibrillation.
        low, high = axes.get_ylim()
        spare = max((0.5 if row == ENVELOPE else 1.0) - (high - low), 0) / 2
        axes.set_ylim((0, high + 2 * spare) if row == ENVELOPE else (low - spare, high + spare))
    low, high = ecg.get_ylim()
    ecg.set_ylim(low, high + 0.2 * (high - low))
    for beat in moment.beats:
        colour = _LABEL_COLOURS.get(beat.label, _INK)
        ecg.text(beat.t, high, beat.label, ha="center", va="bottom", weight="bold", color=colour)
        envelope.axvline(beat.t, color=_FAINT, linewidth=0.6, zorder=0)
    _imfs(imfs, moment)
    for axes in (raw, ecg, imfs, envelope):
        axes.axvline(moment.t, color=_ACCENT, linestyle=":")
        if unseen.any():
            axes.fill_between(t, 0, 1, where=unseen, color="#ddd", transform=axes.get_xaxis_transform())
    if unseen.any():
        raw.set_title("Grey: not monitored", loc="right")
    if moment.beat:
        before_s, after_s = shapes.BEFORE / RATE_HZ, shapes.AFTER / RATE_HZ
        ecg.axvspan(moment.beat.t - before_s, moment.beat.t + after_s, color=_CHOSEN, alpha=0.5, linewidth=0)
        ecg.set_title("Yellow: the beat classified below", loc="right")
    envelope.set(xlim=(t[0], t[-1]), xlabel="seconds")


def _imfs(axes: Axes, moment: Moment) -> None:
    windows = moment.emd_windows
    step_mv = max(1.05 * max(np.ptp(one.modes[:, one.used], axis=1).max() for one in windows), 0.3)
    for window in windows:
        # One sample of the margin joins each window to the next.
        shown = slice(window.used.start, window.used.stop + 1)
        for row, mode in enumerate(window.modes):
            colour = _INK if row < EMD_IMFS or window.uses_residue else _FAINT
            axes.plot(window.t[shown], mode[shown] - row * step_mv, color=colour)
        axes.axvline(window.t[shown.start], color="#e5e7eb", linewidth=0.6, zorder=0)
    names = [*(f"IMF {k + 1}" for k in range(EMD_IMFS)), "residue"]
    axes.set_yticks(-step_mv * np.arange(len(names)), names)
    axes.set_title("Sliding EMD of the QRS band, window by window. A grey residue is left out of the sum.")
    axes.set_title(f"Rows are {step_mv:.2f} {_unit(moment)} apart", loc="right")


def _classification(part: SubFigure, moment: Moment) -> None:
    beat, answer = moment.beat, moment.beat_answer
    left = ["bands", "change" if answer else "bands", "beat"]
    panels = part.subplot_mosaic(
        [[*left, "waveform"], [*left, "rhythm"]],
        width_ratios=(1.15, 1.15, 0.9, 0.9),
    )
    if beat and answer and answer.found:
        first = answer.found.at_normal - shapes.BEFORE - answer.found.peak
        ms = 1000 * (first + 2 * np.arange(answer.series.shape[1])) / RATE_HZ
        step = max(float(np.ptp(answer.series, axis=1).max()), 1.0)
        bands, change = np.split(answer.series, 2)
        _stack(panels["bands"], ms, bands, step, f"FDM bands of the beat at {answer.t:.2f} s")
        _stack(panels["change"], ms, change, step, "The same, less the normal beat")
        for name in ("bands", "change"):
            panels[name].set_xlabel("ms from the R peak")
        reused = f"\nA plain twin of the one at {answer.t:.2f} s,\nwhose answer was reused"
        title = f"Beat at {beat.t:.2f} s: labelled {beat.label}"
        if answer.t != beat.t:
            title += reused
        if LABELS[int(np.argmax(answer.probabilities))] != beat.label:
            title += "\nRhythm or noise overruled the network"
        _bars(panels["beat"], LABELS, answer, title, "")
    else:
        ecg_mv = moment.tracks[ECG]
        bands = fdm(ecg_mv, RATE_HZ, BAND_EDGES_HZ)
        step = max(float(np.ptp(bands, axis=1).max()), 0.3)
        _stack(panels["bands"], moment.sample_t, bands, step, "FDM bands, for this figure only")
        panels["bands"].set_xlabel("seconds")
        _bars(panels["beat"], LABELS, None, "Beat", "No beat was reported here")
    look, verdict = moment.waveform_answer, moment.rhythm_answer
    looked = f", {max(look.t - LOOK_S, 0):g} to {look.t:g} s" if look else ""
    judged = f", {max(verdict.t - RHYTHM_S, 0):g} to {verdict.t:g} s" if verdict else ""
    _bars(
        panels["waveform"],
        Look._fields,
        look,
        f"Waveform{looked}",
        "Not asked: the beats were\nplain, or there was no signal",
    )
    _bars(panels["rhythm"], RHYTHMS, verdict, f"Rhythm{judged}", "Not asked: too few beats")


def _stack(axes: Axes, x: np.ndarray, bands: np.ndarray, step: float, title: str) -> None:
    for row, band in enumerate(bands):
        axes.plot(x, band - row * step, color=_INK)
    axes.set_yticks(-step * np.arange(len(bands)), _BAND_NAMES)
    axes.set(title=title, ylim=(-step * (len(bands) - 0.1), 0.9 * step))


def _bars(axes: Axes, names: Sequence[str], answer: Answer | None, title: str, why_none: str) -> None:
    axes.set_title(title)
    if answer is None:
        axes.set_axis_off()
        axes.text(0, 0.9, why_none, va="top", color="#555", transform=axes.transAxes)
        return
    shown = [name.upper() if len(name) == 2 else name for name in names]
    axes.bar_label(axes.barh(shown, answer.probabilities, color=_ACCENT, height=0.6), fmt="%.2f", padding=2)
    axes.set(xlim=(0, 1.2), xticks=(0, 0.5, 1))
    axes.invert_yaxis()
    if answer.found:
        axes.set_xlabel("probability")


def _spectra(part: SubFigure, moment: Moment) -> None:
    (by_emd, by_fdm), (fourier, morlet) = part.subplots(2, 2)
    ecg_mv, t = moment.tracks[ECG].astype(np.float64), moment.sample_t
    edges_hz = np.arange(TOP_HZ + 1.0)
    images = [
        hilbert_spectrum(modes, RATE_HZ, edges_hz, frame=4)
        for modes in (emd(ecg_mv)[:-1], fdm(ecg_mv, RATE_HZ, BAND_EDGES_HZ))
    ]
    top_mv = max(float(np.percentile(images, 99.7)), 0.05)
    _image(by_emd, moment, images[0], top_mv, "Hilbert spectrum of the filtered signal, by EMD")
    _image(by_fdm, moment, images[1], top_mv, "Hilbert spectrum of the filtered signal, by FDM")

    centres_hz = np.arange(0.25, TOP_HZ, 0.5)
    scales = pywt.frequency2scale(_MORLET, centres_hz / RATE_HZ)
    # So scaled, a sine wave reads as its amplitude at any frequency.
    scalogram = 2 * abs(pywt.cwt(ecg_mv, scales, _MORLET, method="fft")[0]) / np.sqrt(scales)[:, None]
    _image(morlet, moment, scalogram, max(scalogram.max(), 0.05), "Morlet scalogram of the filtered signal")

    taper = np.hanning(t.size)
    for row, colour, name in ((RAW, _FAINT, "raw"), (ECG, _INK, "filtered")):
        signal_mv = moment.tracks[row] - moment.tracks[row].mean()
        amplitude_mv = 2 * abs(np.fft.rfft(signal_mv * taper)) / taper.sum()
        hz = np.fft.rfftfreq(t.size, 1 / RATE_HZ)
        fourier.semilogy(hz, np.maximum(amplitude_mv, 1e-6), color=colour, label=name)
    fourier.set(title="FFT spectrum", xlabel="Hz", ylabel=_unit(moment), xlim=(0, 70))
    fourier.set_ylim(1e-4, max(fourier.get_ylim()[1], 1))
    fourier.yaxis.set_major_formatter("{x:g}")
    fourier.legend(frameon=False, loc="upper right", ncols=2)


def _image(axes: Axes, moment: Moment, image: np.ndarray, top_mv: float, title: str) -> None:
    extent = (moment.sample_t[0], moment.sample_t[-1], 0, TOP_HZ)
    drawn = axes.imshow(
        image,
        origin="lower",
        aspect="auto",
        extent=extent,
        cmap=_HEAT,
        norm=PowerNorm(0.7, 0, top_mv),
        interpolation="nearest",
    )
    axes.set(title=title, xlabel="seconds", ylabel="Hz")
    axes.figure.colorbar(drawn, ax=axes, label=_unit(moment), pad=0.01)

"""An ECG strip as SVG. One unit is a millimetre, on the screen and on paper."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.analysis.rhythm.spans import stretches
from monitor.analysis.timing import RATE_HZ

Mark = tuple[float, str]

MM_PER_S, MM_PER_MV = 25, 10
# With the calibration pulse this is 185 mm, which fits both A4 and Letter.
STRIP_S = 7
_PULSE_MM = 10
WIDTH_MM = _PULSE_MM + STRIP_S * MM_PER_S
_FURTHEST_MM = 35
_TEXT_ROW_MM = 5
# The trace is in whole steps, to be short.
_STEPS_PER_MV = 200

# Once in a page. Real lines, since browsers print a pattern as a blurred picture.
GRID = (
    '<svg width="0" height="0" class="defs"><defs><g id="grid">'
    + "".join(
        f'<path class="{name}" d="'
        + "".join(f"M{x} 0V{2 * _FURTHEST_MM}" for x in range(0, WIDTH_MM + 1, step))
        + "".join(f"M0 {y}H{WIDTH_MM}" for y in range(0, 2 * _FURTHEST_MM + 1, step))
        + f'" stroke="{colour}" stroke-width="{width}"/>'
        for name, step, colour, width in (("fine", 1, "#f7d9d9", 0.1), ("bold", 5, "#e8a3a3", 0.18))
    )
    + "</g></defs></svg>"
)


class Paper(NamedTuple):
    above_mm: int  # of the baseline
    below_mm: int
    mm_per_mv: float = MM_PER_MV

    @classmethod
    def fitting(cls, ecg_mv: np.ndarray, mm_per_mv: float = MM_PER_MV, spare_percent: float = 0.0) -> "Paper":
        """It grows to fit the trace, as the gain must not change unasked."""
        seen_mv = np.r_[ecg_mv[~np.isnan(ecg_mv)], 0.0]
        low_mv, high_mv = np.percentile(seen_mv, (spare_percent, 100 - spare_percent))
        sides_mm = (mm_per_mv * max(high_mv, 1.2), -mm_per_mv * min(low_mv, -0.2))
        above_mm, below_mm = (min(5 * math.ceil((mm + 0.5) / 5), _FURTHEST_MM) for mm in sides_mm)
        return cls(above_mm, below_mm, mm_per_mv)

    def height_mm(self, has_reference: bool) -> int:
        """Of the whole strip, with its words."""
        return _TEXT_ROW_MM + self.above_mm + self.below_mm + 4 * has_reference + 4


def draw_strip(
    ecg_mv: np.ndarray,
    start_t: float,
    start_words: str,
    beats: Sequence[Mark],
    reference: Sequence[Mark] | None,
    pointers: Sequence[Mark],
    *,
    pulse_t: Sequence[float] = (),
    calibrated: bool = True,
    paper: Paper | None = None,
) -> str:
    baseline, below, gain = paper = paper or Paper.fitting(ecg_mv)
    paper_mm, foot = baseline + below, paper.height_mm(reference is not None) - 4
    scale = f"{MM_PER_S} mm/s, " + (f"{gain:g} mm/mV" if calibrated else "uncalibrated")
    if (gain * ecg_mv > baseline).any() or (gain * ecg_mv < -below).any():
        scale = f"cut off at the edge; {scale}"

    def x_of(t: float) -> float:
        return round(_PULSE_MM + (t - start_t) * MM_PER_S, 2)

    parts = [
        f'<svg y="{_TEXT_ROW_MM}" width="{WIDTH_MM}" height="{paper_mm}"><use href="#grid"/>',
        *_gaps(ecg_mv, paper_mm),
        f'<path class="pulse" d="M0 {baseline}h2.5v-{gain:g}h5v{gain:g}h2"/>' * calibrated,
        *(f'<path class="pacer" d="M{x_of(t)} 0V{paper_mm}"/>' for t in pulse_t),
        f'<path class="ecg" transform="translate({_PULSE_MM} {baseline})',
        (
            f' scale({MM_PER_S / RATE_HZ} {-gain / _STEPS_PER_MV})" '
            f'd="{trace_path(ecg_mv, _STEPS_PER_MV)}"/></svg>'
        ),
        *(f'<text class="beat {label}" x="{x_of(t)}" y="4">{label}</text>' for t, label in beats),
    ]
    if reference is not None:
        parts.append(f'<text y="4">found</text><text y="{foot - 0.7}">ref.</text>')
        parts += [
            f'<text class="beat {name}" x="{x_of(t)}" y="{foot - 0.7}">{name}</text>' for t, name in reference
        ]
    for t, words in pointers:
        if start_t <= t <= start_t + STRIP_S:
            x = x_of(t)
            # Words go to the left of an onset, so that an end just after it has room for its own.
            side = "end" if (words == "onset" and x > 25) or x > WIDTH_MM - 15 else "start"
            parts.append(
                f'<path class="pointer" d="M{x} {_TEXT_ROW_MM + paper_mm}l-1.2 0 1.2-2.4 1.2 2.4z"/>'
                f'<text class="pointer" text-anchor="{side}" x="{x + (-1.8 if side == "end" else 1.8):.1f}"'
                f' y="{_TEXT_ROW_MM + paper_mm - 0.6}">{words}</text>'
            )
    parts.append(
        f'<text x="{_PULSE_MM}" y="{foot + 3}">{start_words}</text>'
        f'<text x="{WIDTH_MM}" y="{foot + 3}" text-anchor="end">{scale}</text>'
    )
    return (
        f'<div class="paper"><svg class="strip" role="img" aria-label="ECG from {start_words}" '
        f'width="{WIDTH_MM}mm" height="{foot + 4}mm" viewBox="0 0 {WIDTH_MM} {foot + 4}">'
        f"{''.join(parts)}</svg></div>"
    )


def trace_path(ecg_mv: np.ndarray, steps_per_mv: int) -> str:
    """Every sample is drawn, and no line crosses a gap."""
    lines = []
    for first, stop in stretches(~np.isnan(ecg_mv)):
        steps = np.round(ecg_mv[first:stop] * steps_per_mv).astype(int)
        moves = " ".join(f"1 {rise}" for rise in np.diff(steps).tolist()).replace(" -", "-")
        lines.append(f"M{first} {steps[0]}l{moves or '0 0'}")
    return "".join(lines)


def _gaps(ecg_mv: np.ndarray, paper_mm: int) -> list[str]:
    """Bare paper could be taken for a standstill."""
    spans = [(first, stop, "no signal") for first, stop in stretches(np.isnan(ecg_mv))]
    if ecg_mv.size < STRIP_S * RATE_HZ:
        spans.append((ecg_mv.size, STRIP_S * RATE_HZ, "end of recording"))
    parts = []
    for first, stop, words in spans:
        x, width = _PULSE_MM + first * MM_PER_S / RATE_HZ, (stop - first) * MM_PER_S / RATE_HZ
        parts.append(f'<rect class="gap" x="{x:.1f}" width="{width:.1f}" height="{paper_mm}"/>')
        if width > 24:
            parts.append(f'<text class="beat" x="{x + width / 2:.1f}" y="{paper_mm / 2}">{words}</text>')
    return parts

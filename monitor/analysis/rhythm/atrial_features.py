"""What the rhythm network sees of the last 30 s: its beats, the normal beat and the Hilbert spectrum."""

import math

import numpy as np

from monitor.analysis.beats import shapes
from monitor.analysis.beats.families import Families
from monitor.analysis.beats.labels import Labelled
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import ECG, Tracks
from monitor.analysis.timing import RATE_HZ, samples
from monitor.dsp.emd import make_workspace, sift_modes
from monitor.dsp.hilbert import add_spectrum, short_quadrature
from monitor.dsp.kernel import window_kernel
from monitor.dsp.stats import extent, ranked, spread, total

WINDOW_S = 30
STEP_S = 5
LENGTH = shapes.LENGTH // 2
_EDGES_HZ = np.array([1, 2, 3, 4, 5, 6.5, 8, 11, 16, 30])
# The series stacks three inputs of one length, and the network takes them apart again.
SHAPE_ROWS, BEAT_ROWS, SPECTRUM_ROWS = slice(0, 2), slice(2, 14), slice(14, 13 + _EDGES_HZ.size)
SERIES_SHAPE = (SPECTRUM_ROWS.stop, LENGTH)
CONTEXT_SIZE = 26

_AT, _RR, _IS_S, _IS_V, _IS_Q, _DISTANCE, _P_LIKENESS, _NOISE, _PROBABILITY, _COLUMNS = range(10)
_FRAMES_A_STEP = LENGTH * STEP_S // WINDOW_S
# The spectrum is made at 64 Hz, a step at a time, with margins for the end effects of both transforms.
_STRIDE = 4
_MARGIN = 32
_STEP = samples(STEP_S) // _STRIDE


class RhythmFeatures:
    def __init__(self, tracks: Tracks, scale: Scale, families: Families) -> None:
        self._tracks, self._scale = tracks, scale
        self._families = families
        self._beats = np.zeros((LENGTH, _COLUMNS))  # a ring
        self._count = 0
        self._scratch = np.zeros((2, LENGTH))
        self._modes = np.zeros((4, _STEP + 2 * _MARGIN))
        self._work = make_workspace(self._modes.shape[1])
        self._spectrum = np.zeros((_EDGES_HZ.size - 1, LENGTH))
        self._quadrature = np.zeros((2, self._modes.shape[1]))
        self._edges = np.cos(_EDGES_HZ * 2 * np.pi * _STRIDE / RATE_HZ)
        self.series = np.zeros(SERIES_SHAPE, np.float32)
        self.context = np.zeros(CONTEXT_SIZE, np.float32)

    def add_beat(self, labelled: Labelled) -> None:
        found, (_, s, v, f, q), _ = labelled
        self._beats[self._count % LENGTH] = (
            found.at,
            found.rr_s or 0.0,
            s,
            v + f,
            q,
            found.distance_to_normal,
            found.p_likeness,
            found.noise,
            found.probability,
        )
        self._count += 1

    def add_spectrum(self, now: int) -> None:
        """Call once a step."""
        modes, image = self._modes, self._spectrum
        modes[-1] = self._tracks.window(ECG, now - _STRIDE * modes.shape[1], now)[::_STRIDE]
        sift_modes(modes, 2, 0.0, self._work)
        image[:, :-_FRAMES_A_STEP] = image[:, _FRAMES_A_STEP:]
        image[:, -_FRAMES_A_STEP:] = 0
        # IMF 1 is QRS and noise; the P, T and fibrillatory waves are in the next two.
        slow = modes[1:3]
        short_quadrature(slow, self._quadrature)
        add_spectrum(
            slow, self._quadrature, self._edges, _MARGIN, _STEP // _FRAMES_A_STEP, image[:, -_FRAMES_A_STEP:]
        )

    def describe(self, now: int) -> int:
        """Fill the series and the context. Returns how many timed beats they hold."""
        normal = self._families.normal
        if normal is None:
            return 0
        size_mv = _fill_shape(self._families.shapes[normal.slot, shapes.SHAPE_ECG], self.series[SHAPE_ROWS])
        self.series[SPECTRUM_ROWS] = np.sqrt(self._spectrum * (8 / size_mv))
        self.context[-3:] = (
            normal.width / 12 - 2,
            math.log(min(size_mv / self._scale.mv, 0.5) / 0.5),
            min(now / samples(WINDOW_S), 1),
        )
        rr_s, steps = self._scratch
        beat_rows = self.series[BEAT_ROWS]
        used = _fill_beats(self._beats, self._count, now - samples(WINDOW_S), rr_s, beat_rows)
        if used >= 4:
            _fill_timing(rr_s[:used], steps[: used - 1], beat_rows, self.context)
        return used


@window_kernel
def _fill_shape(normal_mv: np.ndarray, out: np.ndarray) -> float:
    """The normal beat whole, and magnified so that a P wave shows. Returns its size."""
    qrs_mv = normal_mv[shapes.QRS_START : shapes.QRS_START + shapes.QRS_LENGTH]
    size_mv = spread(qrs_mv)
    baseline_mv = total(normal_mv[: shapes.QRS_START]) / shapes.QRS_START
    for i in range(LENGTH):
        level = (normal_mv[2 * i] - baseline_mv) / size_mv
        out[0, i] = 3 * level
        out[1, i] = 20 * level / (1 + abs(10 * level))
    return size_mv


@window_kernel
def _fill_beats(ring: np.ndarray, count: int, since: int, rr_s: np.ndarray, out: np.ndarray) -> int:
    """One column for each timed beat, newest first. Returns their number."""
    out[:] = 0
    used = 0
    for age in range(min(count, LENGTH)):
        beat = ring[(count - 1 - age) % LENGTH]
        if beat[_AT] <= since or beat[_RR] == 0:
            continue
        rr_s[used] = min(beat[_RR], 4.0)
        out[0, used] = 1
        for k in range(3):
            out[5 + k, used] = 2 * beat[_IS_S + k]
        out[8, used] = 3 * np.sqrt(abs(beat[_DISTANCE]))
        out[9, used] = 1.5 * beat[_P_LIKENESS]
        out[10, used] = min(4 * beat[_NOISE], 4.0)
        out[11, used] = 4 * (1 - beat[_PROBABILITY])
        used += 1
    return used


@window_kernel
def _fill_timing(rr_s: np.ndarray, steps: np.ndarray, out: np.ndarray, context: np.ndarray) -> None:
    """The beats' rows of timing, and statistics of all their rows."""
    used = rr_s.size
    usual_s = (ranked(rr_s, (used - 1) // 2) + ranked(rr_s, used // 2)) / 2
    for i in range(used):
        out[1, i] = shapes.soften(5 * np.log(rr_s[i] / usual_s))
        out[4, i] = 2 * np.log(rr_s[i] / 0.8)
    for i in range(used - 1):
        step = np.log(rr_s[i] / rr_s[i + 1])
        steps[i] = abs(step)
        out[2, i] = shapes.soften(5 * step)
        out[3, i] = np.log1p(30 * abs(step))

    # Steep steps where clinicians draw their lines, at 50, 60 and 100 a minute.
    for k, line_s in enumerate((1.2, 1.0, 0.6)):
        context[k] = np.tanh(15 * np.log(usual_s / line_s))
    context[3] = 3 * np.log(total(rr_s) / used / 0.8)
    for k, share in enumerate((0.0, 0.25, 0.75, 1.0)):
        context[4 + k] = shapes.soften(5 * np.log(ranked(rr_s, int(share * (used - 1))) / usual_s))
        context[8 + k] = np.log1p(40 * ranked(steps, int((0.25 + 0.25 * k) * (used - 2)))) - 1
    # How often two intervals agree, and how often the next two then agree as well: sample entropy.
    pairs = runs = 1.0
    for i in range(used - 1):
        for j in range(i):
            near = abs(rr_s[i] - rr_s[j]) < 0.04 * usual_s
            pairs += near
            runs += near and abs(rr_s[i + 1] - rr_s[j + 1]) < 0.04 * usual_s
    context[12] = np.log(pairs / runs)
    context[13] = np.log(2 * pairs / used**2) + 1
    for k in range(7):
        context[14 + k] = total(out[5 + k, :used]) / used
    context[21], context[22] = extent(out[5, :used])[1], extent(out[6, :used])[1]

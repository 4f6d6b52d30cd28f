"""Heart-rate variability, after the 1996 Task Force of the ESC and NASPE."""

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline

from monitor.analysis.rhythm.episodes import AF, VF, VT, Episode
from monitor.analysis.rhythm.patterns import Beats

NN_RANGE_S = (0.3, 2.0)
# A larger step from one interval to the next is a missed, false or mislabelled beat.
NN_LARGEST_STEP = 0.2
FEWEST_NN = 30
BANDS_HZ = {"vlf_ms2": (0.0033, 0.04), "lf_ms2": (0.04, 0.15), "hf_ms2": (0.15, 0.4)}
WINDOW_S, SHORTEST_WINDOW_S = 300, 120
# Of a window: more gaps than this leaves would be filled with invented slow waves.
LEAST_COVERED = 0.8
_RESAMPLED_HZ = 4

Hrv = dict[str, float | None]


def variability(beats: Beats, episodes: list[Episode]) -> Hrv:
    """None for what there are too few intervals to tell."""
    beats = beats.without([one.span for one in episodes if one.name in (AF, VF, VT)])
    rr_s, is_n = np.diff(beats.t), beats.are("N")
    candidates = np.flatnonzero(is_n[1:] & is_n[:-1] & beats.follows_on[1:])
    nn_s = rr_s[candidates]
    last_s = np.r_[nn_s[:1], nn_s[:-1]]
    is_sound = (
        (np.abs(nn_s - last_s) <= NN_LARGEST_STEP * last_s)
        & (nn_s >= NN_RANGE_S[0])
        & (nn_s <= NN_RANGE_S[1])
    )
    used = candidates[is_sound]
    nn_ms = 1000 * rr_s[used]
    # Rounded, or float error would lift some steps of just 50 ms over 50.
    steps_ms = np.diff(nn_ms)[np.diff(used) == 1].round(6)
    hrv: Hrv = {"nn_intervals": nn_ms.size}
    hrv |= dict.fromkeys(("mean_nn_ms", "sdnn_ms", "rmssd_ms", "pnn50_percent", *BANDS_HZ, "lf_hf"))
    if nn_ms.size >= FEWEST_NN:
        hrv |= {"mean_nn_ms": float(nn_ms.mean()), "sdnn_ms": float(nn_ms.std(ddof=1))}
        hrv |= _band_powers(beats.t[used + 1], nn_ms)
    if steps_ms.size >= FEWEST_NN:
        hrv["rmssd_ms"] = float(np.sqrt(np.mean(steps_ms**2)))
        hrv["pnn50_percent"] = float(100 * np.mean(np.abs(steps_ms) > 50))
    return hrv


def _band_powers(t: np.ndarray, nn_ms: np.ndarray) -> Hrv:
    """The mean of the periodograms of five-minute windows, which overlap by half."""
    window_s, spectra = min(t[-1] - t[0], WINDOW_S), []
    for start_t in (
        np.arange(t[0], t[-1] - window_s + 1e-6, window_s / 2) if window_s >= SHORTEST_WINDOW_S else ()
    ):
        inside = slice(*t.searchsorted((start_t, start_t + window_s + 1e-6)))
        if nn_ms[inside].sum() >= 1000 * LEAST_COVERED * window_s:
            # A spline would swing across a gap, so straight lines bridge each first.
            gaps = np.flatnonzero(np.diff(t[inside]) > NN_RANGE_S[1])
            bridges = [np.arange(t[inside][k] + 1, t[inside][k + 1] - 0.5) for k in gaps]
            knots_t = np.sort(np.concatenate([t[inside], *bridges]))
            spline = CubicSpline(knots_t, np.interp(knots_t, t[inside], nn_ms[inside]))
            even_t = np.clip(
                start_t + np.arange(int(window_s * _RESAMPLED_HZ)) / _RESAMPLED_HZ, *knots_t[[0, -1]]
            )
            hz, density = signal.periodogram(spline(even_t), _RESAMPLED_HZ, "hann")
            spectra.append(density)
    if not spectra:
        return {}
    power_ms2 = np.mean(spectra, axis=0) * hz[1]
    vlf, lf, hf = (float(power_ms2[(hz >= low) & (hz < high)].sum()) for low, high in BANDS_HZ.values())
    return {
        "vlf_ms2": vlf if window_s == WINDOW_S else None,
        "lf_ms2": lf,
        "hf_ms2": hf,
        "lf_hf": lf / hf if hf > 1e-6 else None,
    }

"""How much a signal looks like an ECG: sharp spikes of one shape, every two seconds or sooner."""

import numpy as np

from monitor.sources.files.lead import Floats

SURVEY_S = 30
LIKE_AN_ECG = 0.6
_FRAME_S, _FEWEST_FRAMES = 2.0, 2
_QRS_BAND_HZ, _WHOLE_BAND_HZ = (8.0, 20.0), (1.0, 20.0)
_SHAPE_S = 0.12
# A spike's height over the frame's median, in noise and in an ECG. Its share of the whole band: a pulse
# wave has less.
_NOISE_CONTRAST, _ECG_CONTRAST, _SHARP = 4.5, 8.0, 0.25
# From none to full marks: the spikes' correlation. From full to none: how far the level stays moved after
# one.
_ALIKE, _STEP = (0.7, 0.95), (0.45, 0.75)
# A clock, a counter or a switch mostly makes one and the same step.
_SAME_STEP = 0.9
# A trigger has no P or T waves: for this share of the time, it is so near to one level.
_AT_REST, _NEAR = 0.85, 0.01


def ecg_likeness(samples: Floats, rate_hz: float) -> float:
    """From 0 to 1, by the first seconds, in any unit."""
    if not 20 < rate_hz < 1e6:
        return 0.0
    samples, frame = samples[: int(SURVEY_S * rate_hz)], int(_FRAME_S * rate_hz)
    samples = samples[np.abs(samples) < 1e100]
    if samples.size < _FEWEST_FRAMES * frame or _is_digital(samples, rate_hz):
        return 0.0
    spectrum = np.fft.rfft(samples - np.linspace(samples[0], samples[-1], samples.size))
    hz = np.maximum(np.fft.rfftfreq(samples.size, 1 / rate_hz), 1e-3)
    qrs, whole = (
        np.fft.irfft(spectrum / (1 + (low / hz) ** 6) / (1 + (hz / high) ** 8), samples.size)
        for low, high in (_QRS_BAND_HZ, _WHOLE_BAND_HZ)
    )
    reach = int(_SHAPE_S * rate_hz)
    count = (samples.size - 2 * reach) // frame
    heights, wholes = (
        np.abs(one[reach : reach + count * frame]).reshape(count, frame) + 1e-100 for one in (qrs, whole)
    )
    contrast = np.median(heights.max(axis=1) / np.median(heights, axis=1))
    sharpness = np.median(heights.max(axis=1) / wholes.max(axis=1))
    peaks = reach + frame * np.arange(count) + heights.argmax(axis=1)
    shapes = qrs[peaks[:, None] + np.arange(-reach, reach)]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-100
    # The highest point of a biphasic complex may be either of two, so some frames will do.
    agreement = np.percentile((shapes @ shapes.T)[np.triu_indices(count, 1)], 70) if count > 1 else 1.0
    stands_out = (contrast - _NOISE_CONTRAST) / (_ECG_CONTRAST - _NOISE_CONTRAST)
    around = samples[peaks[:, None] + np.arange(-reach, reach)]
    ends = [
        around[:, part].mean(axis=1) for part in (slice(None, reach // 6 + 1), slice(-reach // 6 - 1, None))
    ]
    stepped = np.median(np.abs(ends[1] - ends[0]) / (np.ptp(around, axis=1) + 1e-100))
    marks = [
        stands_out,
        sharpness / _SHARP,
        (agreement - _ALIKE[0]) / np.ptp(_ALIKE),
        (_STEP[1] - stepped) / np.ptp(_STEP),
    ]
    return float(np.prod(np.clip(marks, 0, 1)))


def _is_digital(samples: Floats, rate_hz: float) -> bool:
    steps = np.diff(samples)
    size = np.ptp(np.percentile(samples, [0.5, 99.5]))
    return bool(
        np.mean(steps == np.median(steps)) > _SAME_STEP ** min(250 / rate_hz, 1)
        or np.mean(np.abs(samples - np.median(samples)) < _NEAR * size) > _AT_REST
    )

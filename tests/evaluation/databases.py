"""Small simulated databases, laid out as PhysioNet's are."""

import numpy as np
import wfdb
from scipy.signal import butter, sosfilt

RATE_HZ = 250


def write(path, samples_mv, marks=(), comments=(), extension="atr", leads=("II",), rate_hz=RATE_HZ):
    """Each mark is (t, symbol, note)."""
    path.parent.mkdir(exist_ok=True)
    storage = {"units": "mV", "fmt": "16", "adc_gain": 1000, "baseline": 0}
    wfdb.wrsamp(
        path.name,
        rate_hz,
        sig_name=list(leads),
        p_signal=samples_mv.reshape(-1, len(leads)),
        comments=list(comments),
        write_dir=str(path.parent),
        **{key: [value] * len(leads) for key, value in storage.items()},
    )
    if marks:
        t, symbols, notes = map(list, zip(*marks, strict=True))
        samples = np.rint(np.array(t) * rate_hz).astype(int)
        wfdb.wrann(path.name, extension, samples, symbols, aux_note=notes, write_dir=str(path.parent))


def band_noise(low_hz, high_hz, seconds, rms_mv):
    white = np.random.default_rng(0).normal(size=seconds * RATE_HZ)
    noise = sosfilt(butter(3, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos"), white)
    return noise * rms_mv / noise.std()


def write_arrest_materials(root, donors):
    """The three noises, and records of cudb that hold nothing but irregular waves."""
    for name, band_hz in {"bw": (0.1, 0.5), "em": (1, 10), "ma": (10, 60)}.items():
        write(root / "nstdb" / name, band_noise(*band_hz, 1800, 0.2))
    for name in donors:
        write(root / "cudb" / name, band_noise(4, 6.5, 40, 0.3), [(0, "[", ""), (39, "]", "")])

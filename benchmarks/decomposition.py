"""Our EMD beside `emd` and PyEMD, each with cubic splines and a fixed number of sifts."""

import warnings

import numpy as np

from benchmarks.common import cpu_seconds, installed_version, load_signals
from monitor.dsp.emd import emd
from monitor.evaluation.tables import markdown_table

IMFS, SIFTS, WINDOW_SAMPLES = 3, 3, 384


def _ours(window: np.ndarray) -> np.ndarray:
    return emd(window, max_imfs=IMFS, max_sifts=SIFTS, tolerance=0)


def _emd_package(window: np.ndarray) -> np.ndarray:
    from emd.sift import sift

    fixed_sifts = {"stop_method": "fixed", "max_iters": SIFTS}
    return sift(window, max_imfs=IMFS, energy_thresh=None, imf_opts=fixed_sifts).T


def _pyemd(window: np.ndarray) -> np.ndarray:
    from PyEMD import EMD

    return EMD(FIXE=SIFTS).emd(window, max_imf=IMFS)


CONTENDERS = {"ecg-monitor": _ours, "emd": _emd_package, "EMD-signal": _pyemd}


def measure(quick: bool) -> str:
    warnings.filterwarnings("ignore", module="emd")
    signals = load_signals(1, minutes=5)
    count, rounds = (20, 1) if quick else (250, 3)
    windows = list(signals.leads_mv[0][: count * WINDOW_SAMPLES].reshape(count, WINDOW_SAMPLES))
    rows, times_s = [], {}
    for distribution, work in CONTENDERS.items():
        if not (version := installed_version(distribution)):
            rows.append([f"{distribution} (not installed)", "-", "-", "-"])
            continue
        times_s[work] = cpu_seconds(work, windows, rounds) / count
        # Shows that all did the same amount of work.
        imfs = np.mean([np.count_nonzero(work(window)[:-1].any(axis=1)) for window in windows[:20]])
        relative = times_s[work] / times_s[_ours]
        rows.append(
            [f"{distribution} {version}", f"{imfs:.1f}", f"{1e6 * times_s[work]:,.0f}", f"{relative:.0f}"]
        )
    return (
        f"## EMD\n\n{count} windows of {WINDOW_SAMPLES} samples from {signals.description}; {IMFS} IMFs, "
        f"{SIFTS} sifts each. CPU time, best of {rounds}. EMD-signal is PyEMD.\n\n"
        + markdown_table(["Package", "IMFs found", "µs a window", "Times ours"], rows)
    )

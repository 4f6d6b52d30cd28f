"""The whole pipeline beside the QRS detectors of other Python packages."""

import time
from itertools import product

import numpy as np

from benchmarks.common import RATE_HZ, installed_version, load_signals
from monitor import Pipeline
from monitor.evaluation.tables import markdown_table

LIVE_BLOCK_SAMPLES = RATE_HZ // 4


def _whole_record(samples_mv: np.ndarray) -> None:
    pipeline = Pipeline(RATE_HZ)
    pipeline.push(samples_mv)
    pipeline.flush()


def _live_blocks(samples_mv: np.ndarray) -> None:
    pipeline = Pipeline(RATE_HZ)
    for start in range(0, len(samples_mv), LIVE_BLOCK_SAMPLES):
        pipeline.push(samples_mv[start : start + LIVE_BLOCK_SAMPLES])
    pipeline.flush()


def _xqrs(samples_mv: np.ndarray) -> None:
    from wfdb.processing import xqrs_detect

    xqrs_detect(samples_mv, RATE_HZ, verbose=False)


def _sleepecg(samples_mv: np.ndarray) -> None:
    from sleepecg import detect_heartbeats

    detect_heartbeats(samples_mv, RATE_HZ)


def _neurokit(samples_mv: np.ndarray) -> None:
    from neurokit2 import ecg_clean, ecg_peaks

    ecg_peaks(ecg_clean(samples_mv, RATE_HZ), RATE_HZ)


# Distribution, what is run, what it yields.
CONTENDERS = (
    ("ecg-monitor", "whole record", "beats, labels, alarms", _whole_record),
    ("ecg-monitor", "0.25 s blocks", "beats, labels, alarms", _live_blocks),
    ("wfdb", "XQRS", "beats", _xqrs),
    ("sleepecg", "`detect_heartbeats`", "beats", _sleepecg),
    ("neurokit2", "`ecg_clean` and `ecg_peaks`", "beats", _neurokit),
)


def measure(quick: bool) -> str:
    signals = load_signals(1, minutes=5) if quick else load_signals()
    rounds = 1 if quick else 5
    times_s = {work: 0.0 for distribution, _, _, work in CONTENDERS if installed_version(distribution)}
    for work in times_s:
        work(signals.leads_mv[0])  # It compiles and loads.
    # By turns, since a shared machine changes its speed from one minute to the next.
    for samples_mv, work in product(rounds * signals.leads_mv, list(times_s)):
        started_s = time.process_time()
        work(samples_mv)
        times_s[work] += time.process_time() - started_s
    speeds = {work: rounds * signals.seconds / seconds for work, seconds in times_s.items()}
    rows = [
        [
            f"{distribution} {installed_version(distribution) or '(not installed)'}, {call}",
            yields,
            *([f"{speeds[work]:,.0f}", f"{speeds[work] / speeds[_xqrs]:.1f}"] if work in speeds else "--"),
        ]
        for distribution, call, yields, work in CONTENDERS
    ]
    return (
        f"## Pipeline\n\n{signals.seconds / 60:.0f} minutes of {signals.description} at {RATE_HZ} Hz. "
        f"CPU time, the mean of {rounds} rounds, taken by turns.\n\n"
        + markdown_table(["Program", "Yields", "Times real time", "Times XQRS"], rows)
    )

"""The signals and the clocks that the sections share."""

import os
import re
import sys
import time
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmware_sim.scenarios import synthesise
from monitor.evaluation import datasets
from monitor.sources import open_recording

RATE_HZ = 360
MONITOR = (sys.executable, "-m", "monitor")
# Training records, from quiet to full of ectopy and noise.
RECORDS = ("203", "101", "119", "209")


class Signals(NamedTuple):
    description: str
    leads_mv: list[np.ndarray]  # at RATE_HZ

    @property
    def seconds(self) -> float:
        return sum(map(len, self.leads_mv)) / RATE_HZ


def load_signals(count: int = len(RECORDS), minutes: int = 30) -> Signals:
    """Real records where they are at hand, else the simulator."""
    paths = [datasets.data_dir() / "mitdb" / f"{name}.hea" for name in RECORDS[:count]]
    if all(path.is_file() for path in paths):
        leads_mv = [np.concatenate([b.samples_mv for b in open_recording(str(p)).blocks()]) for p in paths]
        description = f"mitdb {', '.join(RECORDS[:count])}"
    else:
        leads_mv = [synthesise("pvcs", RATE_HZ, 60 * minutes, seed).samples_mv for seed in range(count)]
        description = "the simulator's `pvcs` scenario"
    return Signals(description, [lead_mv[: 60 * minutes * RATE_HZ] for lead_mv in leads_mv])


def cpu_seconds(work: Callable[[np.ndarray], object], inputs: list[np.ndarray], rounds: int) -> float:
    """The best round's CPU time over all threads, after one call that compiles and loads."""
    work(inputs[0])
    times_s = []
    for _ in range(rounds):
        started = time.process_time()
        for samples in inputs:
            work(samples)
        times_s.append(time.process_time() - started)
    return min(times_s)


def installed_version(distribution: str) -> str | None:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return None


def process_cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_resident_mb(pid: int) -> float:
    """0 once the process has ended. `ru_maxrss` will not do: a child inherits its parent's."""
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(peak[1]) * 1024 / 1e6 if peak else 0.0

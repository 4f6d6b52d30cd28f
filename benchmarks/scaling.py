"""Whether `ecg-monitor analyze` takes linear time and flat memory as a record grows."""

import resource
import subprocess
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
import pandas as pd

from benchmarks.common import MONITOR, RATE_HZ, load_signals, peak_resident_mb
from monitor.evaluation.tables import markdown_table

COUNTS_PER_MV = 200
STARTUP_RECORD_S = 20


def measure(quick: bool) -> str:
    signals = load_signals(1)
    half_hour_mv = signals.leads_mv[0]
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short = _write_record(folder, half_hour_mv[: STARTUP_RECORD_S * RATE_HZ], 1)
        startup_s = min(_analyse(short)[0] for _ in range(2))  # the first run may compile
        for hours in (0.5, 2 if quick else 24):
            cpu_s, peak_mb = _analyse(_write_record(folder, half_hour_mv, round(2 * hours)))
            rows.append(
                [f"{hours:g} h", f"{cpu_s:.1f}", f"{(cpu_s - startup_s) / hours:.2f}", f"{peak_mb:.0f}"]
            )
        formats = _formats(folder, half_hour_mv, 1 if quick else 10)
        jobs = _jobs(folder, half_hour_mv, 2 if quick else 48)
    return (
        f"## Long records\n\n`ecg-monitor analyze` on half an hour of {signals.description}, repeated. "
        f"Start-up takes {startup_s:.1f} s of CPU time.\n\n"
        + markdown_table(["Record", "CPU, s", "CPU an hour after start-up, s", "Peak resident, MB"], rows)
        + f"\n\n{formats} {jobs}"
    )


def _formats(folder: Path, samples_mv: np.ndarray, repeats: int) -> str:
    samples_mv = np.tile(samples_mv[: 1800 * RATE_HZ], repeats)
    table = pd.DataFrame({"time (s)": np.arange(samples_mv.size) / RATE_HZ, "ECG (mV)": samples_mv})
    table.round(5).to_csv(folder / "text.csv", index=False)
    edfio.Edf([edfio.EdfSignal(samples_mv, RATE_HZ, label="ECG", physical_dimension="mV")]).write(
        folder / "r.edf"
    )
    csv_s, edf_s = (_analyse(folder / name)[0] for name in ("text.csv", "r.edf"))
    return (
        f"{samples_mv.size / RATE_HZ / 3600:.2g} hours take {csv_s:.1f} s as CSV with "
        f"a time column, and {edf_s:.1f} s as EDF."
    )


def _jobs(folder: Path, samples_mv: np.ndarray, count: int) -> str:
    (many := folder / "many").mkdir()
    header = _write_record(many, samples_mv, 1)
    for number in range(1, count):
        header.with_stem(str(number)).write_text(header.read_text())
    wall_s = []
    for jobs in (1, 2):
        began_s = time.monotonic()
        command = [*MONITOR, "analyze", str(many), f"--out={folder / 'out'}", f"--jobs={jobs}"]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        wall_s.append(time.monotonic() - began_s)
    return f"{count} such records take {wall_s[0]:.1f} s with one job, and {wall_s[1]:.1f} s with two."


def _write_record(folder: Path, samples_mv: np.ndarray, repeats: int) -> Path:
    """Written in pieces, which wfdb cannot do."""
    counts = np.rint(samples_mv * COUNTS_PER_MV).astype("<i2")
    with (folder / "long.dat").open("wb") as file:
        for _ in range(repeats):
            file.write(counts.tobytes())
    header = folder / "long.hea"
    header.write_text(
        f"long 1 {RATE_HZ} {repeats * len(counts)}\nlong.dat 16 {COUNTS_PER_MV}/mV 16 0 0 0 0 II\n"
    )
    return header


def _analyse(header: Path) -> tuple[float, float]:
    """CPU seconds and peak resident MB."""
    before_s, peak_mb = _children_cpu_s(), 0.0
    command = [*MONITOR, "analyze", str(header), "--out", str(header.parent / "out")]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak_mb = max(peak_mb, peak_resident_mb(process.pid))
            time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return _children_cpu_s() - before_s, peak_mb


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime

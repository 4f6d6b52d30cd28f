"""Seven days of signal through a real `ecg-monitor run`, unpaced: does memory grow, do beat times drift?"""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
import wfdb

from benchmarks.common import MONITOR, RATE_HZ, load_signals
from benchmarks.ward import MOSQUITTO, PATIENCE_S, free_port
from firmware_sim.scenarios import synthesise
from monitor.daemon.bedside import warm_up
from monitor.daemon.settings import Settings
from monitor.evaluation.tables import markdown_table
from monitor.events import LABELS

HOUR_SAMPLES = 3600 * RATE_HZ
# One over the hour, so that each round meets the resampler and the analysis at another phase.
ROUND_SAMPLES = HOUR_SAMPLES + 1
QUOTA_MB = 100  # Full on the first day, so that deleting is measured too.
MATCH_S = 0.15
MOST_GROWTH_MB, MOST_DRIFT_MS = 5.0, 1000 / RATE_HZ


class Watch:
    """Follows a daemon's recording: times the beats of each finished hour, and reads the daemon's memory."""

    def __init__(self, run: Path, true_beat_t: np.ndarray) -> None:
        self._run, self._true_t = run, true_beat_t
        self.resident_mb: list[float] = []  # From the end of the first hour.
        self.offsets_ms: list[float] = []
        self.timed: list[int] = []
        self.beats = 0

    def follow(self, daemon: psutil.Popen, hours: int) -> None:
        give_up_s = time.monotonic() + 2 * PATIENCE_S
        while daemon.poll() is None:
            if self._has_begun(1) or self.timed:
                self.resident_mb.append(daemon.memory_info().rss / 1e6)
            if self._has_begun(len(self.timed) + 2):  # By then the last beats of an hour are in.
                self._time_next_hour()
                give_up_s = time.monotonic() + 2 * PATIENCE_S
            if time.monotonic() > give_up_s:
                daemon.kill()
            time.sleep(0.1)
        if daemon.returncode:
            raise RuntimeError(f"the daemon ended with status {daemon.returncode}")
        while len(self.timed) < hours:
            self._time_next_hour()

    def _segment(self, hour: int) -> Path:
        return self._run / f"{self._run.name}_{hour + 1:05}"

    def _has_begun(self, hour: int) -> bool:
        return self._segment(hour).with_suffix(".hea").exists()

    def _time_next_hour(self) -> None:
        hour = len(self.timed)
        marks = wfdb.rdann(str(self._segment(hour)), "mon")
        samples = hour * HOUR_SAMPLES + marks.sample[np.isin(marks.symbol, LABELS)]
        t = samples % ROUND_SAMPLES / RATE_HZ
        offsets_s = t - self._true_t.take(self._true_t.searchsorted(t - MATCH_S), mode="clip")
        offsets_s = offsets_s[np.abs(offsets_s) < MATCH_S]
        if len(offsets_s) < len(self._true_t) / 2:
            raise RuntimeError(f"in hour {hour + 1} most beats are missing, or over {MATCH_S} s out")
        self.beats += len(t)
        self.timed.append(len(offsets_s))
        self.offsets_ms.append(1000 * offsets_s.mean())


def _repeated_record(folder: Path, round_mv: np.ndarray, rounds: int) -> Path:
    round_mv = np.pad(round_mv, (0, ROUND_SAMPLES - len(round_mv)), mode="edge")
    np.rint(1000 * round_mv).astype("<i2").tofile(folder / "round.dat")
    (folder / "round.hea").write_text(f"round 1 {RATE_HZ} {ROUND_SAMPLES}\nround.dat 16 1000 16 0 0 0 0 II\n")
    segments = f"round {ROUND_SAMPLES}\n" * rounds
    (folder / "week.hea").write_text(f"week/{rounds} 1 {RATE_HZ} {rounds * ROUND_SAMPLES}\n{segments}")
    return folder / "week"


@contextmanager
def _broker_flags(folder: Path) -> Iterator[list[str]]:
    port = free_port()
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    with subprocess.Popen([str(MOSQUITTO), "-c", config], stderr=subprocess.DEVNULL) as broker:
        try:
            yield [f"--broker=127.0.0.1:{port}"]
        finally:
            broker.terminate()


def measure(hours: int, with_broker: bool, folder: Path) -> bool:
    """Print the results. Returns whether each target is met."""
    # A daemon that had to compile would hold spare memory, in which a leak could hide.
    warm_up(Settings(source=""), RATE_HZ)
    simulated, others = synthesise("demo", RATE_HZ, 1800), load_signals(count=2, minutes=15)
    record = _repeated_record(folder, np.concatenate([simulated.samples_mv, *others.leads_mv]), hours)
    flags = [f"--source={record}", "--speed=0", "--quiet", f"--state-dir={folder}/state"]
    flags += [f"--record-dir={folder}", f"--record-quota-mb={QUOTA_MB}"]
    run, began_s = folder / "bed1/run_000001", time.monotonic()
    watch = Watch(run, simulated.beat_t)
    with ExitStack() as stack:
        flags += stack.enter_context(_broker_flags(folder)) if with_broker else []
        daemon = psutil.Popen([*MONITOR, "run", *flags], stdout=subprocess.DEVNULL)
        try:
            watch.follow(daemon, hours)
        finally:
            if daemon.poll() is None:
                daemon.kill()

    first_ms, last_ms = watch.offsets_ms[0], watch.offsets_ms[-1]
    targets = {
        "Most growth after that, MB": (max(watch.resident_mb) - watch.resident_mb[0], MOST_GROWTH_MB),
        "Most that an hour differs, ms": (max(abs(ms - first_ms) for ms in watch.offsets_ms), MOST_DRIFT_MS),
        "Recordings kept, MB": (sum(path.stat().st_size for path in run.iterdir()) / 1e6, QUOTA_MB),
    }
    facts = [
        ["Resident after the first hour, MB", f"{watch.resident_mb[0]:.1f}", ""],
        ["Beat time less true time: first, last hour, ms", f"{first_ms:.2f}, {last_ms:.2f}", ""],
        ["Beats; of them timed", f"{watch.beats:,}; {sum(watch.timed):,}", ""],
    ]
    verdicts = [
        [name, f"{value:.2f}", f"under {limit:.3g}: {'met' if value < limit else 'MISSED'}"]
        for name, (value, limit) in targets.items()
    ]
    print(
        f"{hours} hours at {RATE_HZ} Hz in {time.monotonic() - began_s:.0f} s, "
        f"{'with' if with_broker else 'without'} a broker. Each is 30 minutes of the `demo` scenario, whose "
        f"true beat times are known, and 30 of {others.description}.\n"
    )
    print(
        markdown_table(
            ["Measure", "Result", "Target"], [*itertools.chain(*zip(facts, verdicts, strict=True))]
        )
    )
    return all(value < limit for value, limit in targets.values())


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.week", description=__doc__)
    parser.add_argument("--hours", type=int, default=7 * 24)
    parser.add_argument("--no-broker", action="store_true", help="publish nothing, which is much faster")
    args = parser.parse_args()
    if args.hours < 2:
        parser.error("--hours must be 2 or more")
    if not (MOSQUITTO or args.no_broker):
        parser.error("Mosquitto is not installed")
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        return 0 if measure(args.hours, not args.no_broker, Path(folder)) else 1


if __name__ == "__main__":
    sys.exit(main())

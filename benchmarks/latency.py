"""The time from the decision on an alarm to its arrival at a subscriber, through the outbox and Mosquitto."""

import os
import tempfile
from pathlib import Path

import numpy as np
import wfdb

from benchmarks.ward import MOSQUITTO, Ward, change, wait_until
from firmware_sim.scenarios import synthesise
from monitor.evaluation.tables import markdown_table

SPEED = 8
RATE_HZ = 250
LEAD_ON_S, LEAD_OFF_S = 5.0, 1.2


def measure(quick: bool) -> str:
    if not MOSQUITTO:
        return "## Latency\n\nNot measured: Mosquitto is not installed."
    latencies_ms = measure_latencies_ms(10 if quick else 500)
    figures = [f"{value:.1f}" for value in np.percentile(latencies_ms, [50, 99, 100])]
    heading = ["Alarm changes", "Median, ms", "99th percentile, ms", "Longest, ms"]
    return (
        "## Latency\n\nFrom the start of the analysis step that decides an alarm, through the outbox on disk "
        "and Mosquitto, to a subscriber. A simulated board whose lead keeps coming loose plays at "
        f"{SPEED} times real time. Load average at the end: {os.getloadavg()[0]:.1f}.\n\n"
        + markdown_table(heading, [[str(len(latencies_ms)), *figures]])
    )


def measure_latencies_ms(count: int) -> list[float]:
    # Not /tmp, which is often in memory, where a write to the outbox would cost nothing.
    with (
        tempfile.TemporaryDirectory(dir="/var/tmp") as folder,
        Ward(Path(folder), SPEED, f"--record={_write_record(folder, cycles=count + 60)}") as ward,
    ):
        wait_until(lambda: ward.bodies("alarm"), "the link to come up")
        linked_at_s = ward.received[0][0]
        wait_until(lambda: len(ward.bodies("alarm")) > count + 8, "enough alarms", patience_s=600)
        arrived_s = {change(body): at_s for at_s, body in ward.received[::-1] if body["type"] == "alarm"}
        decided = [note for note in ward.notes("decided") if note["at_s"] > linked_at_s][:count]
    return [1000 * (arrived_s[change(note["alarm"])] - note["at_s"]) for note in decided]


def _write_record(folder: str, cycles: int) -> Path:
    """Alarms come densely, so that the board can play near its true pace."""
    cycle_s = LEAD_ON_S + LEAD_OFF_S
    samples_mv = synthesise("sinus", RATE_HZ, cycles * cycle_s).samples_mv.astype(float)
    samples_mv[np.arange(len(samples_mv)) / RATE_HZ % cycle_s > LEAD_ON_S] = np.nan
    wfdb.wrsamp("loose", RATE_HZ, ["mV"], ["II"], samples_mv[:, None], fmt=["16"], write_dir=folder)
    return Path(folder, "loose")

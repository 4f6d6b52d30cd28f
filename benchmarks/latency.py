"""The time from the decision on a high alarm to a subscriber, and to a notification server."""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import wfdb

from benchmarks.faults.inbox import Inbox
from benchmarks.faults.judge import was_notified
from benchmarks.ward import MOSQUITTO, Ward, change, wait_until
from firmware_sim.scenarios import synthesise
from monitor.evaluation.tables import markdown_table
from monitor.mqtt.messages import Message

SPEED = 10
RATE_HZ = 250
BEATING_S, STILL_S = 6.0, 7.0


def measure(quick: bool) -> str:
    if not MOSQUITTO:
        return "## Latency\n\nNot measured: Mosquitto is not installed."
    rows = [
        [
            path,
            str(len(latencies_ms)),
            *(f"{value:.0f}" for value in np.percentile(latencies_ms, [50, 99, 100])),
        ]
        for path, latencies_ms in measure_latencies_ms(10 if quick else 200).items()
    ]
    return (
        "## Latency\n\nFrom the start of the analysis step that decides an asystole, through the outbox on "
        f"disk. A simulated heart that keeps stopping plays at {SPEED} times real time, so the quota on "
        f"notifications is lifted. Load average at the end: {os.getloadavg()[0]:.1f}.\n\n"
        + markdown_table(["To", "Alarms", "Median, ms", "99th percentile, ms", "Longest, ms"], rows)
    )


def measure_latencies_ms(count: int) -> dict[str, list[float]]:
    # Not /tmp, which is often in memory, where a write to the outbox would cost nothing.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder, Inbox() as near, Inbox() as far:
        played = f"--record={_write_record(folder, cycles=2 * count + 20)}"
        ward = Ward(Path(folder), SPEED, played, dashboard=[f"--notify={far.ntfy_url('far')}", "--no-quota"])
        ward.commands["daemon"] += [f"--notify={near.ntfy_url('near')}", "--no-quota"]
        with ward:
            wait_until(lambda: ward.bodies("alarms"), "the link to come up")

            def decided() -> list[Message]:
                notes = (note for note in ward.notes("decided") if note["at_s"] > ward.received[0][0])
                return [
                    one
                    for one in notes
                    if (one["alarm"]["name"], one["alarm"]["state"]) == ("asystole", "raised")
                ]

            wait_until(
                lambda: len(decided()) > count + 1, "enough alarms", patience_s=120 + 3 * count, every_s=1
            )
            notes = decided()[:count]
    arrived = {change(body): (at_s, body) for at_s, body in ward.received[::-1] if body["type"] == "alarm"}
    arrivals = [arrived[change(note["alarm"])] for note in notes]
    paths = {
        "A subscriber": [at_s for at_s, _ in arrivals],
        "A notification, from the daemon": [_notified_at_s(alarm, near) for _, alarm in arrivals],
        "A notification, from the dashboard": [_notified_at_s(alarm, far) for _, alarm in arrivals],
    }
    return {
        path: [1000 * (at_s - note["at_s"]) for at_s, note in zip(times_s, notes, strict=True)]
        for path, times_s in paths.items()
    }


def _notified_at_s(alarm: Message, inbox: Inbox) -> float:
    told = (one for one in inbox.taken if was_notified(alarm, json.loads(one.body)["message"].splitlines()))
    return next((request.at_s for request in told), np.inf)


def _write_record(folder: str, cycles: int) -> Path:
    """Alarms come densely, so that the board can play near its true pace."""
    pieces = []
    for seed in range(cycles):  # Each is new, or the board would be found to repeat itself.
        arrest = synthesise("asystole", RATE_HZ, 30, seed)
        start, stop = (int((arrest.beat_t[-1] + offset_s) * RATE_HZ) for offset_s in (-BEATING_S, STILL_S))
        piece_mv = arrest.samples_mv[start:stop].astype(float)
        pieces.append(piece_mv - np.linspace(piece_mv[:25].mean(), piece_mv[-25:].mean(), piece_mv.size))
    samples_mv = np.concatenate(pieces)
    wfdb.wrsamp("stops", RATE_HZ, ["mV"], ["II"], samples_mv[:, None], fmt=["16"], write_dir=folder)
    return Path(folder, "stops")

"""A bed's bytes a second, and 200 beds through one Mosquitto to the dashboard in a browser."""

import contextlib
import json
import os
import pwd
import re
import shutil
import signal
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.common import MONITOR, RATE_HZ, load_signals, peak_resident_mb, process_cpu_s
from benchmarks.traffic import Player, Sent, record
from benchmarks.ward import MOSQUITTO, free_port, wait_until
from firmware_sim.scenarios import synthesise
from monitor.evaluation.tables import markdown_table

CHROMIUM = shutil.which("chromium")
BEDS = 200
LOOP_S = 260  # About one round of the demo scenario, over which the beds' starts are spread.
# Notes when each alarm is on its tile, at the end of the frame that draws it.
_WATCH = """() => {
  window.shownAt = {};
  window.outages = 0;
  new MutationObserver((changes) => {
    const keys = changes.flatMap(({ target: { dataset } }) =>
      (dataset.alarms ?? "").split(" ").map((id) => `${dataset.bed} ${id}`));
    const note = () => keys.forEach((key) => (shownAt[key] ??= Date.now() / 1000));
    requestAnimationFrame(() => setTimeout(note));
  }).observe(document.querySelector("#ward"), { subtree: true, attributeFilter: ["data-alarms"] });
  const notice = document.querySelector("#outage");
  new MutationObserver(() => (outages += !notice.hidden)).observe(notice, { childList: true, subtree: true });
}"""


def measure(quick: bool) -> str:
    if not (MOSQUITTO and CHROMIUM):
        return "## Station\n\nNot measured: it needs Mosquitto and Chromium."
    beds, seconds = (20, 15) if quick else (BEDS, 60)
    signals = load_signals(minutes=1 if quick else 10)
    demo = synthesise("demo", RATE_HZ, LOOP_S + seconds)
    tape = record(demo.samples_mv, RATE_HZ, demo.leads_off)
    real = [sent for lead_mv in signals.leads_mv for sent in record(lead_mv, RATE_HZ)]
    rows = _play_to_browser(tape, beds, seconds)
    return (
        f"## Station\n\nOne bed's MQTT packets, over {signals.seconds / 60:.0f} minutes of "
        f"{signals.description}.\n\n{_traffic_table(real, signals.seconds)}\n\n"
        f"{beds} beds play the `demo` scenario's traffic for {seconds} s. Load average at the end: "
        f"{os.getloadavg()[0]:.1f}.\n\n{markdown_table(['Measure', 'Result'], rows)}"
    )


def _traffic_table(sent: list[Sent], seconds: float) -> str:
    topics = ("wave", "vitals", "beat", "strip", "alarms", "alarm")
    groups = {topic: [one for one in sent if one.topic == topic] for topic in topics} | {"All": sent}
    rows = [
        [name, f"{len(group) / seconds:.2f}", f"{sum(one.packet_bytes for one in group) / seconds:,.0f}"]
        for name, group in groups.items()
    ]
    return markdown_table(["Topic", "Messages a second", "Bytes a second"], rows)


@contextlib.contextmanager
def _running(*command: str) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def station() -> Iterator[tuple[int, str, dict[str, int]]]:
    """Mosquitto and the dashboard: the broker's port, the page's address, and each one's process id."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "mosquitto.conf")
        config.write_text(
            f"listener {port} 127.0.0.1\nallow_anonymous true\n"
            f"user {pwd.getpwuid(os.getuid()).pw_name}\npersistence_location {folder}/\n"
            "persistence true\nautosave_interval 1\nmax_queued_messages 20000\nset_tcp_nodelay true\n"
        )
        with (
            _running(str(MOSQUITTO), "-c", str(config)) as broker,
            _running(
                *MONITOR, "dashboard", f"--broker=127.0.0.1:{port}", "--port=0", f"--state-dir={folder}/state"
            ) as server,
        ):
            assert server.stdout
            url = server.stdout.readline().split()[-1]
            wait_until(lambda: _ask(url, "changes", epoch="", version=0, traces={})["broker_up"], "the link")
            yield port, url, {"Mosquitto": broker.pid, "Dashboard server": server.pid}


def _ask(url: str, path: str, **fields: object) -> dict:
    request = urllib.request.Request(f"{url}api/{path}", json.dumps(fields).encode(), {"Origin": url[:-1]})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as response:
        return json.load(response)


def _play_to_browser(tape: list[Sent], beds: int, seconds: float) -> list[list[str]]:
    starts_s = np.random.default_rng(0).uniform(0, LOOP_S, beds)
    with station() as (port, url, pids), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(f"{url}#ward")
        page.evaluate(_WATCH)
        tapes = {f"bed{number + 1:03}": (tape, start_s) for number, start_s in enumerate(starts_s)}
        with contextlib.closing(Player(port, tapes)) as player:
            page.locator("#ward .tile").nth(beds - 1).wait_for(state="attached")
            cpu_before_s = {name: process_cpu_s(pid) for name, pid in pids.items()}
            player.play(seconds)
            shares = {name: (process_cpu_s(pid) - cpu_before_s[name]) / seconds for name, pid in pids.items()}
            costs = [
                [
                    f"{name}: share of a core; peak memory",
                    f"{shares[name]:.0%}; {peak_resident_mb(pid):.0f} MB",
                ]
                for name, pid in pids.items()
            ]
            notice_s = [_seconds_until(page, "#census", "^0 of")]
            shown_at_s, outages = page.evaluate("[shownAt, outages]")
            kept = {(bed, one["id"]) for bed in tapes for one in _ask(url, "history", bed=bed)["alarms"]}
            for pid, word in zip(pids.values(), ("BROKER", "SERVER"), strict=True):
                os.kill(pid, signal.SIGSTOP)  # Harder to notice than a crash, which closes the sockets.
                notice_s.append(_seconds_until(page, "#outage", word))
    raised = [(due_s, bed, body["id"]) for due_s, bed, body in player.alarms if body["state"] == "raised"]
    delays_ms = np.array(
        [1000 * (shown_at_s.get(f"{bed} {id_}", np.inf) - at_s) for at_s, bed, id_ in raised]
    )
    percentiles_ms = np.percentile(delays_ms[np.isfinite(delays_ms)], [50, 99, 100])
    return [
        ["Messages a second", f"{player.count / seconds:,.0f}"],
        ["Alarms raised", str(len(raised))],
        ["Missing from the history", str(sum((bed, id_) not in kept for _, bed, id_ in raised))],
        ["Never on a tile", str(np.isinf(delays_ms).sum())],
        ["Not on a tile within 1 s", str((delays_ms > 1000).sum())],
        ["Delay in ms: median; 99th percentile; longest", _listed(percentiles_ms, 0)],
        ["Longest that the beds themselves were late, ms", f"{1000 * player.most_late_s:.0f}"],
        ["False reports of a lost broker or server", str(outages)],
        ["Seconds to show silent beds; a frozen broker; a frozen server", _listed(notice_s, 1)],
        *costs,
    ]


def _seconds_until(page: Page, selector: str, pattern: str) -> float:
    began_s = time.monotonic()
    wait_until(lambda: re.search(pattern, page.text_content(selector) or ""), pattern, patience_s=30)
    return time.monotonic() - began_s


def _listed(values: Iterable[float], decimals: int) -> str:
    return "; ".join(f"{value:.{decimals}f}" for value in values)

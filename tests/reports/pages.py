"""Records to report on, and ways to read the page."""

import re
import shutil
from html import unescape

import numpy as np
import pytest
import wfdb

from tests.rigs.signals import RATE_HZ


def pulses(beat_t, seconds):
    """A plain P, QRS and T at each time, with an R wave of 1 mV."""
    t = np.arange(round(seconds * RATE_HZ))[:, None] / RATE_HZ - beat_t
    waves = (
        (-0.16, 0.022, 0.13),
        (-0.025, 0.007, -0.08),
        (0, 0.01, 1),
        (0.028, 0.008, -0.2),
        (0.26, 0.045, 0.25),
    )
    ecg_mv = sum(mv * np.exp(-0.5 * ((t - at_s) / width_s) ** 2) for at_s, width_s, mv in waves).sum(axis=1)
    return ecg_mv + np.random.default_rng(0).normal(0, 0.003, ecg_mv.size)


def save(folder, samples_mv, marks=None, name="r"):
    """`marks` are (seconds, symbol, note)."""
    counts = np.nan_to_num(np.round(1000 * samples_mv), nan=-32768).astype("<i2")
    counts.tofile(folder / f"{name}.dat")
    (folder / f"{name}.hea").write_text(
        f"{name} 1 {RATE_HZ} {counts.size}\n{name}.dat 16 1000 16 0 0 0 0 II\n"
    )
    if marks:
        t, symbols, notes = zip(*sorted(marks), strict=True)
        at = np.round(np.array(t) * RATE_HZ).astype(int)
        wfdb.wrann(name, "atr", at, list(symbols), aux_note=list(notes), write_dir=str(folder))
    return folder / name


def cells(html, name):
    """The other cells of each table row with this name."""
    rows = re.findall(rf"<tr><th>{re.escape(name)}</th>(.*?)</tr>", html)
    return [
        [unescape(re.sub("<.*?>", "", cell)) for cell in re.findall("<td>(.*?)</td>", row)] for row in rows
    ]


def figure(html, name):
    return float(cells(html, name)[0][0].split()[0])


def chromium():
    pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    return program or pytest.skip("Chromium is not installed")


def printed_pages(path):
    """On Letter, which is shorter than A4."""
    program = chromium()
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=program).new_page()
        tab.goto(path.as_uri())
        return len(re.findall(rb"/Type /Page\b", tab.pdf(format="Letter")))


def findings(html):
    return [unescape(re.sub("<.*?>", "", one)) for one in re.findall(r"<li class=.*?</li>", html)]

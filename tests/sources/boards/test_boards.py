"""Simulated boards on pseudo-terminals and sockets, in real time. Several run at once, to keep this quick."""

import asyncio
import contextlib
import os
import socket
import sys
import threading
import tomllib
from types import SimpleNamespace

import numpy as np
import pytest
import serial
import serial.rfc2217

from firmware_sim.scenarios import synthesise
from monitor.daemon.settings import load_settings
from monitor.onboarding import probe
from monitor.sources import Block, InputOptions
from tests.rigs.boards import assert_sinus, read, together
from tests.rigs.processes import ecg_monitor, wait_for
from tests.rigs.wire import Wire, joined


def test_every_board_is_found_with_no_settings(simulator, caplog):
    boards = {
        "ascii/sparkfun": ("--baud 9600", 192),
        "ascii/esp32": ("--baud 115200", 200),
        "ascii/millis": ("--baud 115200", 976.6),
        "olimex/shield": ("--baud 57600 --rate 125", 125),
        "protocentral/healthypi5-batched": ("--baud 115200", 128),
        "chords/uno-r4": ("--baud 230400", 500),
        "chords/uno-r3": ("--baud 115200", 250),
        "cyton/cyton": ("--baud 115200", 250),
        "cyton/daisy": ("--baud 115200", 125),
        "framed/framed": ("--baud 460800 --rate 360", 360),
    }
    ports = {name: simulator(name, flags) for name, (flags, _) in boards.items()}
    for name, (blocks, rate_hz) in together(**{name: read(port, 8) for name, port in ports.items()}).items():
        flags, true_hz = boards[name]
        assert rate_hz == pytest.approx(true_hz, rel=0.03), name
        assert_sinus(name, blocks, rate_hz)
        said = [line for line in caplog.messages if line.startswith(f"{ports[name]}: ")]
        assert any(
            f"speaks {name.split('/')[0]}" in line and f"{flags.split()[1]} baud" in line for line in said
        )
        assert any("nominal" in line for line in said) == (not name.startswith(("cyton", "framed"))), name
    assert "no sample clock" in caplog.text


def test_faults_leave_gaps_and_monitoring_goes_on(simulator):
    cases = {
        "lost, no counter": ("protocentral/ads1292r", "lose:5:0.7", 0.7),
        "lost, beyond the counter": ("chords/uno-r4", "lose:5:0.8", 0.8),
        "lost, long": ("olimex/shield", "lose:5:3", 3),
        "stall": ("cyton/cyton", "stall:5:0.5", None),
        "reset, asleep": ("cyton/cyton", "reset:5", None),
        "reset, banner": ("ascii/esp32", "reset:5", None),
        "unplug": ("chords/uno-r3", "unplug:5:1", None),
    }
    ports = {case: simulator(name, f"--fault {fault}") for case, (name, fault, _) in cases.items()}
    results = together(**{case: read(ports[case], 12, **Wire(cases[case][0]).options) for case in cases})
    for case, (blocks, rate_hz) in results.items():
        assert_sinus(case, blocks, rate_hz, allowed=["no_data"])
        if gap_s := cases[case][2]:
            assert np.isnan(joined(blocks)).sum() / rate_hz == pytest.approx(gap_s, abs=0.3), case


def test_a_wrong_rate_is_reported_and_a_fast_replay_is_not_bent(simulator, caplog):
    wrong, drifting = simulator("olimex/shield", "--rate 125"), simulator("cyton/cyton", "--fault drift:10")
    right, fast = simulator("olimex/shield"), simulator("ascii/clocked", "--speed 20")
    slow = simulator("ascii/clocked", "--rate 20")

    def warned(port, text):
        return any(line.startswith(f"{port}: ") and text in line for line in caplog.messages)

    results = together(
        wrong=read(wrong, 1, lambda: warned(wrong, "not 250"), rate_hz=250),
        drifting=read(drifting, 1, lambda: warned(drifting, "not 250"), protocol="cyton"),
        right=read(right, 12, rate_hz=250),
        fast=read(fast, 60, rate_hz=250),
        slow=read(slow, 0, lambda: warned(slow, "fewer samples")),
    )
    assert not warned(right, "not 250")
    assert results["slow"][0] == []
    assert_sinus("fast", *results["fast"])


@contextlib.contextmanager
def served(serve):
    """A server for one client on loopback; gives its port."""
    with socket.create_server(("127.0.0.1", 0)) as server:

        def accept():
            with contextlib.suppress(OSError), server.accept()[0] as client:
                serve(client)

        threading.Thread(target=accept, daemon=True).start()
        yield server.getsockname()[1]


def test_a_socket_url():
    def serve(client):
        client.settimeout(0.05)
        while True:  # pyserial discards whatever arrives before its port is open.
            with contextlib.suppress(TimeoutError):
                if client.recv(1) == b"v":
                    break
        client.settimeout(None)
        client.sendall(b"$$$")
        assert client.recv(1) == b"b"
        client.sendall(Wire("cyton/cyton").scenario("sinus", 12))
        client.recv(1)

    with served(serve) as number:
        assert_sinus("socket", *asyncio.run(read(f"socket://127.0.0.1:{number}", 11, protocol="cyton")))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_rfc2217_url():
    data = Wire("framed/framed").scenario("sinus", 30)

    def serve(client):
        manager = serial.rfc2217.PortManager(
            serial.serial_for_url("loop://"), SimpleNamespace(write=client.sendall)
        )
        client.settimeout(0.02)
        for at in range(0, len(data), 100):
            with contextlib.suppress(TimeoutError):
                list(manager.filter(client.recv(1024)))
            client.sendall(b"".join(manager.escape(data[at : at + 100])))

    with served(serve) as number:
        assert_sinus("rfc2217", *asyncio.run(read(f"rfc2217://127.0.0.1:{number}", 8)))


def test_another_rate_after_a_replug_keeps_the_stream(simulator, spawn, caplog):
    port = simulator("framed/framed", "--rate 500 --seconds 3")

    async def swap():
        reading = asyncio.create_task(read(port, 12))
        await asyncio.to_thread(wait_for, lambda: "lost port" in caplog.text)
        flags = ("--scenario", "sinus", "--protocol", "protocentral", "--link", port)
        spawn(sys.executable, "-m", "firmware_sim", *flags)
        return await reading

    blocks, rate_hz = asyncio.run(swap())
    assert rate_hz == 500
    assert_sinus("swapped", blocks, rate_hz, allowed=["no_data"])


def test_probe_prints_settings_that_load(simulator, tmp_path):
    port = simulator("chords/uno-r4", "--baud 115200 --fault drift:-20")
    result = ecg_monitor("probe", port)
    assert result.returncode == 0
    assert "chords UNO-R4" in result.stdout and "NOT the 500" in result.stdout and "upright" in result.stdout
    (tmp_path / "bed.toml").write_text(result.stdout.partition("\n\n")[2])
    settings = load_settings(tmp_path / "bed.toml", {})
    assert (settings.source, settings.input.protocol, settings.input.baud) == (port, "chords", 115200)
    assert settings.input.rate_hz == pytest.approx(400, rel=0.02)


def test_probe_only_listens_to_ports_that_were_not_named(simulator, monkeypatch):
    near, far = os.openpty()
    os.set_blocking(near, False)
    talking = simulator("framed/framed", "--speed 4")
    ports = [
        (os.ttyname(far), "asleep", 1),
        (talking, "talking", 1),
        (f"{talking}-built-in", "not USB", None),
    ]
    listed = []
    for device, description, vid in ports:
        listed.append(serial.tools.list_ports_common.ListPortInfo(device))
        listed[-1].description, listed[-1].vid = description, vid
    monkeypatch.setattr(probe.list_ports, "comports", lambda: listed)
    monkeypatch.setattr("monitor.sources.boards.sighting.MEASUREMENT_S", 2)
    text = "\n".join(probe.describe_all(InputOptions(baud=115200)))
    with pytest.raises(BlockingIOError):
        os.read(near, 100)
    os.close(near)
    os.close(far)
    assert "silent; name this port" in text and text.count("built-in") == 1
    assert (
        tomllib.loads(text.partition("# Settings for a --config file")[2].split("\n\n")[0])["source"]
        == talking
    )


def test_probe_judges_hum_clipping_polarity_and_loose_leads():
    ecg = synthesise("sinus", 250, 8).samples_mv
    hum = np.sin(2 * np.pi * 60 * np.arange(len(ecg)) / 250)

    def judged(samples_mv, leads_off=False):
        return probe.judge([Block(samples_mv, leads_off)], 250)

    clean, mains_hz = judged(ecg)
    assert (clean["hum"], clean["clipping"], clean["polarity"]) == ("none to speak of", "none", "upright")
    assert mains_hz is None
    humming, mains_hz = judged(ecg + 0.5 * hum)
    assert (humming["hum"], mains_hz) == ("1.00 mV at 60 Hz, which is filtered out", 60)
    assert "swamps" in judged(ecg + 10 * hum)[0]["hum"]
    assert "lower the gain" in judged(np.minimum(ecg, 0.5))[0]["clipping"]
    assert "inverted" in judged(-ecg)[0]["polarity"]
    assert "check the scale" in judged(8 * ecg)[0]["beats"]
    assert "loose" in judged(ecg, leads_off=True)[0]["signal"]
    assert "flat" in judged(0 * ecg)[0]["signal"]


@pytest.mark.parametrize("gain", [1e-4, 1e4])
def test_probe_states_no_voltage_of_an_uncalibrated_board(gain):
    ecg = synthesise("sinus", 250, 8).samples_mv
    hum = 0.5 * np.sin(2 * np.pi * 60 * np.arange(len(ecg)) / 250)
    findings, mains_hz = probe.judge([Block(gain * (ecg + hum))], 250, calibrated=False)
    assert "mV" not in str(findings) and findings["beats"].endswith("a minute, uncalibrated")
    assert mains_hz == 60 and "filtered out" in findings["hum"]
    assert "lower the gain" in probe.judge([Block(gain * np.minimum(ecg, 0.5))], 250, False)[0]["clipping"]

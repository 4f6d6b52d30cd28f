"""Bridges that lose power, and names that cannot swap two patients."""

import contextlib
import logging
import socket
import threading
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import serial
import serial.rfc2217

from monitor.onboarding import probe
from monitor.sources import InputOptions
from monitor.sources.boards import connection, port_names, search
from tests.rigs import ROOT
from tests.rigs.boards import read, together
from tests.rigs.wire import Wire, joined


def play(client, scheme, data):
    manager = scheme == "rfc2217" and serial.rfc2217.PortManager(
        serial.serial_for_url("loop://"), SimpleNamespace(write=client.sendall)
    )
    client.settimeout(0.02)
    for at in range(0, len(data), 100):
        with contextlib.suppress(TimeoutError):
            heard = client.recv(1024)
            if manager:
                list(manager.filter(heard))
        piece = data[at : at + 100]
        client.sendall(b"".join(manager.escape(piece)) if manager else piece)


@contextlib.contextmanager
def bridge(scheme, *streams):
    """Gives each caller the next stream, and then, like a bridge without power, never says another word."""
    with socket.create_server(("127.0.0.1", 0)) as server, contextlib.ExitStack() as clients:

        def serve():
            for data in streams:
                with contextlib.suppress(OSError):
                    play(clients.enter_context(server.accept()[0]), scheme, data)

        threading.Thread(target=serve, daemon=True).start()
        yield f"{scheme}://127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_bridge_that_falls_silent_is_dialled_again(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "monitor")
    monkeypatch.setattr(connection, "GONE_S", 2.0)
    monkeypatch.setattr(search, "BOOT_S", 1.0)
    short, long = (Wire("framed/framed").scenario("sinus", seconds) for seconds in (10, 40))
    with (
        bridge("socket", short, long) as plain,
        bridge("rfc2217", short, long) as telnet,
        bridge("socket", b"", long) as mute,
    ):
        options = {"protocol": "framed", "baud": 115200}
        results = together(**{url: read(url, 15, **options) for url in (plain, telnet, mute)})
    for url in (plain, telnet):
        assert np.isnan(joined(results[url][0])).sum() > 2 * 250
        assert caplog.text.count(f"lost port {url}") == caplog.text.count(f"port {url} is back") == 1
    assert np.isfinite(joined(results[mute][0])).sum() >= 15 * 250


def test_probe_and_the_daemon_name_the_usb_socket(simulator, tmp_path, monkeypatch, caplog):
    board = Path(simulator("framed/framed", "--speed 4"))
    by_path, by_id = tmp_path / "serial/by-path", tmp_path / "serial/by-id"
    links = {
        by_path / "usb-0:1.1:1.0-port0": "/dev/null",
        (ours := by_path / "usb-0:1.2:1.0-port0"): board,
        (shared := by_id / "usb-1a86_USB_Serial-if00-port0"): board,
        (numbered := tmp_path / "ttyUSB0"): board,
    }
    for link, target in links.items():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(target)
    monkeypatch.setattr("monitor.sources.boards.sighting.MEASUREMENT_S", 1)

    def settings(name):
        return "\n".join(probe.describe(str(name), InputOptions())).partition("\n\n")[2]

    monkeypatch.setattr(port_names, "BY_PATH", tmp_path / "none")
    assert "another patient" in settings(numbered)
    monkeypatch.setattr(port_names, "BY_PATH", by_path)
    assert {tomllib.loads(settings(name))["source"] for name in (numbered, shared)} == {str(ours)}
    together(one=read(str(numbered), 0.1))
    assert f"use {ours}" in caplog.text


def test_the_example_settings_name_a_port_by_its_path():
    assert tomllib.loads((ROOT / "systemd/bed1.toml").read_text())["source"].startswith(
        "/dev/serial/by-path/"
    )

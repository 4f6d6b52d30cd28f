"""The board's main loop: cut the signal into packets and send each when it is due."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firmware_sim.common import Block
from firmware_sim.faults import Fault, damage
from firmware_sim.firmware import Firmware
from firmware_sim.port import Port
from firmware_sim.sampler import Sampler

PACKET_S = 0.04
_COMMAND_POLL_S = 0.02
_LONGEST_COMMAND_BYTES = 8


class Packet(NamedTuple):
    # When it reaches the host, in seconds at a speed of 1.
    t: float
    data: bytes
    # "reset" or "unplug" while the board is down.
    outage: str | None = None


def packets(
    blocks: Iterable[Block],
    rate_hz: float,
    firmware: Firmware,
    seconds: float | None = None,
    faults: Sequence[Fault] = (),
    seed: int = 0,
) -> Iterator[Packet]:
    """What reaches the host. The patient's time runs on through every fault."""
    rng = np.random.default_rng([seed, 3])
    clock = math.prod(1 + fault.value / 100 for fault in faults if fault.kind == "drift")
    encode, banner, since_boot, taken = firmware.make_encoder(), firmware.banner, 0, 0
    sampler = Sampler(rate_hz, faults)
    for signal in _pieces(blocks, rate_hz, seconds):
        taken += len(signal.samples_mv)
        t = taken / rate_hz
        active = {fault.kind: fault for fault in faults if fault.covers(t)}
        piece = sampler.take(signal, active)
        if outage := next((kind for kind in ("unplug", "reset") if kind in active), None):
            encode, banner, since_boot = firmware.make_encoder(), firmware.banner, 0
            yield Packet(t / clock, b"", outage)
            continue
        data, banner = banner + encode(piece, since_boot, rate_hz), b""
        since_boot += len(piece.samples_mv)
        for fault in faults:
            if fault.kind in ("drop", "flip"):
                data = damage(data, fault, rng)
        due_t = active["stall"].end_t if "stall" in active else t
        yield Packet(due_t / clock, b"" if "lose" in active else data)


def _pieces(blocks: Iterable[Block], rate_hz: float, seconds: float | None) -> Iterator[Block]:
    size = max(1, round(PACKET_S * rate_hz))
    left = math.inf if seconds is None else round(seconds * rate_hz)
    for block in blocks:
        for start in range(0, len(block.samples_mv), size):
            if left <= 0:
                return
            piece = block.cut(start, start + int(min(size, left)))
            left -= len(piece.samples_mv)
            yield piece


class _Listener:
    """Obeys the host's commands."""

    def __init__(self, port: Port, firmware: Firmware) -> None:
        self._port, self._commands = port, firmware.commands or {}
        self._heard = b""
        self.streams = not self._commands

    def obey(self) -> None:
        for byte in self._port.receive():
            self._heard = (self._heard + bytes([byte]))[-_LONGEST_COMMAND_BYTES:]
            for text, command in self._commands.items():
                if self._heard.endswith(text):
                    self._port.send(command.reply)
                    self.streams = command.streams


def play(port: Port, timed_packets: Iterable[Packet], speed: float, firmware: Firmware) -> None:
    """Send at `speed` times real time, or at the reader's pace if it is 0. Pause while nobody wants it."""
    seconds_per_signal_s = 1 / speed if speed else 0.0
    listener, outage = _Listener(port, firmware), None
    port.wait_for_reader()
    started_at = time.monotonic()
    for packet in timed_packets:
        due_s = packet.t * seconds_per_signal_s
        # Deadlines count from the start, so that oversleeping never adds up to a wrong rate.
        time.sleep(max(0.0, started_at + due_s - time.monotonic()))
        if packet.outage != outage:
            if outage == "unplug":
                port.plug()
            else:
                port.receive()  # A boot loader swallows commands.
            if packet.outage == "unplug":
                port.unplug()
            listener, outage = _Listener(port, firmware), packet.outage
        while not outage:
            listener.obey()
            if not listener.streams:
                time.sleep(_COMMAND_POLL_S)
            elif port.send(packet.data):
                break
            else:
                port.wait_for_reader()
            started_at = time.monotonic() - due_s
    if outage != "unplug":
        port.drain()

"""The boards that the simulator can be."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from firmware_sim import protocols
from firmware_sim.common import UsageError
from firmware_sim.protocols import Encoder


class Command(NamedTuple):
    reply: bytes
    # Whether the board sends samples afterwards.
    streams: bool


class Firmware(NamedTuple):
    make_encoder: Callable[[], Encoder]
    rate_hz: float | None = None
    banner: bytes = b""
    # A board with commands is silent until one starts it.
    commands: dict[bytes, Command] | None = None
    has_clock: bool = True


def _chords(name: str, rate_hz: float, channels: int, bits: int) -> Firmware:
    commands = {
        b"WHORU\n": Command(f"{name.upper()}\r\n".encode(), streams=False),
        b"START\n": Command(b"", streams=True),
        b"STOP\n": Command(b"", streams=False),
    }
    return Firmware(partial(protocols.chords_encoder, channels, bits), rate_hz, commands=commands)


def _cyton(make_encoder: Callable[[], Encoder], *chips: str) -> Firmware:
    lines = [f"On {chip} ADS1299 Device ID: 0x3E" for chip in chips]
    reply = "\r\n".join(
        ["OpenBCI V3 8-16 channel", *lines, "LIS3DH Device ID: 0x33", "Firmware: v3.1.2", "$$$"]
    )
    commands = {
        b"v": Command(reply.encode(), streams=False),
        b"b": Command(b"", streams=True),
        b"s": Command(b"", streams=False),
    }
    return Firmware(make_encoder, 250, commands=commands)


def _ads1292r(length: int, dropped_bits: int, banner: bytes = b"", senses_lead_off: bool = False) -> Firmware:
    encoder = partial(protocols.ads1292r_encoder, length, dropped_bits, senses_lead_off=senses_lead_off)
    return Firmware(encoder, 125, banner)


_CHORDS_BOARDS = [
    ("uno-r3 uno-clone genuino-uno", 250, 6, 10),
    ("nano-classic nano-clone", 250, 8, 10),
    ("mega-2560-r3 mega-2560-clone", 250, 16, 10),
    ("uno-r4", 500, 6, 14),
    ("giga-r1", 500, 6, 16),
    ("rpi-pico-rp2040 npg-lite", 500, 3, 12),
    ("stm32f4-black-pill", 500, 8, 12),
    ("stm32g4-core-board", 500, 16, 12),
]
_LAST_IN_FIFO_TAG = 0b010_111
_ESP32_BANNER = b"ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nentry 0x400805e4\r\n"
_PROTOCENTRAL_BANNER = b"Initialisation is done\r\n"

# By protocol, then by board.
FIRMWARE: dict[str, dict[str, Firmware]] = {
    "ascii": {
        "clocked": Firmware(lambda: protocols.encode_ascii),
        "sparkfun": Firmware(protocols.SparkfunEncoder, 960, has_clock=False),
        "millis": Firmware(lambda: protocols.encode_millis, 976.6, b"ms,adc\r\n"),
        "esp32": Firmware(lambda: protocols.encode_esp32, 200, _ESP32_BANNER),
    },
    "olimex": {"shield": Firmware(lambda: protocols.encode_olimex, 250)},
    "protocentral": {
        "ads1292r": _ads1292r(9, 8, _PROTOCENTRAL_BANNER),
        "ads1292r-2": _ads1292r(8, 2, senses_lead_off=True),
        "max30003": Firmware(partial(protocols.max3000x_encoder, 12, 20, 14), 125, _PROTOCENTRAL_BANNER),
        "max30003-2025": Firmware(
            partial(protocols.max3000x_encoder, 12, 20, 6, _LAST_IN_FIFO_TAG), 125, _PROTOCENTRAL_BANNER
        ),
        "healthypi4": _ads1292r(20, 8),
        "healthypi5": Firmware(partial(protocols.max3000x_encoder, 22, 80, 0), 128),
        "healthypi5-zephyr": Firmware(partial(protocols.max3000x_encoder, 22, 80, 8), 128),
        "max30001": Firmware(partial(protocols.max3000x_encoder, 12, 80, 0), 128),
        "healthypi5-batched": Firmware(protocols.BatchedHealthyPiEncoder, 128),
    },
    "chords": {
        name: _chords(name, rate_hz, channels, bits)
        for names, rate_hz, channels, bits in _CHORDS_BOARDS
        for name in names.split()
    },
    "cyton": {
        "cyton": _cyton(lambda: protocols.encode_cyton, "Board"),
        "daisy": _cyton(protocols.DaisyEncoder, "Board", "Daisy"),
    },
    "framed": {"framed": Firmware(lambda: protocols.encode_framed)},
}


def choose_firmware(protocol: str, board: str | None = None, rate_hz: float | None = None) -> Firmware:
    """By default the first board that can run at the rate, else the first of all."""
    boards = FIRMWARE[protocol]
    if board is None:
        fitting = (firmware for firmware in boards.values() if firmware.rate_hz in (None, rate_hz))
        return next(fitting, next(iter(boards.values())))
    firmware = boards.get(board.lower())
    if firmware is None:
        raise UsageError(f"no {protocol} board is called {board!r}; choose from {', '.join(boards)}")
    if rate_hz and not firmware.has_clock:
        raise UsageError(f"the {board} sketch has no sample clock, so it takes no --rate")
    return firmware

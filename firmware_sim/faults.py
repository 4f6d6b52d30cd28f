"""What can go wrong between a board and its host."""

import argparse
import math
from typing import NamedTuple

import numpy as np

FORMS = {
    "drop": "drop:CHANCE",
    "flip": "flip:CHANCE",
    "drift": "drift:PERCENT",
    "stall": "stall:AT:SECONDS",
    "lose": "lose:AT:SECONDS",
    "unplug": "unplug:AT:SECONDS",
    "reset": "reset:AT",
    "repeat": "repeat:AT:SECONDS:BUFFER",
    "rate": "rate:AT:SECONDS:FACTOR",
}
BOOT_S = 1.5
_RANGES = {
    "CHANCE": (0, 1),
    "PERCENT": (-50, 100),
    "AT": (0, 10**9),
    "SECONDS": (0, 10**6),
    "BUFFER": (0.01, 60),
    "FACTOR": (0.1, 10),
}


# Scenarios whose story is the board's.
SCENARIO_FAULTS = {
    "board_repeats": "repeat:16:1000000:1",
    "board_half_rate": "rate:16:1000000:0.5",
    "board_double_rate": "rate:16:1000000:2",
}


class Fault(NamedTuple):
    kind: str
    # A chance for each byte, a percentage, or the signal time at which the fault begins.
    value: float
    seconds: float = 0.0
    # The length of a repeated buffer in seconds, or the true sample rate over the stated one.
    size: float = 0.0

    @property
    def end_t(self) -> float:
        return self.value + self.seconds

    def covers(self, t: float) -> bool:
        return self.value < t <= self.end_t


def parse_fault(text: str) -> Fault:
    kind, *parts = text.strip().lower().split(":")
    if kind not in FORMS:
        raise argparse.ArgumentTypeError(f"{text!r} is none of {', '.join(FORMS.values())}")
    ranges = {name: _RANGES[name] for name in FORMS[kind].split(":")[1:]}
    try:
        numbers = [float(part) for part in parts]
    except ValueError:
        numbers = [math.nan]
    if len(numbers) != len(ranges) or not all(
        low <= number <= high for number, (low, high) in zip(numbers, ranges.values(), strict=True)
    ):
        limits = " and ".join(f"{name} from {low:,} to {high:,}" for name, (low, high) in ranges.items())
        raise argparse.ArgumentTypeError(f"{text!r} is not {FORMS[kind]}, with {limits}")
    return Fault(kind, numbers[0], BOOT_S) if kind == "reset" else Fault(kind, *numbers)


def damage(data: bytes, fault: Fault, rng: np.random.Generator) -> bytes:
    """Drop bytes, or flip one bit of each, with the fault's chance."""
    octets = np.frombuffer(data, np.uint8).copy()
    struck = rng.random(len(octets)) < fault.value
    if fault.kind == "drop":
        return octets[~struck].tobytes()
    octets[struck] ^= (1 << rng.integers(8, size=struck.sum())).astype(np.uint8)
    return octets.tobytes()

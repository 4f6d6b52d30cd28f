"""One number a line, or `!` while a lead is off: the AD8232 and most Arduino sketches."""

import re
from itertools import groupby

import numpy as np

from monitor.sources.block import Block, missing
from monitor.sources.options import InputOptions

DEFAULT_RATE_HZ = 250.0
NOMINAL_MV_PER_COUNT = 0.00293  # An AD8232 into 10 bits at 3.3 V.
CENTRE_COUNT = 512
MAX_LINE_BYTES = 64

_NUMBER = re.compile(rb"[-+]?\d{1,10}(\.\d*)?")


class AsciiDecoder:
    def __init__(self, options: InputOptions) -> None:
        self.rate_hz = options.rate_hz or DEFAULT_RATE_HZ
        self._scale_mv = options.scale_mv or NOMINAL_MV_PER_COUNT
        self._centre = 0 if options.units else CENTRE_COUNT
        self.resynchronise()

    def resynchronise(self) -> None:
        # The first line may have lost its start, and "12" for "512" would be a spike. This spoils it.
        self._partial = b"?"

    def feed(self, data: bytes) -> list[Block]:
        *lines, rest = (self._partial + data).replace(b"\r", b"\n").split(b"\n")
        self._partial = rest[: MAX_LINE_BYTES + 1]
        texts = [line.strip() if len(line) <= MAX_LINE_BYTES else b"?" for line in lines]
        blocks = []
        for kind, group in groupby(filter(None, texts), _kind):
            run = list(group)
            if kind == "number":
                blocks.append(
                    Block((np.array([float(text) for text in run]) - self._centre) * self._scale_mv)
                )
            elif kind == "leads_off":
                blocks.append(Block(np.zeros(len(run)), leads_off=True))
            else:
                # A damaged line stood for a sample; leaving it out would shorten an RR interval.
                blocks.append(missing(len(run)))
        return blocks


def _kind(text: bytes) -> str:
    if _NUMBER.fullmatch(text):
        return "number"
    return "leads_off" if text == b"!" else "damaged"

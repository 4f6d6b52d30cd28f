"""A file of bytes that were captured from a board's serial port."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.sources.block import MAX_BLOCK_SAMPLES, Block, Recording, cut
from monitor.sources.boards.protocols import DECODERS, make_decoder
from monitor.sources.boards.protocols.ascii import CLOCKLESS_BAUD, ClocklessDecoder
from monitor.sources.boards.protocols.base import Decoder
from monitor.sources.options import InputOptions

log = logging.getLogger(__name__)

# Small, since a few bytes can stand for a gap of a minute.
PIECE_BYTES = 4096
# A capture must show its protocol within this many bytes.
OPENING_BYTES = 1 << 20


def open_capture(path: Path, options: InputOptions) -> Recording:
    """The samples in a capture of `options.protocol`."""
    capture = _Capture(path, options)
    return Recording(path.stem, str(path.resolve()), capture.rate_hz, capture.calibrated, capture.blocks)


class _Capture:
    def __init__(self, path: Path, options: InputOptions) -> None:
        self._path, self._options = path, options
        decoder = self._decoder()
        if not self._finds_samples(decoder):
            hint = self._hint() or (f"; {decoder.last_warning}" if decoder.last_warning else "")
            raise InputError(f"{path}: no {decoder.name} samples found{hint}")
        if not decoder.knows_rate:
            stock = f", or --baud {CLOCKLESS_BAUD} for SparkFun's sketch" if decoder.name == "ascii" else ""
            raise InputError(f"{path}: these {decoder.name} bytes do not tell their rate; give --rate{stock}")
        self.rate_hz, self.calibrated = decoder.rate_hz, decoder.calibrated
        if decoder.scale_note:
            log.info("%s: %s", path, decoder.scale_note)

    def blocks(self) -> Iterator[Block]:
        decoder = self._decoder()
        for piece in self._pieces():
            for block in decoder.feed(piece):
                yield from cut(block, MAX_BLOCK_SAMPLES)
        yield from decoder.finish()

    def _decoder(self) -> Decoder:
        options = self._options
        if options.protocol == "ascii" and options.baud == CLOCKLESS_BAUD and not options.rate_hz:
            return ClocklessDecoder(options, CLOCKLESS_BAUD)
        return make_decoder(options)

    def _finds_samples(self, decoder: Decoder) -> bool:
        found = False
        for piece in self._pieces(OPENING_BYTES):
            found |= any(not np.isnan(block.samples_mv[0]) for block in decoder.feed(piece))
            if found and decoder.recognised:
                return True
        return decoder.recognised and any(not np.isnan(block.samples_mv[0]) for block in decoder.finish())

    def _hint(self) -> str:
        others = [kind(InputOptions()) for name, kind in DECODERS.items() if name != self._options.protocol]
        for piece in self._pieces(16 * PIECE_BYTES):
            for decoder in others:
                decoder.feed(piece)
                if decoder.recognised:
                    return f"; it looks like --protocol {decoder.name}"
        return ""

    def _pieces(self, most_bytes: float = float("inf")) -> Iterator[bytes]:
        try:
            with self._path.open("rb") as file:
                while file.tell() < most_bytes and (piece := file.read(PIECE_BYTES)):
                    yield piece
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror or error}") from None

"""One decoder for each wire protocol: bytes in, samples out, and no I/O."""

from collections.abc import Callable
from typing import Protocol

from monitor.errors import InputError
from monitor.sources.block import Block
from monitor.sources.options import InputOptions
from monitor.sources.protocols.ascii import AsciiDecoder
from monitor.sources.protocols.framed import FramedDecoder


class Decoder(Protocol):
    # A protocol that announces its rate may change this once, before its first sample.
    rate_hz: float

    def feed(self, data: bytes) -> list[Block]:
        """The samples that these bytes complete. Lost samples come as blocks of NaN."""

    def resynchronise(self) -> None:
        """Forget any half-received sample: the next bytes do not follow on from the last."""


DECODERS: dict[str, Callable[[InputOptions], Decoder]] = {"ascii": AsciiDecoder, "framed": FramedDecoder}


def make_decoder(options: InputOptions) -> Decoder:
    name = options.protocol or "ascii"
    if name not in DECODERS:
        raise InputError(f"protocol must be one of {', '.join(DECODERS)}, not {name!r}")
    if str(options.lead) not in ("None", "0"):
        raise InputError(f"no lead {options.lead!r}: the {name} protocol carries only lead 0")
    return DECODERS[name](options)

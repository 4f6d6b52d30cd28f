"""One decoder for each wire protocol: bytes in, samples out, and no I/O."""

from monitor.errors import InputError
from monitor.sources.boards.protocols.ascii import AsciiDecoder
from monitor.sources.boards.protocols.base import Decoder
from monitor.sources.boards.protocols.chords import ChordsDecoder
from monitor.sources.boards.protocols.cyton import CytonDecoder
from monitor.sources.boards.protocols.framed import FramedDecoder
from monitor.sources.boards.protocols.olimex import OlimexDecoder
from monitor.sources.boards.protocols.protocentral import ProtocentralDecoder
from monitor.sources.options import InputOptions

# Start commands are tried in this order. A Cyton takes every letter for a command, so it comes before Chords.
DECODERS: dict[str, type[Decoder]] = {
    kind.name: kind
    for kind in (AsciiDecoder, FramedDecoder, OlimexDecoder, ProtocentralDecoder, CytonDecoder, ChordsDecoder)
}


def decoder_type(name: str | None) -> type[Decoder]:
    if name not in DECODERS:
        raise InputError(f"protocol must be one of {', '.join(DECODERS)}, not {name!r}")
    return DECODERS[name]


def make_decoder(options: InputOptions) -> Decoder:
    return decoder_type(options.protocol)(options)

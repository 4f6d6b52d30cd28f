"""Listens to a port for some seconds, to learn what is plugged in."""

import time
from typing import NamedTuple

from monitor.errors import InputError
from monitor.sources.block import Block
from monitor.sources.boards.port import Port, PortLost
from monitor.sources.boards.protocols import make_decoder
from monitor.sources.boards.protocols.base import Decoder
from monitor.sources.boards.rate import Measurement, measure
from monitor.sources.boards.search import POLL_S, Result, Search, Steps, bauds_to_try
from monitor.sources.options import InputOptions

MEASUREMENT_S = 8.0


class Sighting(NamedTuple):
    baud: int
    measurement: Measurement
    decoder: Decoder
    blocks: list[Block]


def sight_board(name: str, options: InputOptions, *, may_send: bool) -> Sighting:
    """Raises InputError if there is none. Unless `may_send`, not a byte is written to the port."""
    if options.protocol:
        make_decoder(options)
    port, farewell = Port(name, bauds_to_try(options)[0]), b""
    try:
        search = Search(port, options, may_send=may_send)
        found = _wait_for(search.sweep(), port)
        if not found:
            raise InputError(f"{name}: {_why_not(search, options, may_send)}")
        if may_send and found.protocol.handshake:
            farewell = found.protocol.handshake.stop
        measurement = _wait_for(measure(port, found, options, MEASUREMENT_S), port)
    except PortLost:
        raise InputError(f"{name}: the port went away while it was probed") from None
    finally:
        port.close(farewell)
    decoder = measurement.decoder(options)
    return Sighting(port.baud, measurement, decoder, decoder.feed(measurement.heard) + decoder.finish())


def _wait_for(steps: Steps[Result], port: Port) -> Result:
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value
        time.sleep(0 if port.backlog else POLL_S)


def _why_not(search: Search, options: InputOptions, may_send: bool) -> str:
    if search.other_protocol:
        return f"speaks {search.other_protocol}, not {options.protocol}"
    if search.has_heard_bytes:
        protocol = f"not the {options.protocol}" if options.protocol else "no known"
        baud = f"{options.baud} baud" if options.baud else "any usual baud rate"
        return f"sends bytes, but {protocol} protocol at {baud}"
    if may_send:
        return "silent; check the cable and the board's firmware"
    return "silent; name this port to let the probe send start commands to it"

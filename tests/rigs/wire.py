"""Signals through the simulator's encoders and the monitor's decoders, with no port between them."""

import numpy as np

from firmware_sim.board import packets
from firmware_sim.common import Block
from firmware_sim.faults import parse_fault
from firmware_sim.firmware import FIRMWARE
from firmware_sim.scenarios import synthesise
from monitor import Pipeline
from monitor.events import Alarm, Beat
from monitor.sources import InputOptions
from monitor.sources.boards.protocols import make_decoder
from monitor.sources.boards.protocols.ascii import ClocklessDecoder

ALL_BOARDS = [f"{protocol}/{board}" for protocol, boards in FIRMWARE.items() for board in boards]
# The Chords boards differ only in a table, so two stand for them.
BOARDS = [name for name in ALL_BOARDS if not name.startswith("chords")] + ["chords/uno-r3", "chords/uno-r4"]
ONE_OF_EACH = [f"{protocol}/{next(iter(boards))}" for protocol, boards in FIRMWARE.items()]


class Wire:
    def __init__(self, name):
        self.protocol, self.board = name.split("/")
        self.firmware = FIRMWARE[self.protocol][self.board]
        self.rate_hz = self.firmware.rate_hz or 250
        # What a user would have to say of a capture.
        self.options = {"protocol": self.protocol}
        if self.board in ("clocked", "esp32", "shield"):
            self.options["rate_hz"] = self.rate_hz
        elif self.board == "sparkfun":
            self.options["baud"] = 9600

    def encode(self, samples_mv, leads_off=None, faults=()):
        block = Block(samples_mv, np.zeros(len(samples_mv), bool) if leads_off is None else leads_off)
        reply = next(iter(self.firmware.commands.values())).reply if self.firmware.commands else b""
        sent = packets([block], self.rate_hz, self.firmware, faults=[parse_fault(text) for text in faults])
        return reply + b"".join(packet.data for packet in sent)

    def scenario(self, name, seconds, faults=(), gain=1):
        ecg = synthesise(name, self.rate_hz, seconds)
        return self.encode(gain * ecg.samples_mv, ecg.leads_off, faults)

    def decoder(self):
        options = InputOptions(**self.options)
        return ClocklessDecoder(options, 9600) if self.board == "sparkfun" else make_decoder(options)

    def decode(self, *pieces):
        """The blocks, and their rate."""
        decoder = self.decoder()
        blocks = [block for piece in pieces for block in decoder.feed(piece)] + decoder.finish()
        return blocks, decoder.rate_hz


def joined(blocks):
    """One array, with infinity for a loose lead."""
    return np.concatenate([[], *(np.where(block.leads_off, np.inf, block.samples_mv) for block in blocks)])


def analysed(blocks, rate_hz, calibrated=True):
    """The beats, and the names of the alarms that were raised."""
    pipeline = Pipeline(rate_hz, calibrated=calibrated)
    events = [event for block in blocks for event in pipeline.push(*block)] + pipeline.flush()
    alarms = {event.name for event in events if isinstance(event, Alarm) and event.state == "raised"}
    return [event for event in events if isinstance(event, Beat)], alarms

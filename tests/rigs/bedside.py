"""Input for a Bedside, and an output that keeps what it says."""

from firmware_sim.scenarios import synthesise
from monitor.sources import Block


class Messages(list):
    def publish(self, _topic, message):
        self.append(message)

    def of(self, kind):
        return [message for message in self if message["type"] == kind]


def scenario(name, seconds):
    return Block(synthesise(name, 250, seconds).samples_mv)

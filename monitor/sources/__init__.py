"""Where samples come from: boards on a serial port, and recordings."""

from monitor.sources.block import Block, Recording, Source
from monitor.sources.boards.board import Board
from monitor.sources.boards.port import is_port
from monitor.sources.options import InputOptions
from monitor.sources.recordings import open_recording
from monitor.sources.replay import Replay

__all__ = ["Block", "InputOptions", "Recording", "Source", "make_source", "open_recording"]


def make_source(name: str, options: InputOptions, speed: float) -> Source:
    """A serial port, a pyserial URL or a recording. A port is not opened yet."""
    if is_port(name):
        return Board(name, options, replay_speed=speed)
    return Replay(open_recording(name, options), speed)

"""Where samples come from: boards on a serial port, and recordings."""

from monitor.sources.block import Block, Recording
from monitor.sources.options import InputOptions
from monitor.sources.recordings import open_recording

__all__ = ["Block", "InputOptions", "Recording", "open_recording"]

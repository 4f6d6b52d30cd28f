"""Continuous recording as WFDB records: writer -> run -> segment, within an archive that keeps the quota."""

from monitor.outputs.recorder.writer import Recorder

__all__ = ["Recorder"]

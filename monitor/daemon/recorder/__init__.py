"""Continuous recording as WFDB records: writer -> run -> segment, within an archive that keeps the quota."""

from monitor.daemon.recorder.writer import Recorder

__all__ = ["Recorder"]

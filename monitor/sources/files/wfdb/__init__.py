"""WFDB records, read as a stream."""

"""Readers of recordings. Each gives a `Lead`; `open_recording` adds the file's name to their errors."""

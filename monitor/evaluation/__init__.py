"""Scoring of the monitor's output against reference annotations."""

"""Seeded signals with known beats: real patients, rearranged and put through imperfect boards."""

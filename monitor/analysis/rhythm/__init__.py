"""What the beats and the waveform add up to: rate, rhythm and readability."""

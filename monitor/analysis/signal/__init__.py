"""From input samples to clean tracks, and what is wrong with the input."""

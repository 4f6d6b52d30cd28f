"""A new user's first steps: the demo, and the probe of a board."""

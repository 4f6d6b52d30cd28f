"""A pretend ECG board on a pseudo-terminal. It shares no code with the monitor that it tests."""

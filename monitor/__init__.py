"""A real-time single-lead ECG monitor. Not a certified medical device."""

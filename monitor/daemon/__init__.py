"""`ecg-monitor run`: one bed, live. Start with `loop`."""

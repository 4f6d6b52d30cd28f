"""`ecg-monitor explain`: one moment, as each stage saw it."""

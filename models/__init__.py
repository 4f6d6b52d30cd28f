"""Training code and the shipped models. Never installed: the wheel carries only `shipped/`."""

"""What the daemon and the dashboard share: the broker, the topics and their messages."""

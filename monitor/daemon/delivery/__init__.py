"""From the bedside to the broker: outbox > send_queue > courier, on the link that `publisher` keeps up."""

"""What the studies share: data, one training loop, metrics and reports."""

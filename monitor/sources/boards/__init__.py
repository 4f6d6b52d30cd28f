"""Live boards: finding one on a port, decoding it and keeping its time."""

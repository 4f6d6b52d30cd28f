"""Signal kernels: arrays in, arrays out."""

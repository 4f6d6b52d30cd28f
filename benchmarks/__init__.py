"""Speed and memory of the monitor, beside its peers. Run `python -m benchmarks`."""

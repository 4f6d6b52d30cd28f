"""Stateful streaming stages, and the pipeline that joins them."""

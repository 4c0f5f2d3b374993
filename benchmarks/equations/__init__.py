"""Coupled and stiff equations: `python -m benchmarks.equations`."""

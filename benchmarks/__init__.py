"""Measurements of speed, memory and survival. Run each with `python -m benchmarks.NAME`."""

"""Measurements of the product beside its peers. Run one with `python -m benchmarks.NAME`."""

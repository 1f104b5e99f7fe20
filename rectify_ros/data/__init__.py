"""Experiments: rows and fragments, persistency, alignment, reading and writing logs."""

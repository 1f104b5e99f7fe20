"""Certified state feedback for switched linear systems, learned from input-state data."""

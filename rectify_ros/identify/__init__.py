"""From an experiment to one set of plants per mode, and what the residuals say about it."""

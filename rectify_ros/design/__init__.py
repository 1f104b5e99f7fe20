"""From an experiment to certified gains, and the design file."""

"""Stage 3: one fit a mode that wrong samples, rounding and round-off have not spoilt."""

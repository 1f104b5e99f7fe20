"""Stage 1, for a log without labels: how many modes it has, and which rows belong to each."""

"""Stage 2: the log at the sample time asked for, and without what its logger did to it."""

"""Plants to try the pipeline on."""

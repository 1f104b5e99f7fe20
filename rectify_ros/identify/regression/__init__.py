"""What every stage computes with: a log as a regression, least squares, and noise quantiles."""

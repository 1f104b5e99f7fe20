"""Stage 7: a model with past samples for each mode, and the rivals that a design must hold on."""

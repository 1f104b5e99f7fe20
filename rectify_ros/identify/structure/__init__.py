"""Stage 6, where no certificate is to be had: the sample time, the order and the delay."""

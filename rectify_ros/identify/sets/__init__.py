"""Stage 5: the set of plants that fit each mode, on which a certificate rests."""

"""A finished design against fresh data. `verify.py` is the entry."""

"""Logs in, from CSV files, bags and arrays; the recording out."""

"""Gains for whole sets of plants, where noise makes the fitted models an unsafe guide."""

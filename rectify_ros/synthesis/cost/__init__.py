"""Gains that are cheap to fly: least quadratic cost, with margins and a common V."""

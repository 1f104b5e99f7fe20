"""Modes from a continuous signal, such as a speed: one mode for each band of its values."""

import math
from collections.abc import Collection, Iterable
from itertools import pairwise

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError
from rectify_ros.logs.cells import quoted
from rectify_ros.size_limits import MAX_MODES, MAX_VALUE

Edges = str | float | Iterable[float] | None

HINT = "To make modes from a continuous value, give --mode-bands"


def parse_edges(given: Edges) -> tuple[float, ...]:
    """Return the values that divide the bands, from numbers or from text such as '12,18'."""
    if given is None:
        return ()
    if isinstance(given, str):
        words = given.split(",")
    else:
        words = list(map(str, given if isinstance(given, Iterable) else [given]))
    edges = []
    for word in words or [""]:
        try:
            edges.append(float(word))
        except ValueError:
            edges.append(math.nan)
        if not math.isfinite(edges[-1]):
            raise InputError(
                f"--mode-bands takes the values that divide the modes, as in 12,18; "
                f"{quoted(word)} is not a finite number"
            )
    for low, high in pairwise(edges):
        if high <= low:
            raise InputError(
                f"--mode-bands must be in ascending order, but {high:g} follows {low:g}"
            )
    if len(edges) >= MAX_MODES:
        raise InputError(f"--mode-bands makes {len(edges) + 1} modes; the limit is {MAX_MODES}")
    return tuple(edges)


class Bands:
    """Turns values into modes 1, 2, ..., and remembers their range over all sources of a call."""

    def __init__(self, edges: tuple[float, ...]) -> None:
        self.edges = edges
        self._name, self._lowest, self._highest = "", math.inf, -math.inf

    def modes(self, values: Array, name: str) -> Array:
        """Return each value's mode, or NaN. A value on an edge belongs to the band above it."""
        known = np.abs(values) < MAX_VALUE
        self._name = name
        self._lowest = min(self._lowest, values.min(where=known, initial=math.inf))
        self._highest = max(self._highest, values.max(where=known, initial=-math.inf))
        return np.where(known, np.searchsorted(self.edges, values, "right") + 1.0, np.nan)

    def notes(self, present: Collection[int], *, must_switch: bool) -> list[str]:
        """Say what the modes mean, and which are not `present` in the rows that were read."""
        name, every = quoted(self._name), range(1, len(self.edges) + 2)
        extent = f"in the whole log it goes from {self._lowest:.6g} to {self._highest:.6g}"
        if must_switch and len(present) == 1:
            raise InputError(
                f"--mode-bands leaves every band but one without rows: in all that were read, "
                f"{name} is {self._band(min(present))} (mode {min(present)}); {extent}. "
                "Choose values that divide the rows, or leave out --mode and --mode-bands"
            )
        meanings = ", ".join(f"{mode} is {self._band(mode)}" for mode in every)
        return [f"the modes are bands of {name}: {meanings}"] + [
            f"mode {mode} has no rows and is left out: in none that were read is {name} "
            f"{self._band(mode)}; {extent}"
            for mode in every
            if mode not in present
        ]

    def _band(self, mode: int) -> str:
        if mode == 1:
            return f"below {self.edges[0]:g}"
        if mode > len(self.edges):
            return f"{self.edges[-1]:g} or more"
        return f"from {self.edges[mode - 2]:g} to below {self.edges[mode - 1]:g}"

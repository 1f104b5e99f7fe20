"""Fields that stand for a mode or for a permission: from their values to numbers."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

from rectify_ros.errors import InputError

Code = Callable[[float | str], float]

_OF_A_BAND, _OF_AN_EDGE = 0.05, 0.02
"""The default hysteresis, as a share of the narrowest band, or of the only edge's size."""


class ModeCode:
    """Gives the mode's id for a name, for a value within the bands, or for an id.

    With bands it has a state: the mode changes once the value is past an edge by the hysteresis.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._ids = dict(zip(settings["mode.names"], settings["modes"], strict=False))
        self._edges: tuple[float, ...] = settings["mode.bands"]
        widths = [high - low for low, high in pairwise(self._edges)]
        usual = _OF_A_BAND * min(widths) if widths else _OF_AN_EDGE * abs(sum(self._edges))
        self._hysteresis: float = settings["mode.hysteresis"] or usual
        self._band: int | None = None

    def __call__(self, value: float | str) -> float:
        if isinstance(value, str):
            if not self._ids:
                raise InputError(f"the mode is the text {value!r:.60}; set mode.names")
            if value.strip() not in self._ids:
                raise InputError(f"{value!r:.60} is not one of mode.names, {list(self._ids)}")
            return float(self._ids[value.strip()])
        if not self._edges or not math.isfinite(value):
            return value
        lowest, highest = (bisect_right(self._edges, value + s * self._hysteresis) for s in (-1, 1))
        if self._band is None or not lowest <= self._band <= highest:
            self._band = bisect_right(self._edges, value)
        return self._band + 1.0


def enable_code(allowed: tuple[str, ...]) -> Code:
    """Return a code that gives 1 for any of the `allowed` values, and 0 for all others."""
    numbers = set()
    for text in allowed:
        try:
            numbers.add(float({"true": "1", "false": "0"}.get(text.lower(), text)))
        except ValueError:
            continue
    return lambda value: float(
        value.strip() in allowed if isinstance(value, str) else value in numbers
    )

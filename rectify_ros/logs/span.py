"""The stretch of a log that --from and --to choose."""

import math
from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError

_SLACK = 0.02
"""A stamp that misses a bound by this share of a step was meant to lie on it."""


@dataclass(frozen=True)
class Span:
    """Seconds from a log's start, both ends included. None is no bound."""

    start: float | None = None
    stop: float | None = None

    def __post_init__(self) -> None:
        for flag, value in (("--from", self.start), ("--to", self.stop)):
            if value is not None and value < 0:
                raise InputError(
                    f"{flag} counts seconds from the log's start, so it cannot be {value:g}"
                )
        if self.stop is not None and self.stop <= (self.start or 0):
            raise InputError(f"{self} is an empty range: --to must be later than the start")

    def __bool__(self) -> bool:
        return self.start is not None or self.stop is not None

    def __str__(self) -> str:
        bounds = (("--from", self.start), ("--to", self.stop))
        return " ".join(f"{flag} {value:.12g}" for flag, value in bounds if value is not None)

    @property
    def reason(self) -> str:
        """Why a row is left out, for the account."""
        return f"outside {self}"

    def holds(self, elapsed: Array, source: str) -> np.ndarray:
        """Mark the samples within the span. `elapsed` is their time since the log's start."""
        steps = np.abs(np.diff(elapsed))
        slack = _SLACK * float(np.median(steps)) if len(steps) else 0.0
        low = -math.inf if self.start is None else self.start - slack
        high = math.inf if self.stop is None else self.stop + slack
        inside = (elapsed >= low) & (elapsed <= high)
        if inside.sum() < 2:
            raise InputError(
                f"{source} has {'only one' if inside.any() else 'no'} sample within {self}. "
                f"These count seconds from the log's start, and its samples lie from "
                f"{elapsed.min():.6g} to {elapsed.max():.6g} s"
            )
        return np.asarray(inside)

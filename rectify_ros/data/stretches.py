"""A bounded store of one mode's rows, in which flight without excitation makes room first.

Rows are kept in stretches. The worth of one is the part of its inputs that the samples before do
not determine. Feedback alone leaves none, however far the plant moves, and teaches nothing.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rectify_ros.arrays import Array

_LONGEST, _MOST = 250, 200
_DEEPEST = 8
_ALIKE = 4.0
"""Stretches whose worth is within this factor count as equal, and the oldest goes first."""
_NOTHING = 0.01
"""So do all that have less than this share of the best."""


class Kept(NamedTuple):
    number: int
    """Among the rows of all modes."""
    follows: bool
    """Whether a step in this mode led to it."""
    own: bool
    """Whether its input is one of this mode. If not, it only ends the mode's last step."""
    values: list[float]
    line: str


@dataclass(eq=False)
class _Stretch:
    rows: deque[Kept] = field(default_factory=deque)
    worth: Array | None = None
    """For each input; None while the stretch grows."""


class Stretches:
    def __init__(self, n: int, m: int, capacity: int) -> None:
        self._n, self._capacity = n, capacity
        self._shortest = 4 * (n + m + 1)
        self._longest = max(min(capacity // 8, _LONGEST), capacity // _MOST)
        self._closed: list[_Stretch] = []
        self._open = _Stretch()
        self._leaving: _Stretch | None = None
        self._count = 0
        self.excited = 0
        """How many rows so far had about as much excitation as the best, kept or not."""

    def __iter__(self) -> Iterator[Kept]:
        for stretch in (*self._closed, self._open):
            yield from stretch.rows

    def add(self, row: Kept) -> None:
        self._open.rows.append(row)
        self._count += 1
        if self._count > self._capacity:
            self._drop_one()
        # The first ones are short, so that the designer soon hears of more excitation.
        length = len(self._open.rows)
        if length >= max(min(self._count // 4, self._longest), self._shortest):
            self._open.worth = _unexplained(list(self._open.rows), self._n)
            self._closed.append(self._open)
            self.excited += length * bool(self._shares()[-1] > 1 / _ALIKE**2)
            self._open = _Stretch()

    def _drop_one(self) -> None:
        if self._leaving is None and self._closed:
            shares = np.maximum(self._shares(), _NOTHING)
            self._leaving = self._closed[int(np.argmax(shares <= _ALIKE * shares.min()))]
        stretch = self._leaving or self._open
        stretch.rows.popleft()
        self._count -= 1
        if not stretch.rows:
            self._closed.remove(stretch)
            self._leaving = None

    def _shares(self) -> Array:
        """Return the worth of each stretch, beside the best ones but for a freak or two."""
        worths = np.array([stretch.worth for stretch in self._closed])
        ordered = np.sort(worths, axis=0)
        best = ordered[-min(3, len(worths))]
        best = np.where(best > 0, best, ordered[-1])
        return np.asarray(np.minimum(worths / np.maximum(best, 1e-300), 1.0).max(axis=1))


def _unexplained(rows: list[Kept], n: int) -> Array:
    """Return the root mean square of what no linear feedback explains of each input."""
    values = np.clip([row.values for row in rows], -1e150, 1e150)
    width, places = values.shape[1], np.arange(len(rows))
    follows = np.array([row.follows for row in rows])
    before = places - np.maximum.accumulate(np.where(follows, 0, places))
    before[[not row.own for row in rows]] = -1
    depth = _DEEPEST
    while depth and (before >= depth).sum() < 3 * width * (depth + 1):
        depth -= 1
    ends = places[before >= depth]
    if not len(ends):
        return np.zeros(width - n)
    size = np.abs(values).max(axis=0)
    values = (values - values.mean(axis=0)) / np.where(size > 0, size, 1.0)
    windows = values[ends[:, None] + np.arange(-depth, 1)].reshape(len(ends), -1)
    known = np.column_stack([windows[:, : n - width], np.ones(len(ends))])
    inputs = windows[:, n - width :]
    errors = inputs - known @ np.linalg.lstsq(known, inputs, rcond=None)[0]
    left = np.sqrt(np.mean(errors**2, axis=0))
    return np.asarray(np.where(left > 1e-6, left * size[n:], 0.0))

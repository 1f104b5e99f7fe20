"""What the designer gets of a recording: the best rows of each mode, and how far they suffice."""

import heapq
import time
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from rectify_ros.data.depth import Support, Windows
from rectify_ros.data.experiment import default_names
from rectify_ros.data.fragments import Row
from rectify_ros.data.persistency import ModeStatus, Persistency
from rectify_ros.data.stretches import Kept, Stretches

_EFFORT = 0.03
"""The share of the time that the tests with memory may take."""


class Window:
    """`settings` are the collector's. A row costs the same however many came before."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        n, m = self._sizes = settings["state_size"], settings["input_size"]
        self.persistency = Persistency(n, m, settings["modes"])
        self.rows = 0
        """How many rows were added, whether or not they are still kept."""
        self.inferred = False
        """Whether the mode of some rows is the controller's estimate."""
        self._kept = {mode: Stretches(n, m, settings["window"]) for mode in settings["modes"]}
        self._last: Row | None = None
        self._deep: dict[int, ModeStatus] = {}
        self._supports: dict[int, Support] = {}
        self._tested: tuple[int, object] = (-1, None)
        """The rows and the memory at the last of those tests."""
        self._next_test = 0.0

    @property
    def outdated(self) -> bool:
        """Whether what `assess` has said of memory is for fewer rows than there are."""
        return self._tested[0] != self.rows

    def add(self, row: Row, line: str) -> None:
        if self._settings["mode.learn"] and row.mode not in self._kept:
            self._kept[row.mode] = Stretches(*self._sizes, self._settings["window"])
            self.persistency.follow(row.mode)
        # The row that ends a mode's last step belongs to that mode too.
        last, values = self._last, row.x + row.u
        ended = last.mode if last is not None and last.fragment == row.fragment else None
        for mode in (row.mode,) if ended in (None, row.mode) else (row.mode, ended):
            if mode in self._kept:
                self._kept[mode].add(Kept(self.rows, mode == ended, mode == row.mode, values, line))
        self.persistency.add(row.x, row.u, row.mode, row.fragment)
        self._last = row
        self.rows += 1

    def excited(self, mode: int) -> int:
        """Return how many rows of `mode` have had excitation."""
        return self._kept[mode].excited

    def assess(self) -> tuple[tuple[ModeStatus, ...], dict[int, Support]]:
        """Return each mode's status, and with the memory `auto` how much the data supports."""
        plain, memory = self.persistency.status(), self._settings["memory"]
        start = time.monotonic()
        if memory != self._tested[1] or (self.outdated and start >= self._next_test):
            self._tested, self._deep, self._supports = (self.rows, memory), {}, {}
            for status in plain:
                if memory == "auto" and status.informative:
                    self._supports[status.mode] = self._windows(status.mode).support()
                elif memory not in ("auto", 0):
                    self._deep[status.mode] = self._windows(status.mode).status(status, memory)
            self._next_test = start + (time.monotonic() - start) / _EFFORT
        return tuple(self._deep.get(status.mode, status) for status in plain), self._supports

    def text(self) -> str:
        """Return the lines that are kept, in the order in which they were added."""
        kept = (((row.number, row.line) for row in rows) for rows in self._kept.values())
        return "".join(line for (_, line), _ in groupby(heapq.merge(*kept)))

    def _windows(self, mode: int) -> Windows:
        (n, m), kept = self._sizes, list(self._kept[mode])
        rows = np.reshape([row.values for row in kept], (-1, n + m))
        follows = np.array([row.follows for row in kept[1:]], dtype=bool)
        taken = follows & (np.diff([row.number for row in kept]) == 1)
        return Windows(rows, taken, n, default_names("u", m))

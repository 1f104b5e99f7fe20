"""What the designer gets of a recording: the newest rows of each mode, and how far they suffice."""

import heapq
from collections import deque
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from rectify_ros.data.fragments import Row
from rectify_ros.data.persistency import Persistency


class Window:
    """`settings` are the collector's. A row costs the same however many came before."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.persistency = Persistency(
            settings["state_size"], settings["input_size"], settings["modes"]
        )
        self.rows = 0
        """How many rows were added, whether or not they are still kept."""
        self._lines: dict[int, deque[tuple[int, str]]] = {
            mode: deque(maxlen=settings["window"]) for mode in settings["modes"]
        }
        self._last: Row | None = None

    def add(self, row: Row, line: str) -> None:
        # The row that ends a mode's last step belongs to that mode too.
        modes = {row.mode}
        if self._last is not None and self._last.fragment == row.fragment:
            modes.add(self._last.mode)
        for mode in modes & self._lines.keys():
            self._lines[mode].append((self.rows, line))
        self.persistency.add(row.x, row.u, row.mode, row.fragment)
        self._last = row
        self.rows += 1

    def text(self) -> str:
        """Return the lines that are kept, in the order in which they were added."""
        return "".join(line for (_, line), _ in groupby(heapq.merge(*self._lines.values())))

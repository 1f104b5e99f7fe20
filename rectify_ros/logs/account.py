"""What became of every row of one source."""

import numpy as np

from rectify_ros.arrays import IntArray


class Account:
    """Each row ends up either used, or left out for the first reason given."""

    def __init__(self, source: str, lines: IntArray, unit: str = "line") -> None:
        self.source = source
        self.notes: list[str] = []
        self.run_marks: list[int] = []
        """The lines at which a new run starts."""
        self.used = np.zeros(len(lines), dtype=bool)
        self._lines, self._unit = lines, unit
        self._reasons = ["with no neighbour one step away"]
        self._reason = np.zeros(len(lines), dtype=np.int16)

    def place(self, row: int) -> str:
        """Return where the user finds a row."""
        return f"{self._unit} {self._lines[row]}"

    def run(self, rows: IntArray) -> IntArray:
        """Return how many runs have started before each of these rows."""
        return np.searchsorted(self.run_marks, self._lines[rows])

    def blame(self, rows: IntArray, reason: str) -> None:
        """Give `reason` for these rows, should they not be used. It completes '3 rows ...'."""
        if len(rows := rows[self._reason[rows] == 0]):
            if reason not in self._reasons:
                self._reasons.append(reason)
            self._reason[rows] = self._reasons.index(reason)

    def cut(self, rows: IntArray, cause: str) -> None:
        """Note that no step starts from these rows, so a fragment ends at each."""
        if len(rows):
            ends = "1 fragment ends" if len(rows) == 1 else f"{len(rows):,} fragments end"
            self.notes.append(f"{ends} {cause} ({self._first(rows)})")

    def left_out(self) -> dict[str, IntArray]:
        """Return the rows that are not used, by reason."""
        rows = np.flatnonzero(~self.used)
        codes = self._reason[rows]
        return {self._reasons[code]: rows[codes == code] for code in np.unique(codes)}

    def summary(self) -> list[str]:
        """Return the account in sentences, each of which names the source."""
        lines = [f"used {int(self.used.sum()):,} of {counted(len(self.used), 'row')}"]
        lines += [
            f"left out {counted(len(rows), 'row')} {reason} ({self._first(rows)})"
            for reason, rows in self.left_out().items()
        ]
        return [f"{self.source}: {line}" for line in (*lines, *self.notes)]

    def _first(self, rows: IntArray) -> str:
        return f"{'first at ' * (len(rows) > 1)}{self.place(rows.min())}"


def counted(count: int, noun: str) -> str:
    """Return '1 row' or '2,000 rows'."""
    return f"{count:,} {noun}{'s' * (count != 1)}"

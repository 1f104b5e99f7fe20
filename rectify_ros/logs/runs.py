"""The comments that divide a recording into runs, one for each publisher of the state.

Nothing in the numbers proves that earlier rows are of the plant at hand: they may come from a
rehearsal, or from another robot of the same size. So they count only if the user says so.
"""

from collections.abc import Mapping
from typing import Any

from rectify_ros.data.fragments import Row
from rectify_ros.logs.window import Window

_START = "# run of publisher "
_SAME = " (same plant as in all earlier runs)"
INFERRED = "# from here on, the controller inferred the mode\n"


def run_mark(publisher: str, same_plant: bool) -> str:
    """Return the line that goes before a run's first row."""
    return f"{_START}{publisher or 'unknown'}{_SAME * same_plant}\n"


def is_run_mark(line: str) -> bool:
    return line.startswith(_START)


def vouches(mark: str) -> bool:
    """Whether a mark says that all rows before it are of its plant too."""
    return _SAME in mark


class Runs:
    """Keeps the rows that count, and says where the file needs a mark.

    `settings` are the collector's.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        self.window = Window(settings)
        """The rows of this run, and with `same_plant` those of the earlier ones too."""
        self._mark, self._marked = run_mark("", settings["same_plant"]), ""
        """The mark of the present run, and that of the file's last."""
        self._last_run: Window | None = None
        """The file's last run, until it is known whether that is the present one."""

    def recall(self, row: Row | None, line: str) -> None:
        """Take a line that the file already holds: a row, or else a comment."""
        if row is not None:
            self._last_run = self._last_run or self._next_window()
            self._last_run.add(row, line)
        elif line == INFERRED:
            self._last_run = self._last_run or self._next_window()
            self._last_run.inferred = True
        elif is_run_mark(line):
            # Two unknown publishers are not the same one.
            self._marked, self._last_run = "" if line == self._mark else line, None

    def follow(self, publisher: str) -> None:
        """Say who sends the state: a word that no other publisher has, before or since."""
        mark = run_mark(publisher, self._settings["same_plant"])
        if publisher and mark != self._mark:
            resumed = self._last_run if mark == self._marked else None
            self._mark, self.window = mark, resumed or self._next_window()

    def add(self, row: Row, line: str, inferred: bool) -> str:
        """Take a new row. Return its text for the file, after any marks that it needs."""
        text = INFERRED * (inferred and not self.window.inferred) + line
        text = text if self._mark == self._marked else self._mark + text
        self.window.inferred |= inferred
        self._marked, self._last_run = self._mark, None
        self.window.add(row, line)
        return text

    def _next_window(self) -> Window:
        return self.window if self._settings["same_plant"] else Window(self._settings)

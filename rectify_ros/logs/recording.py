"""The collector's file, which only ever grows."""

import errno
import fcntl
import os
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rectify_ros.data.experiment import default_names
from rectify_ros.data.fragments import Row
from rectify_ros.errors import InputError
from rectify_ros.files import set_aside
from rectify_ros.logs.runs import INFERRED, Runs
from rectify_ros.logs.window import Window

_BACKLOG = 200_000
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


class Recording:
    """Appends rows to a CSV file at constant cost, and outlives a full disk.

    `settings` are the collector's. A file with the same header is continued; any other is set
    aside. `notes` says which happened.
    """

    def __init__(self, path: Path, settings: Mapping[str, Any]) -> None:
        self.path = path
        self.rows = self.lost = 0
        self.problem = ""
        """Why the disk does not take the newest rows."""
        self.notes: list[str] = []
        self._header = _header(settings)
        self._n, self._width = settings["state_size"], len(_columns(settings))
        self._dt: float = settings["dt"]
        self._settings, self._runs = settings, Runs(settings)
        self._first_step = self._first_fragment = 0
        self._backlog: deque[str] = deque()
        self._file: int | None = None
        try:
            self._open()
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise InputError(f"cannot record to {path}: {error.strerror}") from None
        self.flush()

    @property
    def window(self) -> Window:
        """The rows that a design may use."""
        return self._runs.window

    def follow(self, publisher: str) -> None:
        """Say who sends the state: a word that no other publisher has, before or since."""
        self._runs.follow(publisher)

    def append(self, row: Row, inferred: bool = False) -> None:
        """Take a row, whose mode may be `inferred`. It reaches the file with the next `flush`."""
        row = row._replace(
            step=row.step + self._first_step, fragment=row.fragment + self._first_fragment
        )
        cells = [round(row.step * self._dt, 12), row.fragment, row.mode, *row.x, *row.u]
        line = ",".join(map(repr, cells)) + "\n"
        if len(self._backlog) == _BACKLOG:
            # The oldest row makes room. A mark on it passes to the next.
            self.lost += 1
            marks = self._backlog.popleft()[:-1].rpartition("\n")
            self._backlog[0] = marks[0] + marks[1] + self._backlog[0]
        self._backlog.append(self._runs.add(row, line, inferred))
        self.rows += 1

    def flush(self) -> None:
        """Write the waiting rows, whole or not at all."""
        try:
            if self._file is None:
                self._lock()
            self._write()
            self.problem = ""
        except OSError as error:
            self.problem = f"cannot write {self.path}: {error.strerror}"

    def close(self) -> None:
        self.flush()
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def text(self) -> str:
        """Return the newest rows of every mode, in the format of the file."""
        return self._header + INFERRED * self.window.inferred + self.window.text()

    def _lock(self) -> int:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        file = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(file)
            raise OSError(errno.EBUSY, "another collector writes to it; set output_dir") from None
        self._file = file
        return file

    def _open(self) -> None:
        file = self._lock()
        if not os.fstat(file).st_size:
            return
        try:
            if not self._settings["resume"]:
                raise ValueError("resume is false")
            # Two passes, so that a damaged file leaves nothing of itself behind in memory.
            whole = len(self._header.encode()) + sum(len(e.encode()) for _, e in self._read())
        except ValueError as reason:
            self.notes.append(f"kept the earlier recording as {set_aside(self.path)}: {reason}")
            os.close(file)
            self._file = None
            self._lock()
            return
        self._load()
        if whole < os.fstat(file).st_size:
            os.ftruncate(file, whole)
            self.notes.append(f"cut a half-written last line off {self.path}")
        self.notes.append(f"going on with {self.path}, which holds {self.rows} rows")

    def _load(self) -> None:
        for row, line in self._read():
            self._runs.recall(row, line)
            if row is not None:
                self.rows += 1
                self._first_step, self._first_fragment = row.step + 2, row.fragment + 1

    def _read(self) -> Iterator[tuple[Row | None, str]]:
        """Yield each whole line below the header, with its row unless it is a comment."""
        with self.path.open(encoding="utf-8", newline="") as file:
            if file.read(len(self._header)) != self._header:
                raise ValueError("its header describes another plant")
            for number, line in enumerate(file, start=self._header.count("\n") + 1):
                if not line.endswith("\n"):
                    return
                if line.startswith("#"):
                    yield None, line
                    continue
                try:
                    t, fragment, mode, *cells = line.split(",")
                    if len(cells) + 3 != self._width or "n" in line.lower() or not line.isascii():
                        raise ValueError  # a cell too few, or nan or inf
                    step, values = round(float(t) / self._dt), list(map(float, cells))
                    row = Row(step, int(fragment), int(mode), values[: self._n], values[self._n :])
                except (ValueError, OverflowError):
                    raise ValueError(f"line {number} is damaged") from None
                yield row, line

    def _write(self) -> None:
        assert self._file is not None
        size = os.fstat(self._file).st_size
        if size and not self._backlog:
            return
        # On a full disk each try is kept small, so its cost does not grow with the backlog.
        lines = [self._backlog[0]] if self.problem and self._backlog else list(self._backlog)
        content = ("".join(lines) if size else self._header + "".join(lines)).encode()
        try:
            while content:
                content = content[os.write(self._file, content) :]
        except OSError:
            if os.fstat(self._file).st_size > size:
                os.ftruncate(self._file, size)
            raise
        for _ in lines:
            self._backlog.popleft()
        if self._backlog:
            self.problem = ""
            self._write()


def _columns(settings: Mapping[str, Any]) -> list[str]:
    names = default_names("x", settings["state_size"]) + default_names("u", settings["input_size"])
    return ["t", "fragment", "mode", *names]


def _header(settings: Mapping[str, Any]) -> str:
    lines = ["# rectify_ros data format 1", f"# dt: {settings['dt']!r}"]
    for signal in ("state", "input"):
        if fields := settings[f"{signal}.fields"]:
            lines.append(f"# {signal} fields: {' '.join(' '.join(fields).split())}")
    # Other names or bands give the same ids another meaning.
    if names := settings["mode.names"]:
        pairs = (f"{mode}={name!r}" for mode, name in zip(settings["modes"], names, strict=True))
        lines.append(f"# mode names: {' '.join(pairs)}")
    if edges := settings["mode.bands"]:
        lines.append(f"# mode bands: {' '.join(map(repr, edges))}")
    return "\n".join([*lines, ",".join(_columns(settings)), ""])

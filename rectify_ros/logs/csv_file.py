"""Reads chosen columns of a CSV file, block by block.

A tidy block goes through numpy's parser. Any other is read cell by cell, so that one odd line
costs the time of one block.
"""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError
from rectify_ros.files import reading
from rectify_ros.logs.account import Account, counted
from rectify_ros.logs.blocks import split_block
from rectify_ros.logs.cells import (
    is_missing,
    is_value,
    parse_date,
    parse_dates,
    parse_number,
    quoted,
)
from rectify_ros.logs.layout import find_layout, is_comment, split
from rectify_ros.logs.mode_labels import ModeCodes
from rectify_ros.logs.request import Request
from rectify_ros.logs.runs import INFERRED, is_run_mark, vouches
from rectify_ros.logs.torn import may_be_torn
from rectify_ros.size_limits import MAX_LINE

_BLOCK = 1 << 17
_TOLERATED = 0.05
"""A fault in a larger share of the rows is no accident: the file is not what we take it for."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by their index in the file. A cell without a usable value is NaN."""

    columns: Mapping[int, Array]
    account: Account
    dated: bool
    """Whether the time was written as dates, and so is in seconds."""


class CsvFile:
    """An open file whose layout is known. `read` takes the rest of it, once."""

    def __init__(self, stream: TextIO, source: str, expected: Callable[[str], bool]) -> None:
        self.source, self._stream = source, stream
        self._lines_read = 0
        self._notes: list[str] = []
        self._head = self._block()
        while len(re.findall("\n[^#\n]", self._head)) < 50 and len(self._head) < 8 * MAX_LINE:
            if not (more := self._block()):
                break
            self._head += more
        self.layout = find_layout(self._head.split("\n"), source, expected)
        self._roles: Mapping[int, str] = {}
        self._codes = ModeCodes()
        self._worded: set[int] = set()
        self._labels: dict[str, float] = {}
        self._dated = False
        self._skipped: dict[str, list[int]] = defaultdict(list)
        self._unreadable: dict[int, list[int]] = defaultdict(list)
        self._complaints: dict[int, str] = {}
        self._runs: list[tuple[int, bool]] = []
        """The line of each run's mark, and whether it vouches for the rows before."""
        self.inferred = False
        """Whether a mark says that the controller has inferred modes."""

    def read(self, roles: Mapping[int, str], codes: ModeCodes, request: Request) -> Table:
        """Read the columns in `roles`; each is a 'time', 'state', 'mode', 'label' or 'other'."""
        self._roles, self._codes = roles, codes
        parts: list[list[np.ndarray]] = [[] for _ in range(len(roles) + 1)]
        for first, text in self._body():
            request.progress(f"{self.source}, line {first:,}")
            for part, values in zip(parts, self._parse(first, text), strict=True):
                part.append(values)
        if not sum(map(len, parts[0])):
            raise InputError(f"{self.source} has a header but no rows")
        # Joining one column at a time frees its blocks before the next is copied.
        lines, *columns = (np.concatenate(parts.pop(0)) for _ in range(len(parts)))
        table = Table(
            dict(zip(roles, columns, strict=True)), Account(self.source, lines), self._dated
        )
        self._settle(table.account, lines)
        if not request.all_runs:
            self._keep_last_run(table, lines)
        return table

    def starts_constant(self, column: int) -> bool:
        """Whether the first rows, of which there are several, hold just one value in a column."""
        values, count = set(), 0
        for line in self._head.split("\n")[self.layout.start : -1]:
            cells = [] if is_comment(line) else split(line, self.layout.delimiter)
            count += bool(line.strip() and cells)
            cell = cells[column].strip() if column < len(cells) else ""
            if cell and cell not in values and is_value(cell):
                values.add(cell)
                if len(values) > 1:
                    return False
        return len(values) == 1 and count > 1

    def _block(self) -> str:
        """Return the next whole lines, and end outside quotes if that takes only a few more."""
        with reading(self.source):
            text = self._stream.read(_BLOCK)
            for _ in range(20):
                text += self._stream.readline(MAX_LINE + 1)
                if len(text) - text.rfind("\n", 0, -1) > MAX_LINE + 2:
                    line = self._lines_read + text.count("\n", 0, -1) + 1
                    raise InputError(
                        f"{self.source}, line {line} is longer than the limit of "
                        f"{MAX_LINE:,} characters"
                    )
                if '"' not in text or text.count('"') % 2 == 0:
                    break
        if not (self._notes or text.isascii()) and (stray := re.search("[\udc80-\udcff]", text)):
            line = self._lines_read + text.count("\n", 0, stray.start()) + 1
            self._notes.append(f"line {line} is not UTF-8, so names may be shown wrongly")
        self._lines_read += text.count("\n")
        # A crash leaves zeros at the end of a file, and fixed-width exports pad with them.
        return text.replace("\0", " ")

    def _body(self) -> Iterator[tuple[int, str]]:
        """Yield each block below the header, with the number of its first line."""
        first, before = self.layout.start + 1, ""
        text = "".join(self._head.split("\n", self.layout.start)[self.layout.start :])
        text = text or self._block()
        while text:
            if not text.endswith("\n"):
                whole, newline, last = text.rpartition("\n")
                earlier = (before + whole).split("\n")[-50:]
                if may_be_torn(
                    last, earlier, self.layout, self._roles.get(len(self.layout.names) - 1)
                ):
                    self._skipped["cut off by the file's end"].append(first + text.count("\n"))
                    last = "torn"
                text = f"{whole}{newline}{last}\n"
            yield first, text
            first, before, text = self._lines_read + 1, text, self._block()

    def _parse(self, first: int, text: str) -> list[np.ndarray]:
        """Return the line numbers of a block's rows, and then its columns."""
        lines = text.split("\n")[:-1]
        numbers = np.arange(first, first + len(lines))
        if "#" not in text and all(lines) and (columns := self._tidy(text, lines)):
            return [numbers, *columns]
        self._runs += [(first + i, vouches(e)) for i, e in enumerate(lines) if is_run_mark(e)]
        self.inferred |= INFERRED.strip() in map(str.strip, lines)
        kept = [i for i, line in enumerate(lines) if line.strip() and not is_comment(line)]
        if 0 < len(kept) < len(lines):
            lines, numbers = [lines[i] for i in kept], numbers[kept]
            if columns := self._tidy("\n".join(lines) + "\n", lines):
                return [numbers, *columns]
        found = list(self._rows(lines, numbers.tolist())) if kept else []
        starts = [line for line, _ in found]
        return [
            np.array(starts, dtype=np.int64),
            *(self._convert(i, [row[i] for _, row in found], starts) for i in self._roles),
        ]

    def _tidy(self, text: str, lines: list[str]) -> list[Array] | None:
        """Return the columns if numpy can read the block as we would; otherwise None."""
        mark, original = self.layout.delimiter, text
        if '"' in text:
            pieces = text.split('"')
            inside = "".join(pieces[1::2])
            if (mark or " ") in inside or "\n" in inside:
                return None
            text = "".join(pieces)
        if self.layout.decimal == ",":
            if mark == "," or "." in text or self._worded:
                return None
            text = text.replace(",", ".")
        if not text.strip():
            return None
        for fill in (False, True) if mark else (False,):
            if fill:
                text = f"\n{text}".replace(f"\n{mark}", f"\nnan{mark}").replace(
                    f"{mark}\n", f"{mark}nan\n"
                )
                text = text.replace(f"{mark}{mark}", f"{mark}nan{mark}")
                text = text.replace(f"{mark}{mark}", f"{mark}nan{mark}")[1:]
            block = lines if text is original else text.split("\n")[:-1]
            try:
                found = split_block(block, mark, len(self.layout.names), self._roles, self._worded)
            except ValueError:
                continue
            columns: list[Any] = [
                self._words(i, cells) if i in self._worded else cells
                for i, cells in zip(self._roles, found, strict=True)
            ]
            return None if any(column is None for column in columns) else columns
        return None

    def _words(self, column: int, cells: list[str]) -> Array | None:
        """Convert a column of mode names or of dates; None if a date does not parse."""
        if self._roles[column] == "mode":
            return self._codes.encode(cells, self.source, self.layout.decimal)
        if self._roles[column] == "label":
            labels, keys = self._labels, map(str.strip, cells)
            return np.array(
                [
                    math.nan if is_missing(key) else labels.setdefault(key, len(labels) + 0.5)
                    for key in keys
                ]
            )
        return parse_dates(cells)

    def _rows(self, lines: list[str], numbers: list[int]) -> Iterator[tuple[int, list[str]]]:
        """Yield each row with its line number. A row that is no sample comes as empty cells."""
        width, mark = len(self.layout.names), self.layout.delimiter
        if mark is None:
            lines = [" ".join(line.split()) for line in lines]
        reader = csv.reader(lines, delimiter=mark or " ", skipinitialspace=True)
        done = 0
        while done < len(lines):
            line = numbers[done]
            try:
                row = next(reader)
            except csv.Error as error:
                raise InputError(f"{self.source}, line {line} cannot be read: {error}") from None
            if reader.line_num - done > 1 and (len(row) != width or reader.line_num - done > 20):
                raise InputError(f"{self.source}, line {line}: a quotation mark is never closed")
            done = reader.line_num
            if fault := self._fault(row, line):
                self._skipped[fault].append(line)
            yield line, [""] * width if fault else row

    def _fault(self, row: list[str], line: int) -> str | None:
        names, width = self.layout.names, len(self.layout.names)
        if not any(map(str.strip, row)):
            return "with only empty cells"
        # One separator more or fewer at the end of a row shifts no cell.
        spare = len(row) == width + 1 and not row[-1].strip()
        unnamed = len(row) == width - 1 and names[-1] == str(width) and len(row) not in self._roles
        if not (len(row) == width or spare or (unnamed and self.layout.has_header)):
            return f"without the {width} cells of a row"
        if self.layout.has_header and row[-1].strip() in (*names, ""):
            cells = [cell.strip().lstrip("\ufeff") for cell in row]
            if all(cells[i] == names[i] for i in self._roles):
                return "repeating the header"
            if all(names[i] in cells for i in self._roles):
                raise InputError(
                    f"{self.source}, line {line}: a second header has the columns in another "
                    "order; split the file there"
                )
        return None

    def _convert(self, column: int, cells: list[str], lines: list[int]) -> Array:
        role, decimal = self._roles[column], self.layout.decimal
        joined = "".join(cells)
        if "_" not in joined and (decimal != "," or "." not in joined):
            plain = [cell.replace(",", ".") for cell in cells] if decimal == "," else cells
            try:
                return np.array([float(cell) if cell else math.nan for cell in plain], dtype=float)
            except ValueError:
                pass
        if role in ("mode", "label"):
            self._worded.add(column)
            return np.asarray(self._words(column, cells))
        values = np.full(len(cells), math.nan)
        for row, cell in enumerate(cells):
            if role == "time" and ":" in cell and (seconds := parse_date(cell)) is not None:
                values[row], self._dated = seconds, True
                self._worded.add(column)
                continue
            try:
                values[row] = parse_number(cell, decimal)
            except ValueError as error:
                self._unreadable[column].append(lines[row])
                self._complaints.setdefault(column, f"{quoted(cell)} {error}")
        return values

    def _keep_last_run(self, table: Table, lines: np.ndarray) -> None:
        marks = [mark for mark in self._runs if len(lines) > 1 and mark[0] < lines[-2]]
        if marks and not marks[-1][1]:
            earlier = np.flatnonzero(lines < marks[-1][0])
            table.account.blame(earlier, "of earlier runs; if of the same plant, give --all-runs")
            for column in table.columns.values():
                column[earlier] = math.nan

    def _settle(self, account: Account, lines: np.ndarray) -> None:
        """Enter the faults in the account, and refuse the file if one of them is common."""
        allowed = max(2, _TOLERATED * len(lines))
        account.run_marks += [line for line, _ in self._runs]
        account.notes += [*self._notes, *self.layout.notes]
        for fault, found in self._skipped.items():
            if fault.startswith("without") and len(found) > allowed + 1:
                raise InputError(
                    f"{self.source} has {counted(len(found), 'row')} {fault}, the first in line "
                    f"{found[0]}. Its columns are {', '.join(self.layout.names[:40])}"
                )
            account.blame(np.searchsorted(lines, found, "right") - 1, fault)
        for column, found in self._unreadable.items():
            name = quoted(self.layout.names[column])
            example = f"line {found[0]}, column {name}: {self._complaints[column]}"
            if len(found) > min(allowed, len(lines) - 1):
                raise InputError(f"{self.source}, {example}, and so for {len(found):,} rows in all")
            account.blame(np.searchsorted(lines, found), f"with text in {name}")
            account.notes.append(example)

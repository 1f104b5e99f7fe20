"""How a CSV file is laid out, judged from its first lines: separator, header, decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rectify_ros.errors import InputError
from rectify_ros.logs.cells import clean_name, decimal_mark, is_missing, is_value, quoted
from rectify_ros.size_limits import MAX_COLUMNS

FORMAT = 1
_DELIMITERS = ("\t", ";", "|", ",", None)
_SAMPLE_LINES, _SAMPLE_SIZE = 200, 100_000
# A spreadsheet's #N/A or #DIV/0! in the first column starts a row, not a comment.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")
_UNIT = re.compile(r"[(\[].*[)\]]|[mnuµ]?s|sec|-|%|.*/.{1,3}|[mc]?m|rad|deg|°.?|[VANK]|Nm|units?")


@dataclass(frozen=True)
class Layout:
    """What is needed to read the rows of a file."""

    delimiter: str | None
    """None for runs of white space."""
    names: tuple[str, ...]
    """One a column. A file without a header has '1', '2', ..."""
    units: tuple[str, ...]
    """From a row below the header; empty strings without one."""
    decimal: str | None
    start: int
    """How many lines come before the rows."""
    has_header: bool
    recorded: bool
    """Whether the collector wrote the file."""
    dt: float | None
    """The sample time that a comment declares."""
    notes: tuple[str, ...]


def is_comment(line: str) -> bool:
    """Whether a line is a comment."""
    return "#" in line and bool(_COMMENT.match(line))


def split(line: str, delimiter: str | None) -> list[str]:
    """Return the cells of one line."""
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        return [line]


def find_layout(lines: Sequence[str], source: str, expected: Callable[[str], bool]) -> Layout:
    """Work out the layout. `expected` tells the names that mark a line as the header."""
    recorded, dt = _declarations(lines, source)
    sample = _sample(lines)
    plain = {i: line for i, line in sample.items() if not is_comment(line)}
    delimiter, width = _shape(list(plain.values()), source)
    rows = {i: split(line, delimiter) for i, line in plain.items()}
    data = [i for i, row in rows.items() if len(row) == width and any(map(is_value, row))]
    filled = Counter(_filled(rows[i]) for i in data).most_common(1)[0][0]

    best: tuple[int, ...] = ()
    at, names, misfit = -1, [""] * width, None
    for i, line in sample.items():
        for cells in _readings(line, delimiter):
            known = sum(map(expected, cells))
            if not known and (any(map(is_value, cells)) or sum(row < i for row in data) > 3):
                continue
            if 2 * sum(map(is_value, cells)) >= len(cells) + known:
                continue
            if not (_filled(cells) <= width and len(cells) >= filled):
                misfit = misfit or ((i, len(cells)) if known > 1 else None)
                continue
            score = (known, not _are_units(cells), sum(map(bool, cells)), i in plain)
            # Of two lines that look alike, the upper holds a title or the names of groups.
            lower = score == best and cells != names and not any(at < row < i for row in data)
            if score > best or lower:
                best, at, names = score, i, cells
    if misfit and not (best and best[0]):
        raise InputError(
            f"{source}: the header in line {misfit[0] + 1} names {misfit[1]} columns, but line "
            f"{data[0] + 1} has {width} cells. If numbers hold commas, separate the cells by ';'"
        )
    return _finish(rows, at, (names + [""] * width)[:width], delimiter, recorded, dt)


def _finish(
    rows: dict[int, list[str]],
    header: int,
    names: list[str],
    delimiter: str | None,
    recorded: bool,
    dt: float | None,
) -> Layout:
    notes, units, start = [], [""] * len(names), header + 1
    if above := [i for i in rows if i < header]:
        notes.append(f"the header is line {header + 1}; skipped {len(above)} above it")
    below = [i for i in rows if i > header]
    if header >= 0 and below:
        cells = [clean_name(cell) for cell in rows[below[0]]]
        if cells != names and not all(map(is_missing, cells)) and not any(map(is_value, cells)):
            units, start = (cells + units)[: len(names)], below[0] + 1
            notes.append(f"line {start} is taken as the units of the columns")
    marks = {decimal_mark(cell) for i in below for cell in rows[i]} - {None}
    decimal = marks.pop() if len(marks) == 1 else "." if delimiter == "," else None
    numbered = [name or str(column + 1) for column, name in enumerate(names)]
    return Layout(
        delimiter,
        tuple(numbered),
        tuple(units),
        decimal,
        start,
        header >= 0,
        recorded,
        dt,
        tuple(notes),
    )


def _declarations(lines: Sequence[str], source: str) -> tuple[bool, float | None]:
    """Read the comments in which the collector states its format and sample time."""
    comments = "\n".join(line.strip() for line in lines[:_SAMPLE_LINES] if is_comment(line))
    version = re.search(r"^# ?rectify_ros data format ([^\s,;]+)", comments, re.M)
    if version and version[1] != str(FORMAT):
        raise InputError(
            f"{source} has data format {quoted(version[1])}; this version reads {FORMAT}. "
            "Update rectify_ros"
        )
    # A spreadsheet pads comments with separators when it saves the file again.
    stated = re.search(r"^# ?dt ?[:=] ?(\d+\.?\d*(?:e-?\d+)?)(?: ?s)?[,;\t]*$", comments, re.M)
    dt = float(stated[1]) if stated else None
    if dt is not None and not 1e-9 <= dt <= 1e9:
        raise InputError(f"{source} declares a sample time of {dt:g} s, which cannot be")
    return bool(version), dt


def _sample(lines: Sequence[str]) -> dict[int, str]:
    """Return the first lines that hold something, and the last comments above them, by index."""
    comments: list[int] = []
    plain: list[int] = []
    size = 0
    for i, line in enumerate(lines):
        if is_comment(line):
            comments += [i] * (len(plain) < 4)
        elif line.strip():
            plain.append(i)
            size += len(line)
            if len(plain) == _SAMPLE_LINES or (size > _SAMPLE_SIZE and len(plain) > 5):
                break
    return {i: lines[i] for i in sorted(comments[-30:] + plain)}


def _shape(lines: Sequence[str], source: str) -> tuple[str | None, int]:
    """Return the separator and the number of columns under which most cells are values."""
    found: list[tuple[int, str | None, int]] = []
    for delimiter in _DELIMITERS:
        values: Counter[int] = Counter()
        for line in lines:
            if len(cells := split(line, delimiter)) > MAX_COLUMNS:
                raise InputError(
                    f"{source} has {len(cells):,} columns; the limit is {MAX_COLUMNS:,}"
                )
            if len(cells) > 1:
                values[len(cells)] += sum(map(is_value, cells))
        found += [(count, delimiter, width) for width, count in values.most_common(1)]
    most = max((count for count, _, _ in found), default=0)
    if not most:
        what = "is empty" if not lines else "holds no table of numbers"
        raise InputError(f"{source} {what}" + (f"; it starts {quoted(lines[0])}" if lines else ""))
    # Commas and spaces also occur inside cells, so an earlier separator wins unless far behind.
    return next((delimiter, width) for count, delimiter, width in found if count >= 0.6 * most)


def _readings(line: str, delimiter: str | None) -> list[list[str]]:
    """Return the ways to read a line as a header. numpy's may have a separator of its own."""
    text = line.strip().lstrip("#") if is_comment(line) else line
    separators = (delimiter, ",", None) if is_comment(line) else (delimiter,)
    return [[clean_name(cell) for cell in split(text, mark)] for mark in dict.fromkeys(separators)]


def _filled(cells: Sequence[str]) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def _are_units(cells: Sequence[str]) -> bool:
    return 2 * sum(not cell or bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)

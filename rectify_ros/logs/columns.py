"""Finds the columns that hold the time, the state, the input and the mode."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from rectify_ros.errors import InputError
from rectify_ros.logs.bands import HINT
from rectify_ros.logs.cells import fold, quoted
from rectify_ros.logs.request import AUTO, Request
from rectify_ros.size_limits import check_channels

_UNIT = r"[mnuμ]?s(ecs?)?|(milli|micro|nano)?seconds?|min|h"
_TIME_NAMES = (
    "t|__time",
    "time",
    "time ?_?stamp",
    "%time|stamp|date ?_?time|elapsed|millis|micros",
)
"""Most likely first: PX4 has both `timestamp` and `timestamp_sample`."""
_DEFAULTS = {
    "state": r"(?:x[_ ]?\[?|(?:.*/)?state/data[\[./])(\d{1,6})\]?",
    "input": r"(?:u[_ ]?\[?|(?:.*/)?input/data[\[./])(\d{1,6})\]?",
}
_OTHER_DEFAULTS = {
    "state": r"(?:y|output)(?:[_ ]?\[?(\d{1,6})\]?)?",
    "input": r"input(?:[_ ]?\[?(\d{1,6})\]?)?",
}
"""The names in a log of inputs and outputs, which count only where those above are missing."""
_MODE = r"mode|(.*/)?mode/data"
_LISTED = 60


@dataclass(frozen=True)
class Column:
    """One column of one of the files that are read together."""

    file: int
    index: int
    name: str
    source: str


@dataclass(frozen=True)
class Selection:
    """The columns to read, and the names that the states and the inputs go by."""

    state: tuple[Column, ...]
    input: tuple[Column, ...]
    mode: Column | None
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]


def expectation(request: Request) -> Callable[[str], bool]:
    """Return a test for names that a header is likely to hold."""
    asked = (*request.state, *request.input, *request.known_states, *request.known_inputs)
    wanted = {_bare(name) for name in (*asked, request.mode, request.time) if name}
    usual = re.compile("|".join([*_DEFAULTS.values(), _MODE, "fragment", *_TIME_NAMES]))
    return lambda name: (
        not name.isdecimal() and (_bare(name) in wanted or bool(usual.fullmatch(_bare(name))))
    )


def select(columns: Sequence[Column], request: Request) -> Selection:
    """Choose among the columns of one flight, which may lie in several files."""
    state = channels(columns, request, "state")
    inputs = channels(columns, request, "input")
    check_channels(_sources(columns), len(state), len(inputs))
    mode: Column | None
    if request.mode == AUTO and not any(fold(column.name) == AUTO for column in columns):
        mode = None
    elif request.mode:
        mode = _one(columns, request.mode, "--mode")
    else:
        mode = _unique(_matching(columns, _MODE), columns, "the mode", "--mode")
    if request.bands and mode is None:
        raise InputError(
            f"--mode-bands needs the column that it divides; name it with --mode.{listing(columns)}"
        )
    chosen = [*state, *inputs, *([mode] if mode and not request.bands else [])]
    for column in chosen:
        if chosen.count(column) > 1:
            hint = f". {HINT}" * (column == mode and not request.bands)
            raise InputError(f"{column.source}: column {quoted(column.name)} is chosen twice{hint}")

    def label(column: Column) -> str:
        if re.fullmatch(r"[XU]\d+", column.name):
            return column.name.lower()
        shared = any(other.name == column.name and other != column for other in columns)
        return _qualified(column) if shared else column.name

    return Selection(state, inputs, mode, tuple(map(label, state)), tuple(map(label, inputs)))


def channels(
    columns: Sequence[Column], request: Request, kind: str, *, other_names: bool = True
) -> tuple[Column, ...]:
    """Return the 'state' or 'input' columns: as asked, as a design names them, or by default.

    With `other_names`, y may stand in for x1, and so on.
    """
    asked, known = getattr(request, kind), getattr(request, f"known_{kind}s")
    if not asked and known and all(len(_find(columns, name)) == 1 for name in known):
        asked = known
    found: list[Column] = []
    for name in asked:
        spread = _find(columns, name) if "*" in name else []
        found += spread or [_one(columns, name, f"--{kind}")]
    return tuple(found) or _numbered(columns, kind, other_names)


def wants_no_time(columns: Sequence[Column], request: Request) -> bool:
    """Whether the user says that there is no time column. One that is called 'none' wins."""
    return fold(request.time or "") == "none" and not _find(columns, "none")


def is_time_like(column: Column) -> bool:
    """Whether a column's name would make it the time."""
    return bool(_matching([column], rf"({'|'.join(_TIME_NAMES)})([_ /]?({_UNIT}))?|date"))


def time_columns(columns: Sequence[Column], request: Request) -> tuple[Column, ...]:
    """Return one file's time column, or its seconds and nanoseconds; nothing if it has none."""
    if request.time:
        seconds, comma, nanoseconds = request.time.partition(",")
        if comma and not _find(columns, request.time):
            return _one(columns, seconds, "--time"), _one(columns, nanoseconds, "--time")
        return (_one(columns, request.time, "--time"),)
    for names in _TIME_NAMES:
        found = _matching(columns, rf"({names})([_ /]?({_UNIT}))?")
        if column := _unique(found, columns, "the time", "--time"):
            return (column,)
    pair = (*_matching(columns, r"(.*[./])?sec"), *_matching(columns, r"(.*[./])?nanosec"))
    return pair if len(pair) == 2 else tuple(_matching(columns, "date")[:1])


def fragment_column(columns: Sequence[Column]) -> Column | None:
    """Return the column that numbers one file's fragments, if it has one."""
    found = _matching(columns, "fragment")
    if len(found) > 1:
        raise InputError(f"{found[0].source} has {len(found)} columns named 'fragment'")
    return found[0] if found else None


def listing(columns: Sequence[Column]) -> str:
    """Say which columns exist, file by file."""
    lines = []
    for source in dict.fromkeys(column.source for column in columns):
        names = [column.name[:80] for column in columns if column.source == source]
        if names == [str(i + 1) for i in range(len(names))]:
            lines.append(f"{source} has no header; its columns go by the numbers 1 to {len(names)}")
            continue
        rest = f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)
        lines.append(f"The columns of {source} are: {', '.join(names[:_LISTED])}{rest}")
    return "\n" + "\n".join(lines)


def _numbered(columns: Sequence[Column], kind: str, other_names: bool) -> tuple[Column, ...]:
    """Return x1, x2, ... or u1, u2, ... in the order of their numbers."""
    by_number: dict[int, list[Column]] = {}
    for column in columns:
        if match := re.fullmatch(_DEFAULTS[kind], _bare(column.name)):
            by_number.setdefault(int(match[1]), []).append(column)
    letter = "x" if kind == "state" else "u"
    # A plant with one input may well call it `u`. A lone `x` is more likely a position.
    if not by_number and kind == "input" and (lone := _matching(columns, "u")):
        by_number[1] = lone
    if not by_number and other_names and (others := _by_other_names(columns, kind)):
        return others
    if not by_number:
        raise InputError(
            f"{_sources(columns)}: no {kind} columns {letter}1, {letter}2, ... were found; "
            f"name yours with --{kind}.{listing(columns)}"
        )
    found = []
    for number in range(min(*by_number, 1), max(by_number) + 1):
        only = _unique(by_number.get(number, []), columns, f"{letter}{number}", f"--{kind}")
        if only is None:
            raise InputError(
                f"{_sources(columns)}: there is {letter}{max(by_number)} but no {letter}{number}; "
                f"name the columns with --{kind}.{listing(columns)}"
            )
        found.append(only)
    return tuple(found)


def _by_other_names(columns: Sequence[Column], kind: str) -> tuple[Column, ...]:
    """Return y, or y1, y2, ..., or the like; nothing if there is any doubt which are meant."""
    pattern = _OTHER_DEFAULTS[kind]
    # Beside x or z, y is one coordinate of several.
    if kind == "state" and _matching(columns, r"x|z[_ ]?\[?\d*\]?"):
        return ()
    found = _matching(columns, pattern)
    digits = [re.sub(r"\D", "", _bare(column.name)) for column in found]
    if len(found) == 1 and not digits[0]:
        return (found[0],)
    if not all(digits) or len({_bare(column.name)[0] for column in found}) != 1:
        return ()
    numbers = sorted(map(int, digits))
    if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(found))):
        return ()
    by_number = dict(zip(map(int, digits), found, strict=True))
    return tuple(by_number[number] for number in numbers)


def _one(columns: Sequence[Column], name: str, flag: str) -> Column:
    if column := _unique(_find(columns, name), columns, quoted(name), flag):
        return column
    close = difflib.get_close_matches(name, [column.name[:200] for column in columns], n=1)
    hint = f" Did you mean {quoted(close[0])}?" if close else ""
    raise InputError(
        f"{_sources(columns)}: there is no column {quoted(name)} for {flag}.{hint}"
        + listing(columns)
    )


def _unique(
    found: Sequence[Column], columns: Sequence[Column], what: str, flag: str
) -> Column | None:
    if len(found) < 2:
        return found[0] if found else None
    several = len({column.file for column in found}) > 1
    options = " or ".join(
        f"'{_qualified(column)}'"
        if several
        else f"{quoted(column.name)} (column {column.index + 1})"
        for column in found[:6]
    )
    raise InputError(
        f"{_sources(found)}: {what} could be {options}; choose with {flag}, or rename one."
        f"{listing(columns)}"
    )


def _find(columns: Sequence[Column], name: str) -> list[Column]:
    """Return the columns that fit `name` best. It may start with part of a file's name and ':'."""
    tests: tuple[Callable[[str], bool], ...] = (
        lambda have: have == name,
        lambda have: fold(have) == fold(name),
        lambda have: _bare(have) == fold(name),
        lambda have: _path(have) == _path(name),
        lambda have: _path(have).endswith(_path(name)) and not name.isdecimal(),
        lambda have: "*" in name and _fits_pattern(fold(have), fold(name)),
    )
    for test in tests:
        if found := [column for column in columns if test(column.name)]:
            return found
    part, colon, rest = name.partition(":")
    files = [c for c in columns if fold(part) in (fold(PurePath(c.source).stem), fold(c.source))]
    files = files or [c for c in columns if fold(part) in fold(PurePath(c.source).name)]
    return _find(files, rest) if colon and files else []


def _fits_pattern(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(".*".join(map(re.escape, pattern.split("*", 3))), name[:200]))


def _matching(columns: Sequence[Column], pattern: str) -> list[Column]:
    return [column for column in columns if re.fullmatch(pattern, _bare(column.name))]


def _bare(name: str) -> str:
    """Return a name without its unit: 'Time (s)' and 'time [s]' are 'time'; 'xyz[0]' stays."""
    # numpy puts '# ' before its header, and a spreadsheet keeps that as part of the first name.
    return re.sub(r"^# (?=\w)| ?(\([^()]*\)|\[(?!\d+\])[^\[\]]*\])$", "", fold(name[:400]))


def _path(name: str) -> str:
    """Return one spelling for /topic/field/0, topic.field.0 and topic/field[0]."""
    return "/" + "/".join(filter(None, re.split(r"[/.\[\]]", fold(name))))


def _qualified(column: Column) -> str:
    return f"{PurePath(column.source).stem}:{column.name}"


def _sources(columns: Sequence[Column]) -> str:
    return ", ".join(dict.fromkeys(column.source for column in columns))

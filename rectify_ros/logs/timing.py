"""Where a CSV file's time comes from: a clock, a column that states the sample time, or --dt."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from rectify_ros.errors import InputError
from rectify_ros.logs.cells import fold, quoted
from rectify_ros.logs.clock import RATE_TOLERANCE, stated_unit
from rectify_ros.logs.columns import Column, is_time_like, listing, time_columns, wants_no_time
from rectify_ros.logs.csv_file import CsvFile, Table
from rectify_ros.logs.request import TIME_UNITS, Request

_UNIT = r"([_ /]?([mnuμ]?s(ecs?)?|seconds?|min|h|k?hz))?( ?[(\[].*[)\]])?"
_PERIOD = re.compile(
    rf"(t_?s|dt|delta[_ ]?t|t_?samp(le)?|time[_ ]?step|sampl(e|ing)[_ ]?(time|period|interval))"
    rf"{_UNIT}"
)
_RATE = re.compile(rf"(f_?s|sampl(e|ing)[_ ]?(rate|freq(uency)?)){_UNIT}")
_SHORTEST, _LONGEST = 1e-9, 1e6
_NO_CLOCK = "If the rows are evenly spaced, give --time none and the sample time with --dt"


@dataclass(frozen=True)
class Timing:
    """At most one of the two is set."""

    clock: tuple[Column, ...] = ()
    """The column of stamps, or those of seconds and nanoseconds."""
    period: Column | None = None
    """A column that holds the sample time or the rate, once or in every row."""


def find_timing(
    file: CsvFile, columns: Sequence[Column], chosen: Collection[Column], request: Request
) -> Timing:
    """Judge by names and first rows. A column with one value is no clock, whatever its name."""
    candidates = [c for c in columns if is_time_like(c) or _states_period(c)]
    fixed = [column for column in candidates if file.starts_constant(column.index)]
    periods = [column for column in fixed if _states_period(column) and column not in chosen]
    if wants_no_time(columns, request):
        if request.dt is None:
            hint = f"; column {quoted(periods[0].name)} seems to hold it" if periods else ""
            raise InputError(f"--time none needs the sample time in seconds, as --dt{hint}")
        return Timing()
    if request.time:
        clock = time_columns(columns, request)
        return Timing(period=clock[0]) if clock[0] in periods else Timing(clock)
    if clock := time_columns([column for column in columns if column not in fixed], request):
        return Timing(clock)
    # Coarse stamps may stand still through the first rows, so the whole file has to decide.
    if clock := time_columns(
        [c for c in columns if c not in fixed or not _states_period(c)], request
    ):
        return Timing(clock)
    if file.layout.dt is not None or (len(periods) != 1 and request.dt is not None):
        return Timing()
    if len(periods) != 1:
        raise InputError(
            f"{file.source} has no time column. Name one with --time, or give --dt if the rows "
            f"are evenly spaced.{listing(columns)}"
        )
    return Timing(period=periods[0])


def check_advances(table: Table, column: Column) -> None:
    """Refuse a clock that shows one time only."""
    stamps = table.columns[column.index]
    first = stamps[np.isfinite(stamps).argmax()]
    if len(stamps) > 1 and not ((stamps > first).any() or (stamps < first).any()):
        raise InputError(
            f"{column.source} has no sample time: the time does not advance, as "
            f"{quoted(column.name)} holds no other value than {first:.12g}. {_NO_CLOCK}"
        )


def stated_period(file: CsvFile, table: Table, column: Column, request: Request) -> float:
    """Return the sample time in seconds that a column states, and enter that in the account."""
    values, name = table.columns[column.index], quoted(column.name)
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows):
        raise InputError(f"{file.source}: column {name} holds no sample time. {_NO_CLOCK}")
    value = float(values[rows[0]])
    if len(others := rows[values[rows] != value]):
        raise InputError(
            f"{file.source}, {table.account.place(others[0])}: {name} changes from {value:g} to "
            f"{values[others[0]]:g}, so it is neither a clock nor one sample time. {_NO_CLOCK}"
        )
    dt, guessed = _in_seconds(value, column, file.layout.units[column.index], request)
    if not _SHORTEST <= dt <= _LONGEST:
        raise InputError(
            f"{file.source}: {name} holds only {value:.12g}, which is neither a clock nor a "
            f"sample time. {_NO_CLOCK}"
        )
    if request.dt and abs(request.dt / max(round(request.dt / dt), 1) / dt - 1) > RATE_TOLERANCE:
        raise InputError(
            f"{file.source}: column {name} states a sample time of {dt:g} s, and --dt "
            f"{request.dt:g} is no whole multiple of that. If the column is wrong, add --time none"
        )
    doubt = ". If it is not in seconds, give --time-unit" * guessed
    table.account.notes.append(f"{name} is no clock, but states a sample time of {dt:g} s{doubt}")
    return dt


def _states_period(column: Column) -> bool:
    name = fold(column.name[:80])
    return bool(_PERIOD.fullmatch(name) or _RATE.fullmatch(name))


def _in_seconds(value: float, column: Column, below: str, request: Request) -> tuple[float, bool]:
    """Return the sample time, and whether its unit is a guess. `below` is from a row of units."""
    if _RATE.fullmatch(fold(column.name)):
        hertz = value * (1e3 if "khz" in fold(column.name + below) else 1)
        return 1 / hertz if hertz else 0.0, False
    unit = request.time_unit if request.time_unit in TIME_UNITS else None
    # The s of T_s is a subscript.
    name = re.sub("(?i)^t_s", "ts", column.name)
    if unit := unit or stated_unit(name, below):
        return value / TIME_UNITS[unit], False
    for unit in ("s", "ms", "us", "ns") if request.dt else ():
        if abs(value / TIME_UNITS[unit] / (request.dt or 1) - 1) <= RATE_TOLERANCE:
            return value / TIME_UNITS[unit], False
    return value, value > 0.9

"""CSV files to flights: which files belong together, and whether their rows need aligning."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import InputError
from rectify_ros.logs import clock
from rectify_ros.logs.bands import HINT
from rectify_ros.logs.cells import fold, quoted
from rectify_ros.logs.columns import (
    Column,
    Selection,
    channels,
    fragment_column,
    listing,
    select,
)
from rectify_ros.logs.csv_file import CsvFile, Table
from rectify_ros.logs.dense import dense_flight
from rectify_ros.logs.merge import Series, align, credit
from rectify_ros.logs.mode_labels import ModeCodes
from rectify_ros.logs.request import AUTO, DOUBT, TIME_UNITS, Request
from rectify_ros.logs.rows import accounted, link
from rectify_ros.logs.timing import check_advances, find_timing, stated_period

_SPARSE = 0.6
"""A column with values in a smaller share of the rows has stamps of its own."""


@dataclass(frozen=True, eq=False)
class _Loaded:
    """One file's columns, with its time as it stands there."""

    file: CsvFile
    table: Table
    stamps: Array | None
    time: tuple[Column, ...]
    fragment: Array | None
    dt: float | None
    """The sample time that a comment or a column states."""
    mode: Array | None
    """The ids or codes, if this file holds the mode."""


def read_flights(files: Sequence[CsvFile], request: Request, codes: ModeCodes) -> list[Experiment]:
    """Read each file as a flight if they all hold the state, and otherwise all as one."""
    columns = [
        [Column(i, index, name, file.source) for index, name in enumerate(file.layout.names)]
        for i, file in enumerate(files)
    ]
    has_state, has_input = (_holders(columns, request, kind) for kind in ("state", "input"))
    complete = [state and inputs for state, inputs in zip(has_state, has_input, strict=True)]
    if len(files) > 1 and not (any(complete) and sum(has_state) > 1):
        everything = [column for own in columns for column in own]
        return [_flight(files, everything, select(everything, request), request, codes)]
    selections = [select(own, request) for own in columns]
    if len({selection.mode is None for selection in selections}) > 1:
        lacking = next(own for own, s in zip(columns, selections, strict=True) if s.mode is None)
        raise InputError(
            f"{lacking[0].source} has no mode column, but another flight has.{listing(lacking)}"
        )
    return [
        _flight(files, own, selection, request, codes)
        for own, selection in zip(columns, selections, strict=True)
    ]


def _holders(files: Sequence[Sequence[Column]], request: Request, kind: str) -> list[bool]:
    """Say which files hold the 'state' or the 'input'. A y counts only if no file has x1."""

    def holds(columns: Sequence[Column], other_names: bool) -> bool:
        try:
            return bool(channels(columns, request, kind, other_names=other_names))
        except InputError:
            return False

    found = [holds(columns, False) for columns in files]
    return found if any(found) else [holds(columns, True) for columns in files]


def _flight(
    files: Sequence[CsvFile],
    columns: Sequence[Column],
    selection: Selection,
    request: Request,
    codes: ModeCodes,
) -> Experiment:
    flight, origin = _rows(files, columns, selection, request, codes), "logged"
    if selection.mode is None and (request.mode == AUTO or request.unlabelled):
        origin = "unknown"
    elif selection.mode and any(fold(c.name) == DOUBT or files[c.file].inferred for c in columns):
        origin = "inferred"
    return replace(flight, mode_origin=origin)


def _rows(
    files: Sequence[CsvFile],
    columns: Sequence[Column],
    selection: Selection,
    request: Request,
    codes: ModeCodes,
) -> Experiment:
    chosen = (*selection.state, *selection.input, *filter(None, [selection.mode]))
    loaded = {
        i: _load(files[i], [c for c in columns if c.file == i], selection, request, codes)
        for i in dict.fromkeys(column.file for column in chosen)
    }
    main = loaded[selection.state[0].file]
    for i in sorted({column.file for column in columns} - loaded.keys()):
        main.table.account.notes.append(f"{files[i].source} holds no chosen column and is not used")
    if selection.mode is None and not (request.mode or request.unlabelled):
        likely = [quoted(column.name) for column in columns if "mode" in fold(column.name)]
        hint = f"; if {' or '.join(likely[:3])} is the mode, give --mode" if likely else ""
        main.table.account.notes.append(f"there is no mode column, so all rows are mode 1{hint}")

    def values(column: Column) -> Array:
        return loaded[column.file].table.columns[column.index]

    filled = [np.isfinite(values(column)) for column in chosen]
    for column, mask in zip(chosen, filled, strict=True):
        if not mask.any():
            raise InputError(f"{column.source}: column {quoted(column.name)} has no values")
    one_clock = (
        not (request.input_held or _is_sparse(filled, selection)) if len(loaded) == 1 else False
    )
    unalignable = len(loaded) == 1 and (main.fragment is not None or main.stamps is None)
    if unalignable or (one_clock and not request.input_shift):
        stamps = main.stamps
        return dense_flight(
            None if stamps is None else stamps / _per_second(main, stamps[filled[0]], request),
            np.column_stack([values(column) for column in selection.state]),
            np.column_stack([values(column) for column in selection.input]),
            main.mode,
            main.fragment,
            names=(selection.state_names, selection.input_names),
            account=main.table.account,
            asked=request.dt,
            declared=main.dt,
            span=request.span,
            input_shift=request.input_shift,
        )
    return _aligned_flight(loaded, columns, selection, request)


def _is_sparse(filled: Sequence[np.ndarray], selection: Selection) -> bool:
    """Whether the columns of one file have stamps of their own, and not just a few holes."""
    n, m = len(selection.state), len(selection.input)
    rows = np.any(filled, axis=0).sum()
    inputs_alone = np.any(filled[n : n + m], axis=0) & ~np.any(filled[:n], axis=0)
    counts = list(map(np.count_nonzero, filled))
    # A label that is repeated in every sample while it holds, such as a fault's, has ended where
    # its cell is empty.
    labelled = filled[-1] & filled[0]
    if selection.mode and np.count_nonzero(labelled[1:] & labelled[:-1]) > 0.7 * counts[-1]:
        counts.pop()
    return bool(min(counts) <= _SPARSE * rows or inputs_alone.sum() > 0.1 * rows)


def _aligned_flight(
    loaded: dict[int, _Loaded], columns: Sequence[Column], selection: Selection, request: Request
) -> Experiment:
    scales: dict[str, float] = {}
    starts: dict[int, float] = {}

    def series(
        column: Column, name: str, shift: float = 0.0, values: Array | None = None
    ) -> Series:
        own = loaded[column.file]
        if own.stamps is None:
            raise InputError(
                f"{column.source} has no time column to align it by; name one with --time."
                + listing([c for c in columns if c.file == column.file])
            )
        values = own.table.columns[column.index] if values is None else values
        rows = np.flatnonzero(np.isfinite(values) & np.isfinite(own.stamps))
        if not len(rows):
            raise InputError(f"{column.source}: no value of {quoted(column.name)} has a time")
        # The state's steady rate shows the unit. A mode that is sent now and then shows none.
        key = (
            f"{fold(own.time[0].name)} {own.table.dated} {own.file.layout.units[own.time[0].index]}"
        )
        if key not in scales:
            scales[key] = _per_second(own, own.stamps[rows], request)
        starts[column.file] = own.stamps[np.isfinite(own.stamps).argmax()] / scales[key]
        return Series(
            name, own.stamps[rows] / scales[key] + shift, values[rows], own.table.account, rows
        )

    states = list(map(series, selection.state, selection.state_names))
    pairs = zip(selection.input, selection.input_names, strict=True)
    inputs = [series(column, name, request.input_shift) for column, name in pairs]
    mode = None
    if selection.mode:
        mode = series(selection.mode, selection.mode.name, values=loaded[selection.mode.file].mode)
    start = min(starts[column.file] for column in selection.state)
    rows, sampling = align(states, inputs, mode, request, start)
    experiment = link(rows, sampling)
    for each in (*states, *inputs, *([mode] if mode else [])):
        credit(each, rows, sampling.dt, request.span, latched=each is mode)
    accounts = [own.table.account for own in loaded.values()]
    for account in accounts:
        others = np.arange(len(account.used))
        if account is rows.account:
            others = np.setdiff1d(others, rows.origin, assume_unique=True)
        account.blame(others, "without a time or without any chosen column")
    return accounted(experiment, accounts)


def _load(
    file: CsvFile,
    columns: Sequence[Column],
    selection: Selection,
    request: Request,
    codes: ModeCodes,
) -> _Loaded:
    mode = selection.mode if selection.mode in columns else None
    chosen = (*selection.state, *selection.input, *filter(None, [mode]))
    timing, fragment = find_timing(file, columns, chosen, request), fragment_column(columns)
    time = timing.clock
    # A column with two jobs gets the later role. Bands may divide a state, or the time itself.
    groups = (
        ("other", [timing.period, mode]),
        ("label", [fragment]),
        ("time", time),
        ("state", selection.state),
        ("other", selection.input),
        ("mode", [] if request.bands else [mode]),
    )
    roles = {
        c.index: role for role, group in groups for c in group if c and c.file == columns[0].file
    }
    if clash := [column for column in time if roles[column.index] != "time"]:
        raise InputError(
            f"{file.source}: column {quoted(clash[0].name)} is also the time; see --time"
        )
    table = file.read(roles, codes, request)
    modes = table.columns[mode.index] if mode else None
    if mode and request.bands:
        modes = request.bands.modes(table.columns[mode.index], mode.name)
    elif mode:
        codes.check(table.columns[mode.index], table.account, quoted(mode.name), f". {HINT}")
    stamps = table.columns[time[0].index] if time else None
    if stamps is not None and len(time) == 2:
        stamps = stamps + 1e-9 * table.columns[time[1].index]
    if stamps is not None and not np.isfinite(stamps).any():
        raise InputError(f"{file.source}: the time column {quoted(time[0].name)} has no values")
    if len(time) == 1 and fragment is None and time[0].file == selection.state[0].file:
        check_advances(table, time[0])
    dt = stated_period(file, table, timing.period, request) if timing.period else file.layout.dt
    fragments = table.columns[fragment.index] if fragment else None
    return _Loaded(file, table, stamps, time, fragments, dt, modes)


def _per_second(own: _Loaded, stamps: Array, request: Request) -> float:
    """Return how many units of a file's time column make a second."""
    column, layout = own.time[0], own.file.layout
    if own.table.dated or len(own.time) == 2:
        return 1.0
    if request.time_unit == "steps":
        return 1 / (request.dt or 1.0)
    if unit := request.time_unit or clock.stated_unit(column.name, layout.units[column.index]):
        return TIME_UNITS[unit]
    stamps = stamps[np.isfinite(stamps)]
    scale, note = clock.infer_unit(stamps, column.name, column.source, layout.dt or request.dt)
    own.table.account.notes += filter(None, [note])
    return scale

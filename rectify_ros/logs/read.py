"""The one way in for logs: files, text and arrays all become an Experiment."""

import io
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.errors import InputError
from rectify_ros.files import open_text
from rectify_ros.logs.account import Account
from rectify_ros.logs.bag_file import Bag, is_bag
from rectify_ros.logs.bag_log import read_bag
from rectify_ros.logs.bands import Bands, Edges, parse_edges
from rectify_ros.logs.cells import clean_name
from rectify_ros.logs.columns import expectation
from rectify_ros.logs.csv_file import CsvFile
from rectify_ros.logs.csv_log import read_flights
from rectify_ros.logs.dense import dense_flight
from rectify_ros.logs.mode_labels import ModeCodes
from rectify_ros.logs.request import Names, Request, span_between, split_names
from rectify_ros.logs.rows import combine
from rectify_ros.size_limits import check_channels


def read_log(
    *paths: str | Path,
    state: Names = None,
    input: Names = None,
    mode: str | None = None,
    mode_bands: Edges = None,
    time: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    dt: float | None = None,
    time_unit: str | None = None,
    input_shift: float = 0.0,
    input_held: bool = False,
    interpolate: bool = False,
    all_runs: bool = False,
    params_file: str | Path | None = None,
    namespace: str | None = None,
    like: Any = None,
    progress: Callable[[str], None] | None = None,
) -> Experiment:
    """Read CSV files and ROS 2 bags: several flights, or one CSV file a topic.

    Args:
        paths: The logs.
        state: Columns, or `TOPIC:field` in a bag. Default: x1, x2, ...
        input: The same for the input. Default: u1, u2, ...
        mode: Column of the mode's id or name. Without one, every row is mode 1. "auto": the
            log has no labels, and `rectify` is to find the modes.
        mode_bands: Ascending values that divide a continuous `mode` column into modes 1, 2, ...
        time: The time column, or two as "sec,nanosec". "none": the rows are `dt` apart.
        start: Leave out what comes earlier than this, in seconds from each flight's start.
        stop: Leave out what comes later than this.
        dt: Sample time in seconds. It must be the log's own, or a whole multiple of it.
        time_unit: s, ms, us, ns, min, h, d or steps, where the log does not say.
        input_shift: Seconds to add to the stamps of the inputs; in a bag, to when they were sent.
        input_held: An input lasts until the next one, however late that comes.
        interpolate: Interpolate states of a CSV file that were sampled at other instants.
        all_runs: Read every run in a collector's file, and not only the last.
        params_file: The nodes' parameter file, which says where a bag holds what.
        namespace: The namespace in which those nodes ran.
        like: A design. Its channel names are the default columns, and its modes keep their ids.
        progress: Called now and then with how far the reading is.

    Raises:
        InputError: If a log cannot be read, or could be read in two ways.
    """
    if len(paths) == 1 and isinstance(paths[0], list | tuple):
        paths = tuple(paths[0])
    if not paths or not all(isinstance(path, str | Path) for path in paths):
        raise InputError("read_log needs the path of at least one log; for arrays use from_arrays")
    edges = parse_edges(mode_bands)
    request = Request(
        state=split_names(state),
        input=split_names(input),
        mode=mode,
        bands=Bands(edges) if edges else None,
        time=time,
        span=span_between(start, stop),
        dt=dt,
        time_unit=time_unit,
        input_shift=input_shift,
        input_held=input_held,
        interpolate=interpolate,
        all_runs=all_runs,
        params_file=params_file,
        namespace=namespace,
        known_states=tuple(like.state_names) if like else (),
        known_inputs=tuple(like.input_names) if like else (),
        known_modes={entry.id: entry.name for entry in like.modes if entry.name} if like else {},
        unlabelled=bool(getattr(like, "provenance", {}).get("modes_inferred")),
        progress=progress or (lambda text: None),
    )
    codes, expected = ModeCodes(), expectation(request)
    # Absurd values may overflow on the way; they end up as rows that are left out.
    with ExitStack() as stack, np.errstate(all="ignore"):
        files = [
            CsvFile(stack.enter_context(open_text(path)), clean_name(str(path)), expected)
            for path in paths
            if not is_bag(path)
        ]
        flights = read_flights(files, request, codes) if files else []
        flights += [read_bag(Bag(path), request, codes) for path in paths if is_bag(path)]
        experiment = combine(flights, codes, request.known_modes)
    notes = list(experiment.notes)
    if request.bands:
        # A flight that is only checked against a design may well stay in one band.
        notes += request.bands.notes(experiment.modes, must_switch=like is None)
    if params_file is not None and len(files) == len(paths):
        notes.append(f"{params_file} is not used: a parameter file describes bags, not CSV files")
    return replace(experiment, notes=tuple(notes))


def parse_log(text: str, source: str, dt: float | None = None) -> Experiment:
    """Read the text of a CSV file with the default columns; `source` names it in messages."""
    request, codes = Request(dt=dt), ModeCodes()
    stream = io.StringIO(text.removeprefix("\ufeff"), newline=None)
    with np.errstate(all="ignore"):
        flights = read_flights([CsvFile(stream, source, expectation(request))], request, codes)
        return combine(flights, codes, {})


def from_arrays(
    x: ArrayLike,
    u: ArrayLike,
    mode: ArrayLike | None = None,
    *,
    dt: float | None = None,
    t: ArrayLike | None = None,
    fragment: ArrayLike | None = None,
    state_names: Sequence[str] = (),
    input_names: Sequence[str] = (),
    mode_names: Mapping[int, str] | None = None,
) -> Experiment:
    """Build an experiment from one row a sample. Rows with NaN are left out and counted.

    Args:
        x: The states, N x n.
        u: The inputs that act from each state to the next: N x m, or one row fewer.
        mode: One id or name, or one for each row of `u`. Default: mode 1.
        dt: Sample time in seconds. It may be left out if `t` is given.
        t: N stamps in seconds. A gap in them ends a fragment.
        fragment: N numbers; neighbours with different ones are no transition.
        state_names: Default x1, x2, ...
        input_names: Default u1, u2, ...
        mode_names: Names for modes that are given as ids.
    """
    request, codes = Request(dt=dt), ModeCodes()
    states = _rows("x", x, None)
    count, inputs = len(states), _rows("u", u, len(states), one_fewer=True)
    check_channels("the data (one row a sample)", states.shape[1], inputs.shape[1])
    account = Account("arrays", np.arange(count), unit="index")
    modes = None
    if mode is not None:
        labels = np.asarray(mode, dtype=object if isinstance(mode, list) else None)
        labels = np.full(count, labels) if labels.ndim == 0 else labels
        if labels.dtype.kind in "OUS" and labels.ndim == 1:
            labels = codes.encode([str(label) for label in labels.tolist()], "mode")
        modes = _column("mode", labels, count, one_fewer=True)
        codes.check(modes, account, "'mode'")
    names = []
    for given, letter, size in (
        (state_names, "x", states.shape[1]),
        (input_names, "u", inputs.shape[1]),
    ):
        names.append(tuple(map(clean_name, split_names(given))) or default_names(letter, size))
        if len(names[-1]) != size:
            raise InputError(f"{letter} has {size} columns, but {len(names[-1])} names are given")
    with np.errstate(all="ignore"):
        flight = dense_flight(
            None if t is None else _column("t", t, count),
            states,
            inputs,
            modes,
            None if fragment is None else _column("fragment", fragment, count),
            names=(names[0], names[1]),
            account=account,
            asked=request.dt,
        )
    experiment = combine([flight], codes, mode_names or {})
    return replace(experiment, mode_names={**(mode_names or {}), **experiment.mode_names})


def _rows(name: str, value: ArrayLike, count: int | None, *, one_fewer: bool = False) -> Array:
    """Return a copy with `count` rows; a missing last one is filled with NaN."""
    try:
        if isinstance(value, np.ndarray) and np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, in rows of equal length") from None
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not len(array):
        raise InputError(f"{name} must have one row a sample, but has the shape {array.shape}")
    if one_fewer and len(array) + 1 == count:
        return np.vstack([array, np.full(array.shape[1], np.nan)])
    if count not in (None, len(array)):
        raise InputError(
            f"x has {count} rows, but {name} has {len(array)}; both need one row a sample"
        )
    return array


def _column(name: str, value: ArrayLike, count: int, *, one_fewer: bool = False) -> Array:
    array = _rows(name, value, count, one_fewer=one_fewer)
    if array.shape[1] != 1:
        raise InputError(f"{name} must have one value a sample, but has {array.shape[1]}")
    return array[:, 0]

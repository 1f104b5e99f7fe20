"""From rows with holes in them to fragments, and from flights to one experiment."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.errors import InputError
from rectify_ros.logs.account import Account, counted
from rectify_ros.logs.cells import fold, quoted
from rectify_ros.logs.clock import RATE_TOLERANCE, Sampling
from rectify_ros.logs.mode_labels import ModeCodes
from rectify_ros.size_limits import MAX_VALUE

_MATCH = 8
"""So many equal rows in two flights are no coincidence."""
_STUMBLE = 6.5
"""A gap of up to so many steps is a few lost samples; a longer one may hide anything."""
_ORIGINS = ("logged", "inferred", "unknown")
"""Of the modes, from the surest. Several flights are as sure as the least sure one."""


@dataclass(frozen=True, eq=False)
class Rows:
    """One flight in the order of time. A value that is not known is not finite."""

    t: Array
    x: Array
    u: Array
    mode: Array
    joined: np.ndarray
    """For each pair of neighbours, whether the source puts them in one fragment."""
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    account: Account
    origin: IntArray
    """The account's row for each of these."""


def link(rows: Rows, sampling: Sampling) -> Experiment:
    """Split the rows wherever a step is in doubt, and enter the causes in the account."""
    account, origin = rows.account, rows.origin
    has_state = _complete(rows.x, rows.state_names, rows)
    has_input = _complete(rows.u, rows.input_names, rows)
    has_mode = np.isfinite(rows.mode)
    account.blame(origin[~has_mode], "without a mode")
    acts = has_input & has_mode
    possible = rows.joined & has_state[:-1] & has_state[1:]
    leaves = np.r_[possible & sampling.regular & acts[:-1], False]
    reached = np.roll(leaves, 1)

    odd = np.flatnonzero(possible & ~sampling.regular & reached[:-1])
    steps = rows.t[odd + 1] - rows.t[odd]
    account.cut(origin[odd[steps > sampling.dt]], "at a gap in time")
    account.cut(origin[odd[(steps > 0) & (steps <= sampling.dt)]], "at a step that is too short")
    account.cut(origin[odd[steps <= 0]], "where time stands still or goes back")
    stopped = np.r_[possible & sampling.regular, False] & reached
    account.cut(origin[stopped & ~has_input], "where the input is not known")
    account.cut(origin[stopped & has_input & ~has_mode], "where the mode is not known")
    account.used[origin[leaves | reached]] = True
    account.notes += sampling.notes

    # A fragment's last row gives only its state, so it may lack an input and a mode.
    u = rows.u if has_input.all() else np.where(has_input[:, None], rows.u, 0.0)
    mode = np.where(has_mode, rows.mode, np.roll(rows.mode, 1))
    kept = has_state & (acts | reached)
    keep = slice(None) if kept.all() else kept
    return Experiment(
        t=rows.t[keep],
        x=rows.x[keep],
        u=u[keep],
        mode=mode[keep].astype(np.int64),
        fragment=np.cumsum(~reached[keep]) - 1,
        dt=sampling.dt,
        state_names=rows.state_names,
        input_names=rows.input_names,
        decimate=sampling.decimate,
        stumbles=_stumbles(rows, possible & ~sampling.regular & acts[:-1], kept, sampling.dt),
    )


def accounted(experiment: Experiment, accounts: Sequence[Account]) -> Experiment:
    """Attach the finished accounts of a flight's sources."""
    notes = tuple(line for account in accounts for line in account.summary())
    if not len(experiment.t):
        raise InputError("\n".join(("no row holds a state, an input and a mode together", *notes)))
    left_out: Counter[str] = Counter()
    for account in accounts:
        left_out.update({reason: len(rows) for reason, rows in account.left_out().items()})
    return replace(
        experiment,
        sources=tuple(account.source for account in accounts),
        notes=notes,
        rows_used=sum(int(account.used.sum()) for account in accounts),
        rows_left_out=dict(left_out),
    )


def combine(
    flights: Sequence[Experiment], codes: ModeCodes, known: Mapping[int, str]
) -> Experiment:
    """Put flights of one plant end to end, and give named modes their ids."""
    first, flights = flights[0], list(flights)
    for later in range(1, len(flights)):
        _check_alike(first, flights[later])
        for earlier in range(later):
            flights[later] = _without_repeats(flights[later], flights[earlier])
            flights[earlier] = _without_repeats(flights[earlier], flights[later])

    def stacked(parts: Sequence[np.ndarray]) -> np.ndarray:
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    mode, names = codes.resolve(stacked([flight.mode for flight in flights]), known)
    offsets = np.cumsum([0, *(flight.fragment[-1] + 1 for flight in flights)])
    starts = np.cumsum([0, *(len(flight.t) for flight in flights)]).tolist()
    left_out: Counter[str] = Counter()
    for flight in flights:
        left_out.update(flight.rows_left_out)
    return replace(
        first,
        t=stacked([flight.t for flight in flights]),
        x=stacked([flight.x for flight in flights]),
        u=stacked([flight.u for flight in flights]),
        mode=mode,
        fragment=stacked([flight.fragment + offsets[i] for i, flight in enumerate(flights)]),
        mode_names=names,
        mode_origin=max((flight.mode_origin for flight in flights), key=_ORIGINS.index),
        sources=tuple(source for flight in flights for source in flight.sources),
        notes=tuple(note for flight in flights for note in flight.notes),
        rows_used=sum(flight.rows_used or 0 for flight in flights),
        rows_left_out=dict(left_out),
        stumbles=tuple(starts[i] + row for i, own in enumerate(flights) for row in own.stumbles),
    )


def _stumbles(rows: Rows, mistimed: np.ndarray, kept: np.ndarray, dt: float) -> tuple[int, ...]:
    """Return the `mistimed` steps over which a run goes on, counted in the rows that are `kept`."""
    at = np.flatnonzero(mistimed & kept[1:])
    steps = rows.t[at + 1] - rows.t[at]
    before, after = (rows.account.run(rows.origin[side]) for side in (at, at + 1))
    at = at[(steps >= 0) & (steps <= _STUMBLE * dt) & (before == after)]
    return tuple((at - np.searchsorted(np.flatnonzero(~kept), at)).tolist())


def _complete(values: Array, names: Sequence[str], rows: Rows) -> np.ndarray:
    known = (values < MAX_VALUE) & (values > -MAX_VALUE)
    if known.all():
        return np.ones(len(values), dtype=bool)
    for name, column, usable in zip(map(quoted, names), values.T, known.T, strict=True):
        rows.account.blame(rows.origin[~np.isfinite(column)], f"without a finite value of {name}")
        rows.account.blame(rows.origin[~usable], f"with {name} beyond {MAX_VALUE:g}")
    return np.asarray(known.all(axis=1))


def _check_alike(first: Experiment, other: Experiment) -> None:
    a, b = first.sources[0], other.sources[0]
    for kind in ("state", "input"):
        ours, theirs = getattr(first, f"{kind}_names"), getattr(other, f"{kind}_names")
        # A wildcard takes columns in the order of each file, and units are part of a name.
        unnamed = default_names("x" if kind == "state" else "u", len(ours)) in (ours, theirs)
        if len(ours) != len(theirs) or not (unnamed or [*map(fold, ours)] == [*map(fold, theirs)]):
            raise InputError(
                f"{a} has the {kind}s {', '.join(ours)}, but {b} has {', '.join(theirs)}"
            )
    if abs(other.dt / first.dt - 1) > RATE_TOLERANCE:
        raise InputError(
            f"{a} is sampled every {first.dt:.6g} s, but {b} every {other.dt:.6g} s; "
            "flights that are read together must have one sample time"
        )


def _without_repeats(part: Experiment, whole: Experiment) -> Experiment:
    """Cut off the start of `part` if `whole` holds it too: a copy, or an export of the same bag.

    Samples that count twice would overstate the evidence.
    """
    if len(np.unique(part.x[:_MATCH], axis=0)) < _MATCH:
        return part
    for start in np.flatnonzero(whole.x[:, 0] == part.x[0, 0])[:100]:
        size = min(len(part.x), len(whole.x) - start)
        ours, theirs = slice(size), slice(start, start + size)
        same = (part.x[ours] == whole.x[theirs]).all(axis=1)
        acts = (part.u[ours] == whole.u[theirs]).all(axis=1) & (
            part.mode[ours] == whole.mode[theirs]
        )
        common = int(np.argmin(np.r_[same & np.r_[True, acts[:-1]], False]))
        if common >= _MATCH:
            # The last common row stays, as the start of the first new step.
            rest = {
                name: getattr(part, name)[common - 1 :]
                for name in ("t", "x", "u", "mode", "fragment")
            }
            linked = np.diff(rest["fragment"]) == 0
            used = int((np.r_[linked, False] | np.r_[False, linked]).sum())
            gone, reason = max((part.rows_used or 0) - used, 0), f"found in {whole.sources[0]} too"
            return replace(
                part,
                **rest,
                notes=(
                    *part.notes,
                    f"{part.sources[0]}: then left out {counted(gone, 'row')} {reason}",
                ),
                rows_used=used,
                rows_left_out={**part.rows_left_out, reason: gone},
                stumbles=tuple(row - common + 1 for row in part.stumbles if row >= common - 1),
            )
    return part

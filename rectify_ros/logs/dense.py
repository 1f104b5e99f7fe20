"""A table in which each row is one sample, as in our own format and in arrays."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import InputError
from rectify_ros.logs.account import Account
from rectify_ros.logs.clock import Sampling, find_sampling
from rectify_ros.logs.rows import Rows, accounted, link
from rectify_ros.logs.span import Span


def dense_flight(
    t: Array | None,
    x: Array,
    u: Array,
    mode: Array | None,
    fragment: Array | None,
    *,
    names: tuple[tuple[str, ...], tuple[str, ...]],
    account: Account,
    asked: float | None,
    declared: float | None = None,
    input_shift: float = 0.0,
    span: Span | None = None,
) -> Experiment:
    """Build a flight. Without `t` in seconds, rows are the `declared` or `asked` time apart."""
    if t is None:
        if not (dt := declared or asked):
            raise InputError(f"{account.source}: the sample time is not known; give dt")
        t = dt * np.arange(len(x), dtype=float)
        account.notes.append(f"without a time column, the rows are taken to be {dt:g} s apart")
    foreign = True if mode is None else np.isnan(mode)
    mode = np.ones(len(x)) if mode is None else mode
    fragment = np.zeros(len(x)) if fragment is None else fragment
    account.blame(np.flatnonzero(~np.isfinite(t)), "without a time")
    account.blame(np.flatnonzero(~np.isfinite(fragment)), "without a fragment number")
    placed = np.isfinite(t) & np.isfinite(fragment)
    first, last = t[placed.argmax()], t[-1 - placed[::-1].argmax()]
    # Rows of other topics may lie between the samples. If one was a sample, its gap remains.
    blank = np.flatnonzero(np.isnan(x[:, 0]) & foreign)
    blank = blank[np.isnan(x[blank]).all(axis=1) & np.isnan(u[blank]).all(axis=1)]
    account.blame(blank, "with no state and no input")
    placed[blank] = False
    origin = np.flatnonzero(placed)

    # A logger that writes a sample twice has not made a gap.
    still = np.flatnonzero(np.diff(t[origin]) == 0)
    a, b = origin[still], origin[still + 1]
    same = (x[a] == x[b]).all(axis=1) & (u[a] == u[b]).all(axis=1)
    same &= (mode[a] == mode[b]) & (fragment[a] == fragment[b])
    account.blame(b[same], "repeating the row before")
    origin = np.delete(origin, still[same] + 1)

    joined = np.diff(fragment[origin]) == 0
    if joined.sum() > 2 and np.mean(np.diff(t[origin])[joined] < 0) > 0.9:
        origin, joined, first = origin[::-1], joined[::-1], last
        account.notes.append("the newest row comes first, so the rows are read from the bottom up")
    if not len(origin):
        raise InputError("\n".join(("no row holds a sample with its time", *account.summary())))
    if span:
        inside = span.holds(t[origin] - first, account.source)
        account.blame(origin[~inside], span.reason)
        at = np.flatnonzero(inside)
        origin, joined = origin[at], joined[at[:-1]] & (np.diff(at) == 1)
    if len(origin) < len(t) or origin[0]:
        t, x, u, mode = t[origin], x[origin], u[origin], mode[origin]
    sampling = find_sampling(t, joined, account.source, asked, declared)
    if input_shift:
        u = _shifted(u, input_shift, sampling, account.source)
    return accounted(
        link(Rows(t, x, u, mode, joined, *names, account, origin), sampling), [account]
    )


def _shifted(u: Array, shift: float, sampling: Sampling, source: str) -> Array:
    """Move the inputs by whole rows. None crosses the end of a fragment."""
    steps = shift / sampling.dt
    if not (abs(steps) < len(u) and abs(steps - round(steps)) < 0.05):
        raise InputError(
            f"{source} is in fragments or has no time, so its inputs can be shifted only by a "
            f"few whole samples of {sampling.dt:.6g} s"
        )
    run = np.cumsum(np.r_[True, ~sampling.regular])
    rows = np.arange(len(u)) - round(steps)
    known = (rows >= 0) & (rows < len(u)) & (run.take(rows, mode="clip") == run)
    return np.where(known[:, None], u.take(rows, axis=0, mode="clip"), np.nan)

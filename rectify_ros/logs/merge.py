"""Aligns columns that have stamps of their own: one file a topic, or a table with empty cells.

The slowest state sets the samples. An input or a mode is paired with a step only if it was in
force for nearly all of it. Nothing is held across a message that seems to be missing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.errors import InputError
from rectify_ros.logs.account import Account
from rectify_ros.logs.cells import quoted
from rectify_ros.logs.clock import Sampling, find_sampling, typical_step
from rectify_ros.logs.request import Request
from rectify_ros.logs.rows import Rows
from rectify_ros.logs.span import Span

# As shares of a step. An input answers its state, so it may well come later than early.
_MAX_SKEW = 0.25
_MAX_INPUT_LAG = 0.45
_MISSED = 1.5
"""After this many periods of its own, a topic has missed a message."""


@dataclass(frozen=True, eq=False)
class Series:
    """The finite values of one column, with their stamps in seconds."""

    name: str
    t: Array
    values: Array
    account: Account
    origin: IntArray


def align(
    states: Sequence[Series],
    inputs: Sequence[Series],
    mode: Series | None,
    request: Request,
    start: float,
) -> tuple[Rows, Sampling]:
    """Return one row for each sample of the state. The request's span counts from `start`."""
    for series in (*states, *inputs, *([mode] if mode else [])):
        _check_order(series)
    periods = [typical_step(np.diff(series.t)) or 0.0 for series in states]
    base = next(
        s for s, period in zip(states, periods, strict=True) if period >= 0.9 * max(periods)
    )
    whole = base.t
    if request.span:
        cut = _within(base, request.span, start)
        low = -np.inf if request.span.start is None else cut.t[0]
        high = np.inf if request.span.stop is None else cut.t[-1]
        for series in (*states, *inputs, *([mode] if mode else [])):
            outside = (series.t < low) | (series.t > high)
            series.account.blame(series.origin[outside], request.span.reason)
        # The other series stay whole: what was sent before the span may be in force within it.
        states, base = [cut if series is base else series for series in states], cut
    joined = np.ones(len(base.t) - 1, dtype=bool)
    sampling = find_sampling(
        base.t, joined, f"{quoted(base.name)} in {base.account.source}", request.dt, None
    )
    for series in (*states, *inputs, *([mode] if mode else [])):
        # What lasts may have been sent long before. But not all of its changes, and not ages ago.
        lasts = series is mode or (request.input_held and series not in states)
        patience = np.inf if len(series.t) == 1 else 100 * (whole[-1] - whole[0])
        if series.t[0] > whole[-1] or series.t[-1] < whole[0] - (
            patience if lasts else sampling.dt
        ):
            raise InputError(
                f"{_title(series)} runs from {series.t[0]:.3f} to {series.t[-1]:.3f} s, but "
                f"{_title(base)} from {whole[0]:.3f} to {whole[-1]:.3f} s; they need one clock"
            )
    dt = sampling.dt
    steps = np.diff(base.t)
    short = np.r_[~sampling.regular & (steps >= 0) & (steps < dt), False]
    ends = np.where(np.r_[sampling.regular, False] | short, np.roll(base.t, -1), base.t + dt)
    # Half a sample time after a late stamp, the next sample's input may be in force already.
    middles = np.where(short, (base.t + ends) / 2, base.t + dt / 2)
    rows = Rows(
        t=base.t,
        x=np.column_stack([_state(series, base, dt, request) for series in states]),
        u=np.column_stack([_input(series, base, middles, ends, dt, request) for series in inputs]),
        mode=np.ones(len(base.t)) if mode is None else _mode(mode, base, middles, ends, dt),
        joined=joined,
        state_names=tuple(series.name for series in states),
        input_names=tuple(series.name for series in inputs),
        account=base.account,
        origin=base.origin,
    )
    base.account.notes.append(f"columns are aligned by time, to the samples of {quoted(base.name)}")
    return rows, sampling


def credit(series: Series, rows: Rows, dt: float, span: Span, *, latched: bool = False) -> None:
    """Enter in a series' account which of its rows lie within the steps that are used."""
    # The rows that set the samples have been judged already.
    other = ~np.isin(series.origin, rows.origin) | (series.account is not rows.account)
    times = rows.t[rows.account.used[rows.origin]]
    if len(times):
        after = np.clip(np.searchsorted(times, series.t - dt / 2), 0, len(times) - 1)
        inside = np.abs(times[after] - series.t) <= dt / 2
        if latched:
            # Of the messages before the span, only the last is in force within it.
            since = series.t[series.t <= times[0]].max(initial=-np.inf) if span else -np.inf
            inside |= (series.t >= since) & (series.t <= times[-1])
        series.account.used[series.origin[inside & other]] = True
    series.account.blame(series.origin[other], "outside every usable step")


def _within(series: Series, span: Span, start: float) -> Series:
    inside = span.holds(series.t - start, series.account.source)
    return replace(
        series, t=series.t[inside], values=series.values[inside], origin=series.origin[inside]
    )


def _state(series: Series, base: Series, dt: float, request: Request) -> Array:
    if series is base or np.array_equal(series.t, base.t):
        return series.values
    right = np.clip(np.searchsorted(series.t, base.t), 0, len(series.t) - 1)
    left = np.maximum(right - 1, 0)
    nearest = np.where(base.t - series.t[left] < series.t[right] - base.t, left, right)
    skew = np.abs(series.t[nearest] - base.t) / dt
    period = typical_step(np.diff(series.t)) or dt
    between = (series.t[left] <= base.t) & (base.t <= series.t[right])
    between &= series.t[right] - series.t[left] <= _MISSED * period
    if request.interpolate:
        _note(series, "other states are interpolated to the samples")
        return np.where(between | (skew == 0), np.interp(base.t, series.t, series.values), np.nan)
    close = skew <= _MAX_SKEW
    if 2 * (between & ~close).sum() > between.sum():
        raise InputError(
            f"{_title(series)} and {_title(base)} are sampled "
            f"{100 * np.median(skew[between]):.0f} % of a step apart, so they do not make one "
            "state. Give --interpolate if they move slowly"
        )
    if (worst := skew[close].max(initial=0)) > 0.01:
        _note(series, f"states are stamped up to {100 * worst:.0f} % of a step from the samples")
    return np.where(close, series.values[nearest], np.nan)


def _input(
    series: Series, base: Series, middles: Array, ends: Array, dt: float, request: Request
) -> Array:
    t = series.t
    gaps = np.diff(t)
    period = typical_step(gaps) or dt
    # Only a steady rate shows that a slow input was held; otherwise its samples may be missing.
    if period > dt and np.mean(np.abs(gaps - period) < 0.25 * period) < 0.8:
        period = dt
    following = np.r_[t[1:], np.inf]
    until = np.where(
        request.input_held | (following - t <= _MISSED * period), following, t + period
    )
    values, start, stop = _in_force(t, until, series.values, middles)
    steady = (start <= base.t + _MAX_INPUT_LAG * dt) & (stop >= ends - _MAX_SKEW * dt)
    result = np.where(steady, values, np.nan)
    _, first, last = _in_force(t, until, np.zeros(len(t)), middles)
    changing = ~steady & (first <= base.t) & (last >= ends)

    if period < 0.75 * dt and changing.any():
        edges = np.r_[t, min(until[-1], max(t[-1], ends[-1]))]
        area = np.r_[0, np.cumsum(series.values * np.diff(edges))]
        mean = (np.interp(ends, edges, area) - np.interp(base.t, edges, area)) / (ends - base.t)
        _note(series, "inputs that change within a step are averaged over it, which is approximate")
        return np.where(changing, mean, result)
    changes = t[1:][np.diff(series.values) != 0]
    changes = changes[(changes >= base.t[0]) & (changes < base.t[-1])]
    lags = (changes - base.t[np.searchsorted(base.t, changes, "right") - 1]) / dt
    lag = float(np.median(lags[lags < 1])) if (lags < 1).any() else 0.0
    if 2 * changing.sum() > max(len(changes), 4):
        raise InputError(
            f"{_title(series)} changes {100 * lag:.0f} % of a step after the state is sampled, so "
            "it is unclear in which step it acts. If it answers the state before it, give "
            f"--input-shift {request.input_shift - lag * dt:.3g}; if it acts from the next one, "
            f"--input-shift {request.input_shift + (1 - lag) * dt:.3g}"
        )
    if 0.1 < lag < 0.9:
        side = (
            f"{100 * lag:.0f} % of a step after"
            if lag < 0.5
            else f"{100 - 100 * lag:.0f} % of a step before"
        )
        _note(series, f"inputs are stamped {side} the state they are paired with")
    base.account.blame(base.origin[changing], "in whose step the input changed")
    unsent = "with no input sent; see --input-held"
    base.account.blame(base.origin[~steady], unsent)
    return result


def _mode(series: Series, base: Series, middles: Array, ends: Array, dt: float) -> Array:
    until = np.r_[series.t[1:], np.inf]
    switches = np.r_[np.diff(series.values) != 0, False]
    # A topic that repeats itself may report a switch late; one that does not sends it at once.
    if switches.mean() < 0.5 and len(switches) > 4:
        until = np.where(switches & (until - series.t > _MISSED * dt), series.t + dt, until)
    values, start, stop = _in_force(series.t, until, series.values, middles)
    steady = (start <= base.t + _MAX_SKEW * dt) & (stop >= ends - _MAX_SKEW * dt)
    base.account.blame(base.origin[~steady & (base.t < series.t[0])], "before the first mode")
    base.account.blame(base.origin[~steady], "in whose step the mode may have switched")
    _note(series, "a mode is taken to last until the next one")
    return np.where(steady, values, np.nan)


def _in_force(t: Array, until: Array, values: Array, when: Array) -> tuple[Array, Array, Array]:
    """Return the latest value at each of `when`, and from when to when it held unchanged."""
    new = np.r_[True, (values[1:] != values[:-1]) | (until[:-1] < t[1:])]
    starts, stops = t[new], until[np.r_[new[1:], True]]
    latest = np.maximum(np.searchsorted(starts, when, "right") - 1, 0)
    return values[new][latest], starts[latest], stops[latest]


def _check_order(series: Series) -> None:
    if (back := np.diff(series.t) < 0).any():
        place = series.account.place(series.origin[back.argmax() + 1])
        raise InputError(
            f"{series.account.source}, {place}: time goes back, so the columns cannot be aligned. "
            "Split the log there"
        )


def _note(series: Series, text: str) -> None:
    if text not in series.account.notes:
        series.account.notes.append(text)


def _title(series: Series) -> str:
    return f"{quoted(series.name)} in {series.account.source}"

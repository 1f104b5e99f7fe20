"""From a time column to seconds, a sample time, and the steps that are one sample long."""

import re
from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError
from rectify_ros.logs.cells import fold, quoted
from rectify_ros.logs.request import TIME_UNITS

RATE_TOLERANCE = 0.02
"""By how much two sample times may differ and count as the same."""

_SPELLINGS = {
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uμ]s|[uμ]secs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanosecs?|nanoseconds?",
    "s": "s|secs?|seconds?",
    "min": "min|mins|minutes?",
    "h": "h|hrs?|hours?",
    "d": "days?",
}
_DECIMAL_UNITS = ("s", "ms", "us", "ns")
_WINDOW = 20
_SELDOM = 0.18
"""Evenly spread gaps in a smaller share of the steps are more likely gaps than rounding."""
_COUNTERS = ("k", "n", "step", "sample", "index", "tick", "row")


@dataclass(frozen=True, eq=False)
class Sampling:
    """How a sequence of stamps is sampled."""

    dt: float
    regular: np.ndarray
    """For each pair of neighbouring stamps, whether they are one sample apart."""
    decimate: int = 1
    notes: tuple[str, ...] = ()


def stated_unit(name: str, unit: str = "") -> str | None:
    """Return the unit in a column's name, as in 'Time (ms)', 't_us' or 'TimeUS', or below it."""
    for key, spellings in _SPELLINGS.items():
        pattern = rf"(.*[\W_]|time(stamp)?(?=..))?({spellings})[)\]]?"
        if re.fullmatch(pattern, fold(name[-80:])) or re.fullmatch(pattern, fold(unit[-80:])):
            return key
    return None


def infer_unit(stamps: Array, name: str, source: str, dt: float | None) -> tuple[float, str]:
    """Return how many of a column's units make a second and why, for a column that states none.

    The first rule that applies decides: stamps that count from 1970; a step that matches `dt`, or
    a counter of samples; PX4's `timestamp`; a `dt` of up to ten steps; short steps as seconds.
    """
    step = typical_step(np.abs(np.diff(stamps)))
    if step is None:
        return 1.0, ""
    start, key = float(np.median(stamps)), fold(name)

    def taken_as(unit: str, reason: str) -> tuple[float, str]:
        return TIME_UNITS[unit], f"time {quoted(name)} is taken to be in {unit}: {reason}" * (
            unit != "s"
        )

    for unit in _DECIMAL_UNITS:
        if 1e9 <= start / TIME_UNITS[unit] < 4.2e9 and 1e-5 <= step / TIME_UNITS[unit] < 100:
            return taken_as(unit, "it counts from 1970")
    for unit in _DECIMAL_UNITS if dt else ():
        if abs(step / TIME_UNITS[unit] / (dt or 1) - 1) < 0.2 and (unit == "s" or step >= 0.5):
            return taken_as(unit, "that fits the sample time")
    counts = (
        step == 1 and (stamps == np.round(stamps)).all() and np.mean(np.diff(stamps) == 0) < 0.1
    )
    if dt and counts and (key in _COUNTERS or (key == "t" and stamps.min() <= 1 and dt < 1)):
        return 1 / dt, f"{quoted(name)} is taken to count samples, {dt:g} s apart"
    if key.startswith("timestamp") and 1000 < step < 1e6:
        return taken_as("us", "PX4's convention. If that is wrong, give --time-unit")
    for unit in _DECIMAL_UNITS if dt and step >= 2 else ():
        if 1.5 < (dt or 1) * TIME_UNITS[unit] / step < 10.5:
            return taken_as(unit, "that fits the sample time")
    # Spreadsheets count days since 1900.
    serial = 36526 < start < 73050 and step < 5e-4
    if step < (10 if key in ("t", "__time") else 2) and not serial and key not in _COUNTERS:
        doubt = f"time {quoted(name)} is taken to be in seconds. If not, give --time-unit or --dt"
        return 1.0, doubt * (step > 0.9)
    raise InputError(
        f"{source}: time {quoted(name)} advances by {step:.6g} a row, in a unit that the file does "
        f"not state. Give --time-unit ({', '.join(TIME_UNITS)} or steps)"
        + ("" if dt else ", or the sample time with --dt")
    )


def typical_step(steps: Array) -> float | None:
    """Return the usual one of the positive `steps`, even if many of the others are gaps."""
    steps = steps[(steps > 0) & (steps < 1e300)]
    if not len(steps):
        return None
    # Evenly spaced picks could fall in step with the fragments, so pick at random.
    if len(steps) > 50_000:
        steps = np.random.default_rng(0).choice(steps, 50_000)
    ordered = np.sort(steps)
    step = ordered[len(ordered) // 4]
    for _ in range(4):
        near = ordered[(ordered >= 0.55 * step) & (ordered <= 1.45 * step)]
        step = near[len(near) // 2]
    return float(step)


def find_sampling(
    t: Array, joined: np.ndarray, source: str, asked: float | None, declared: float | None
) -> Sampling:
    """Find the sample time of stamps in seconds. Only neighbours that are `joined` count."""
    steps = np.diff(t)
    inner, stated = steps[joined], declared or asked
    step = typical_step(inner)
    if not len(inner) and stated:
        return Sampling(stated, joined)
    if step is None or not 1e-9 <= step <= 1e9:
        cause = "the time does not advance" if len(inner) else "no two rows follow each other"
        raise InputError(f"{source} has no sample time: {cause}")
    notes = []
    if (mean := _coarse_step(inner, step)) is not None:
        if stated and abs(stated / mean - 1) < min(2 * RATE_TOLERANCE, abs(stated / step - 1)):
            note = f"the stamps are rounded to {step:.3g} s; the rows are taken to be evenly spaced"
            regular = joined.copy()
            regular[joined] = _keeps_pace(inner / step, stated / step)
            return Sampling(stated, regular, notes=(note,))
        if not _same(stated, step):
            # A sample left out between fragments of one length looks just the same.
            if abs(mean / step - 1) >= _SELDOM:
                raise InputError(f"{source}: {_ambiguity(step, mean)}")
            notes.append(f"taken to have gaps: {_ambiguity(step, mean)}")

    regular = joined & _within_jitter(steps, joined, step)
    if (tick := _tick(inner, step)) is not None:
        rounded = joined & _within_a_tick(steps / tick, joined, round(step / tick))
        mean = float(steps[rounded].mean())
        if _same(mean, step):
            regular = rounded if _is_usual(tick) else regular
        elif not _same(stated, step):
            if not (stated or _is_usual(tick)):
                raise InputError(f"{source}: {_ambiguity(tick, mean)}")
            regular = rounded
        notes += [f"the stamps are taken to be rounded to {tick:.3g} s"] * (regular is rounded)
    if 3 * regular.sum() < len(inner):
        low, high = np.percentile(inner, [10, 90])
        raise InputError(
            f"{source} has no steady sample time: most steps lie anywhere from {low:.3g} to "
            f"{high:.3g} s. Check the time column, or log at a fixed rate"
        )
    step, jitter = float(steps[regular].mean()), float(steps[regular].std())
    doubt = 3 * jitter / np.sqrt(regular.sum()) + float(np.spacing(np.abs(t).max()))
    notes += [f"the steps jitter by {100 * jitter / step:.2g} %"] if jitter > 0.01 * step else []
    slack = RATE_TOLERANCE + min(doubt / step, 0.1)
    if declared and abs(declared / step - 1) > slack:
        raise InputError(
            f"{source} declares a sample time of {declared:g} s, "
            f"but its rows are {step:.4g} s apart"
        )
    dt = declared or _simplest(step, min(doubt, 0.01 * step))
    if asked is None:
        return Sampling(dt, regular, 1, tuple(notes))
    every = round(asked / dt)
    if every < 1 or abs(asked / every / dt - 1) > slack:
        raise InputError(
            f"{source} is sampled every {dt:.6g} s, and the sample time {asked:g} s is no whole "
            "multiple of that. Choose one that is, or give --time-unit if the unit is misread"
        )
    if every > 1:
        notes.append(f"sampled every {dt:.6g} s; a step of {asked:g} s is {every} of those")
    return Sampling(asked / every, regular, every, tuple(notes))


def _same(dt: float | None, other: float) -> bool:
    return dt is not None and abs(dt / other - 1) <= RATE_TOLERANCE


def _ambiguity(tick: float, mean: float) -> str:
    return (
        f"either the stamps are rounded to {tick:.3g} s and the rows are {mean:.4g} s apart, "
        "or samples are missing. Give the sample time with --dt"
    )


def _within_jitter(steps: Array, joined: np.ndarray, step: float) -> np.ndarray:
    near = steps[joined & (np.abs(steps - step) < 0.45 * step)]
    step, spread = float(near.mean()), 1.48 * float(np.median(np.abs(near - step)))
    return np.asarray(np.abs(steps - step) <= np.clip(5 * spread, 0.1 * step, 0.4 * step))


def _tick(steps: Array, step: float) -> float | None:
    """Return the resolution of a clock that has a few ticks a step, and often one more or less.

    Taking those steps for gaps would leave a sample time that is off by their share.
    """
    near = steps[np.abs(steps - step) <= 0.51 * step][:100_000]
    off = np.sort(np.abs(near - step))
    off = off[off > 0.08 * step]
    if len(off) < max(0.02 * len(near), 3):
        return None
    tick = step / round(step / off[len(off) // 4])
    return tick if np.mean(np.abs(near / tick - np.round(near / tick)) < 0.1) > 0.98 else None


def _is_usual(tick: float) -> bool:
    """Say whether `tick` is a decimal place, or that of Windows' clock."""
    return _same(tick, 10.0 ** round(np.log10(tick))) or _same(tick, 1 / 64)


def _within_a_tick(ticks: Array, joined: np.ndarray, usual: int) -> np.ndarray:
    near = np.abs(ticks - usual) < 1.1
    # A step over a lost sample can be rounded down as well.
    return np.asarray(near & (ticks < 2 * ticks[near & joined].mean() - 0.9))


def _coarse_step(steps: Array, tick: float) -> float | None:
    """Return the true step if the stamps look like an even clock written with too few digits."""
    exponent = np.log10(tick)
    if abs(exponent - round(exponent)) > 1e-3 or len(steps) < 2 * _WINDOW:
        return None
    ticks = steps[:100_000] / tick
    if np.abs(ticks - np.round(ticks)).max() > 0.01:
        return None
    # Rounding makes all stretches equally long to within a tick; losses at random do not.
    lengths = np.convolve(np.round(ticks), np.ones(_WINDOW), "valid")
    middle = np.median(lengths)
    close = max((lengths[np.abs(lengths - middle - half) <= 0.5] for half in (-0.5, 0.5)), key=len)
    mean = float(tick * close.mean() / _WINDOW) if len(close) > 0.75 * len(lengths) else tick
    return None if _same(mean, tick) else mean


def _keeps_pace(ticks: Array, pace: float) -> np.ndarray:
    """Mark the steps that lie in no stretch which is off by more than rounding can explain."""
    off = np.zeros(len(ticks))
    for size in (1, _WINDOW):
        wrong = np.abs(np.convolve(ticks - pace, np.ones(size), "valid")) > 1.01
        off += np.convolve(wrong, np.ones(size))
    return off == 0


def _simplest(step: float, tolerance: float) -> float:
    """Return the roundest sample time or rate within `tolerance`: 0.05, not 0.0500000003."""
    rounded = [float(f"{step:.{digits}g}") for digits in range(1, 10)]
    candidates = (*rounded[:2], 1 / max(round(1 / step), 1), *rounded[2:])
    return next((dt for dt in candidates if abs(dt - step) <= tolerance + 1e-9 * step), step)

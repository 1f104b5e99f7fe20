"""What a logger does to signals: values that repeat, straight lines between samples, and jumps."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.regression import arx
from rectify_ros.identify.regression.least_squares import least_squares, rms
from rectify_ros.identify.regression.windows import Record, Structure, ages

_ROWS = 20_000
_EVENTS = 20
"""A pattern needs this many repetitions."""
_JUMP = 5.0


def sensor_periods(experiment: Experiment) -> IntArray:
    """Return for each measurement every how many rows it is read afresh."""
    x, u, mode = experiment.x[:_ROWS], experiment.u[:_ROWS], experiment.mode[:_ROWS]
    linked = np.diff(experiment.fragment[:_ROWS]) == 0
    moves = np.abs(np.diff(x, axis=0)) * linked[:, None]
    periods = np.array([_period(column, np.cumsum(~linked)) for column in moves.T])
    for i in np.flatnonzero(periods > 1):
        # A state that follows a held input exactly, such as a stored input, is no slow sensor.
        rows = np.flatnonzero(linked & (mode[:-1] == np.median(mode).round()))
        z = np.column_stack([x[rows], u[rows], np.ones(len(rows))])
        if len(rows) > 2 * z.shape[1]:
            errors = least_squares(z, x[rows + 1, i : i + 1]).covariance[0, 0]
            periods[i] = periods[i] if errors > 1e-4 * np.mean(moves[rows, i] ** 2) else 1
    return periods


def _period(moves: Array, fragment: IntArray) -> int:
    changes = np.flatnonzero(moves)
    together = np.diff(fragment[changes]) == 0
    gaps, sizes = np.diff(changes)[together], moves[changes[:-1]][together]
    if len(gaps) < _EVENTS:
        return 1
    if (common := int(np.gcd.reduce(gaps))) > 1 and np.ptp(sizes) > 1e-6 * sizes.max():
        return common
    # A coarse sensor stands still too, but not right after it has moved by many of its steps.
    gaps = gaps[sizes > _JUMP * sizes.min()]
    if len(gaps) < _EVENTS or np.mean(gaps > 1) < 0.2:
        return 1
    return max(int(np.median(gaps)), 2)


def knots(experiment: Experiment) -> IntArray:
    """Return the rows between which all inputs run in straight lines; none if they do not."""
    u, none = experiment.u[:_ROWS], np.zeros(0, dtype=np.int64)
    slopes = np.diff(u, axis=0) / (np.ptp(u, axis=0) + 1e-300)
    bends, speed = (
        np.abs(part).max(axis=1, initial=0) for part in (np.diff(slopes, axis=0), slopes)
    )
    straight = bends <= 1e-3 * speed[1:]
    if len(u) < 10 * _EVENTS or np.mean(straight & (speed[1:] > 0)) < 0.5:
        return none
    rows = 1 + np.flatnonzero(~straight & np.roll(straight, 1))
    gaps = np.diff(rows)
    regular = len(rows) > _EVENTS and np.mean(np.abs(gaps - np.median(gaps)) <= 1) > 0.6
    return rows if regular else none


def without_jumps(experiment: Experiment) -> tuple[Experiment, IntArray]:
    """Cut the log at spikes and unannounced resets. Also returns the rows where they start.

    A jump is far beyond the usual step. It stays if a model with past samples explains it.
    """
    rows = np.flatnonzero(np.diff(experiment.fragment) == 0)
    moves = np.abs(experiment.x[rows + 1] - experiment.x[rows])
    usual = np.array([np.quantile(c[c > 0], 0.9) if c.any() else np.inf for c in moves.T])
    large = moves > _JUMP * usual
    # Motion builds up and fades, while a jump stands alone or goes straight back.
    reach = range(1, 2 * int(sensor_periods(experiment).max())) if large.any() else ()
    beside = np.zeros_like(moves)
    for shift in reach:
        beside = np.maximum(beside, np.maximum(np.roll(moves, shift, 0), np.roll(moves, -shift, 0)))
    steps = experiment.x[rows + 1] - experiment.x[rows]
    spike = large & (np.abs(steps + np.roll(steps, -1, axis=0)) < moves / 3)
    alone = large & (moves > 3 * beside)
    sudden = rows[(alone | spike | np.roll(spike, 1, axis=0)).any(axis=1)]
    if not len(sudden):
        return experiment, sudden
    record, wrong = Record(_cut(experiment, sudden)), np.ones(len(sudden), dtype=bool)
    structure = Structure(1, min(record.reach, 2))
    form = arx.Regression(record, structure)
    for q in range(len(record.modes)):
        own = (record.mode[sudden] == q) & (record.age[sudden] >= structure.memory)
        calm = np.concatenate(record.by_fold(structure, q, 2000))
        if not own.any() or len(calm) < 2 * form.unknowns:
            continue
        # Each half of the jumps may vouch for the other, as the edges of a step test do.
        for part in (0, 1):
            tested = np.flatnonzero(own)[part::2]
            others = np.setdiff1d(sudden[own], sudden[tested])
            for taught in (calm, np.concatenate([calm, others])):
                theta = form.solve([arx.factor(record, structure, taught)], len(taught))
                after, before = record.y[sudden[tested] + 1], record.y[sudden[tested]]
                errors = after - record.window(structure, sudden[tested]) @ theta.T
                sizes = [rms((part / usual).T) for part in (errors, after - before)]
                wrong[tested] &= sizes[0] > sizes[1] / 2
    # The way back from a spike is explained by nothing but the spike.
    wrong[1:] |= wrong[:-1] & (np.diff(sudden) == 1)
    return _cut(experiment, sudden[wrong]), sudden[wrong]


def _cut(experiment: Experiment, rows: IntArray) -> Experiment:
    """End a fragment at each of `rows`. A row left alone takes a harmless value."""
    begins = ages(experiment) == 0
    begins[rows + 1] = True
    alone = begins & np.append(begins[1:], True)
    x = np.where(alone[:, None], np.median(experiment.x, axis=0), experiment.x)
    return replace(experiment, x=x, fragment=np.cumsum(begins))

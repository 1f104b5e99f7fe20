"""The fit that a design reports: its form of model, simulated on data that it was not fitted to.

Each mode's steps are cut into parts. The model of all other parts is simulated through the log,
and only its errors within the part that it has not seen are counted.
"""

from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.identify.regression import arx
from rectify_ros.identify.regression.transitions import Mask
from rectify_ros.identify.regression.windows import Record, Structure
from rectify_ros.identify.structure.simulation import Runs, drift

_ROWS = 12_000
_VALUES = 100_000
"""About this many values are simulated, however long the log is."""
_RESTART = 20
"""Samples between restarts for a plant that does not settle by itself."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Simulated measurements, with the rows of the record that they stand for."""

    rows: IntArray
    simulated: Array
    fit: dict[int, tuple[float | None, ...]]
    horizon: float | None


def held_out(record: Record, structure: Structure, horizon: float | None) -> HeldOut:
    """Simulate, with a restart every `horizon` seconds. A mode with too few steps has no fit."""
    n, modes, steps = record.y.shape[1], len(record.modes), structure.steps
    usable, form = record.usable(structure), arx.Regression(record, structure)
    count = 10 if form.unknowns <= 16 else 5 if form.unknowns <= 64 else 3
    part = (count * record.place).astype(np.int64)
    thetas = np.zeros((count, 1, modes, n, form.width))
    for q in range(modes):
        rows = record.sample(np.flatnonzero(usable & (record.mode == q)), _ROWS)
        if len(rows) - np.bincount(part[rows], minlength=1).max() < form.unknowns:
            usable &= record.mode != q
            continue
        factors = [arx.factor(record, structure, rows[part[rows] == k]) for k in range(count)]
        for k in range(count):
            thetas[k, 0, q] = form.solve(factors[:k] + factors[k + 1 :], len(rows))
    dt = steps * record.experiment.dt
    if horizon is None and (length := _restart(record, structure, thetas[:, 0])):
        horizon = length * dt
    runs = _runs(record, usable, steps, horizon and max(np.ceil(horizon / dt - 0.02), 1))
    rows = runs.rows[runs.alive]
    gaps = drift(record, structure, thetas, runs)[(part[rows], *np.nonzero(runs.alive))]
    measured, fit = record.experiment.x[rows + steps], {}
    for q, mode in enumerate(record.modes):
        own = record.mode[rows] == q
        fit[mode] = tuple(_percent(measured[own, i], gaps[own, i]) for i in range(n))
    order = np.argsort(rows)
    return HeldOut(rows[order] + steps, (measured - gaps)[order], fit, horizon)


def is_poor(fit: tuple[float | None, ...], least: float) -> bool:
    """Say whether a mode's mean fit is below `least`, over the measurements that have a fit."""
    known = [value for value in fit if value is not None]
    return sum(known) < least * len(known)


def _restart(record: Record, structure: Structure, thetas: Array) -> int | None:
    """Return after how many samples to restart; None if the plant forgets its start by itself."""
    layout = record.layout(structure)
    own = layout.measurements
    A = [[layout.matrices(theta[:, :-1])[0][own, own] for theta in part] for part in thetas[:3]]
    radius = float(np.median(np.abs(np.linalg.eigvals(A)).max(axis=2), axis=0).max())
    if radius < 1 - min(3 * structure.steps / max(record.fewest_steps, 1), 0.01):
        return None
    return _RESTART if radius < 10 ** (1 / _RESTART) else max(int(np.log(10) / np.log(radius)), 1)


def _runs(record: Record, usable: Mask, steps: int, length: float | None) -> Runs:
    """Start at the first row of each stretch that can be simulated, and after each `length`."""
    index, modes = np.arange(len(usable)), len(record.modes)
    budget = max(_VALUES // record.y.shape[1] // modes, 100)
    begins = usable & ~np.roll(usable, 1)
    since = index - np.maximum.accumulate(np.where(begins, index, 0))
    longest = int(min(length or np.inf, since[usable].max(initial=0) // steps + 1, budget, 20_000))
    chosen = usable & (since % (steps * longest) == 0)
    groups = (np.flatnonzero(chosen & (record.mode == q)) for q in range(modes))
    each = max(budget // longest, 4)
    starts = np.concatenate([np.random.default_rng(0).permutation(rows)[:each] for rows in groups])
    return Runs.of(usable, np.zeros(len(usable), dtype=np.int64), starts, steps, longest)


def _percent(measured: Array, gaps: Array) -> float | None:
    if len(measured) < 2 or not (spread := np.linalg.norm(measured - measured.mean())):
        return None
    value = 100 * (1 - np.linalg.norm(gaps) / spread)
    return round(float(value), 2) if np.isfinite(value) else None

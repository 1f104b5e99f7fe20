"""One mode's transitions as a regression y = theta z + e, after delay and decimation."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rectify_ros.arrays import Array, IntArray
from rectify_ros.data.experiment import Experiment
from rectify_ros.size_limits import MAX_VALUE

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows z = [x - origin, u] or [x - origin, u, 1], and y = x_next - origin.

    Both are already multiplied by `weight`, which evens out errors that grow with the signal.
    """

    z: Array
    y: Array
    rows: IntArray
    """The experiment's row that each transition starts from."""
    weight: Array
    origin: Array
    inputs: int

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def states(self) -> int:
        return len(self.origin)

    @property
    def channels(self) -> int:
        """The number of states and inputs."""
        return self.states + self.inputs

    @property
    def has_constant(self) -> bool:
        return self.z.shape[1] > self.channels

    def take(self, index: Mask | IntArray) -> "Samples":
        """Return the chosen transitions."""
        if index.dtype == bool and index.all():
            return self
        return replace(
            self, z=self.z[index], y=self.y[index], rows=self.rows[index], weight=self.weight[index]
        )

    def thinned(self, limit: int) -> "Samples":
        """Return at most `limit` transitions: the first few, and a draw from the others."""
        if len(self) <= limit:
            return self
        # A regular stride could fall in step with periodic resets. The first rows are the only
        # informative ones of a run that diverges or settles.
        head = limit // 8
        drawn = np.random.default_rng(0).choice(len(self) - head, limit - head, replace=False)
        return self.take(np.concatenate([np.arange(head), head + np.sort(drawn)]))

    def weighted(self, factor: Array) -> "Samples":
        """Multiply each transition by its factor."""
        column = factor[:, None]
        return replace(self, z=self.z * column, y=self.y * column, weight=self.weight * factor)

    def with_constant(self) -> "Samples":
        """Add the regressor that fits an offset."""
        return replace(self, z=np.column_stack([self.z, self.weight]))

    def run_lengths(self, marked: Mask) -> IntArray:
        """Return for each marked transition how many marked ones stand in a row with it."""
        # A few steps in other modes do not end a run.
        run = np.cumsum(~marked | (np.diff(self.rows, prepend=0) > 10))
        return np.asarray(np.bincount(run, weights=marked)[run] * marked, dtype=np.int64)

    def residuals(self, theta: Array) -> Array:
        """Return the weighted prediction errors."""
        return self.y - self.z @ theta.T

    def terms(self, theta: Array) -> Array:
        """Return the size of the numbers summed in each prediction, which sets its round-off."""
        level = np.abs(self.origin) + np.abs(theta[:, : self.states]) @ np.abs(self.origin)
        gains = np.abs(theta) + np.eye(*theta.shape)
        return np.abs(self.y) + np.abs(self.z) @ gains.T + np.outer(self.weight, level)


def mode_samples(experiment: Experiment, mode: int, origin: Array) -> Samples:
    """Return the transitions of `mode`, with states taken from `origin`."""
    steps = experiment.transitions(mode)
    z = np.hstack([steps.X.T - origin, steps.U.T])
    samples = Samples(
        z, steps.X_next.T - origin, steps.rows, np.ones(len(z)), origin, experiment.input_size
    )
    if len(z) and max(z.max(), -z.min(), np.abs(samples.y).max()) >= MAX_VALUE:
        return samples.take((np.abs(np.hstack([z, samples.y])) < MAX_VALUE).all(axis=1))
    return samples


def ages(experiment: Experiment) -> IntArray:
    """Return for each row how many rows of its fragment come before it."""
    index = np.arange(len(experiment.t))
    begins = np.ones(len(index), dtype=bool)
    begins[1:] = experiment.fragment[1:] != experiment.fragment[:-1]
    return index - np.maximum.accumulate(np.where(begins, index, 0))


def delayed(experiment: Experiment, delay: int) -> Experiment:
    """Pair each state with the input sent `delay` rows earlier, where the fragment holds one."""
    if not delay:
        return experiment
    age = ages(experiment)
    rows = np.flatnonzero(age >= delay)
    return _select(experiment, rows, experiment.u[rows - delay], np.cumsum(age[rows] == delay))


def held_blocks(experiment: Experiment, factor: int) -> Experiment | None:
    """Keep every `factor`-th row where input and mode stand still in between.

    Returns None unless that covers most of the log: dropping rows under a moving input would
    credit one input with the effect of several.
    """
    linked = experiment.fragment[:-1] == experiment.fragment[1:]
    steps = np.flatnonzero(linked)
    same = (experiment.u[1:] == experiment.u[:-1]).all(axis=1) & linked
    same &= experiment.mode[1:] == experiment.mode[:-1]
    begins = ~np.concatenate([[False], same])[steps]
    phase = steps - np.maximum.accumulate(np.where(begins, steps, 0))
    ends = steps[phase % factor == factor - 1] + 1
    if not len(ends) or len(ends) * factor < 0.8 * len(steps):
        return None
    starts = ends - factor
    rows = np.union1d(starts, ends)
    fragment = np.cumsum(np.isin(rows, ends, invert=True).astype(np.int64))
    return replace(
        _select(experiment, rows, experiment.u[rows], fragment), dt=experiment.dt * factor
    )


def _select(experiment: Experiment, rows: IntArray, u: Array, fragment: IntArray) -> Experiment:
    t, x, mode = experiment.t[rows], experiment.x[rows], experiment.mode[rows]
    return replace(experiment, t=t, x=x, u=u, mode=mode, fragment=fragment)

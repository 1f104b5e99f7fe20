"""One mode's transitions as a regression y = theta z + e."""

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

    def repeated_inputs(self) -> Mask:
        """Return for each transition and input whether it is that of the transition before."""
        u = self.z[:, self.states : self.channels] / self.weight[:, None]
        return np.pad(np.isclose(u[1:], u[:-1], rtol=1e-12, atol=0), ((1, 0), (0, 0)))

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

"""Least squares on windows of past samples (ARX models), for many structures in one pass."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array, IntArray
from rectify_ros.identify.regression.least_squares import compress
from rectify_ros.identify.regression.windows import Record, Structure

_RIDGE = 1e-10
"""Past samples may be redundant. The shortest solution keeps the spare poles well damped."""
_PRIOR = 2.0
"""An input of usual size moves a measurement by about this many usual steps at most.

That decides only what the data leaves open, as the response to fast inputs in a log of slow ones.
"""
_FIRM = 1e4
"""The weight of a coefficient that is known, beside that of all the data."""


class Regression:
    """Fits one structure to data that was gathered for the same one, or for a wider one."""

    def __init__(
        self, record: Record, structure: Structure, widest: Structure | None = None
    ) -> None:
        layout, wide = record.layout(structure), record.layout(widest or structure)
        inside = layout.columns_in(wide)[: layout.size + layout.inputs * (1 - layout.delay)]
        self.width = wide.size + wide.inputs + 1
        self._used = np.append(inside, self.width - 1)
        self._inputs = np.arange(layout.measurements.stop, len(inside))
        self._n = layout.outputs
        self._given = _given(record, structure, len(self._used))

    @property
    def unknowns(self) -> int:
        """For each measurement."""
        return len(self._used)

    def solve(self, factors: Sequence[Array], count: int) -> Array:
        """Return the coefficients of the whole window, from the factors of `count` rows."""
        (R, size), k = self._system(np.vstack(factors), count), self.unknowns
        theta = np.zeros((self._n, self.width))
        solution = scipy.linalg.solve_triangular(R[:k, :k], R[:k, k:], check_finite=False)
        theta[:, self._used] = solution.T / size
        return theta

    def sensitivity(self, data: Array, count: int) -> Array:
        """Return S such that the standard error of theta w is the noise times |S w|."""
        (R, size), k = self._system(data, count), self.unknowns
        S = np.zeros((k, self.width))
        S[:, self._used] = scipy.linalg.solve_triangular(R[:k, :k], np.diag(1 / size), trans="T")
        return S

    def squared_errors(self, data: Array) -> Array:
        """Return the least sum of squared one-step errors of each measurement."""
        k = self.unknowns
        return np.asarray(np.sum(self._plain(data)[0][k:, k:] ** 2, axis=0))

    def _plain(self, data: Array) -> tuple[Array, Array]:
        size, k = np.linalg.norm(data[:, self._used], axis=0), self.unknowns
        size[size == 0] = 1.0
        system = np.hstack([data[:, self._used] / size, data[:, self.width :]])
        system = np.vstack([system, _RIDGE * np.eye(k, k + self._n)])
        if len(self._given):
            lengths = self._given[:, :k] @ size
            given = np.hstack([self._given[:, :k], self._given[:, k:] * lengths[:, None]])
            system = np.vstack([system, _FIRM * given])
        return np.asarray(np.linalg.qr(system, mode="r")), size

    def _system(self, data: Array, count: int) -> tuple[Array, Array]:
        (R, size), k = self._plain(data), self.unknowns
        steps = np.linalg.norm(data[:, self.width :] - data[:, : self._n], axis=0) + 1e-300
        noise = np.min(np.linalg.norm(R[k:, k:], axis=0) / steps) / np.sqrt(max(count, 1))
        prior = noise / _PRIOR * np.eye(k + self._n)[self._inputs]
        return np.asarray(np.linalg.qr(np.vstack([R, prior]), mode="r")), size


def _given(record: Record, structure: Structure, unknowns: int) -> Array:
    """Return a row [unit vector, values] for each column of the coefficients that is known."""
    known, n = record.experiment.known_effects, record.y.shape[1]
    past, dt = n * (structure.memory + 1), structure.steps * record.experiment.dt
    if (
        known is None
        or past < known.matrix.shape[1]
        or not math.isclose(dt, known.dt, rel_tol=0.02)
    ):
        return np.zeros((0, unknowns + n))
    values = np.pad(known.matrix, ((0, 0), (0, past - known.matrix.shape[1])))
    return np.hstack([np.eye(past, unknowns), values.T])[np.isin(np.arange(past) % n, known.kept)]


def factor(record: Record, structure: Structure, rows: IntArray) -> Array:
    """Return the triangular factor of [window, next measurement] over these rows."""
    return compress(record.window(structure, rows), record.y[rows + structure.steps])

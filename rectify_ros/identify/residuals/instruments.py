"""Regressors with the sensor noise taken out.

With process noise w and sensor noise v, the prediction error is e[k] = w[k] + v[k+1] - A v[k].
The measured x[k] holds the same v[k], and so does u[k] in closed loop, which biases least squares
however long the log is. The previous error e[k-1] holds v[k] as well. Subtracting it from x[k],
and its echo from u[k], leaves an instrument: a signal that follows z[k] and is free of e[k].
"""

from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.identify.regression.least_squares import least_squares, whitener
from rectify_ros.identify.regression.quantiles import joint_radius
from rectify_ros.identify.regression.transitions import Mask, Samples


@dataclass(frozen=True, eq=False)
class History:
    """The error of the step before each transition, in whichever mode it was taken."""

    error: Array
    """Weighted like the transition that follows it; zero where unknown."""
    known: Mask

    def take(self, index: np.ndarray) -> "History":
        """Return the part that belongs to the chosen transitions."""
        return History(self.error[index], self.known[index])


def histories(kept: list[Samples], thetas: list[Array], rows: int) -> list[History]:
    """Return the history of each mode's transitions, in an experiment with this many rows."""
    error, known = np.zeros((rows + 1, kept[0].states)), np.zeros(rows + 1, dtype=bool)
    for samples, theta in zip(kept, thetas, strict=True):
        error[samples.rows + 1] = samples.residuals(theta) / samples.weight[:, None]
        known[samples.rows + 1] = True
    return [History(error[s.rows] * s.weight[:, None], known[s.rows]) for s in kept]


def noise_path(samples: Samples, history: History | None) -> Array:
    """Return J = [I; K]: sensor noise v enters z as J v, through the feedback K if there is one."""
    n, end = samples.states, samples.channels
    u, others = samples.z[:, n:end], np.delete(samples.z, slice(n, end), axis=1)
    static = least_squares(others, u).theta
    J = np.eye(samples.z.shape[1], n)
    J[n:end] = static[:, :n]
    if history is not None:
        # Slow dither moves with the state, and passes for feedback above; it has no echo of e.
        errors = history.error @ (W := whitener(history.error.T @ history.error)).T
        J[n:end] += (u - others @ static.T).T @ errors @ W
    return J


def instruments(samples: Samples, history: History, J: Array) -> Array:
    """Return z - J e[k-1]. Transitions with a known history make up for those without."""
    energy = samples.weight**2
    return samples.z - history.error @ J.T * (energy.sum() / energy[history.known].sum())


def lag_correlation(errors: Array, history: History) -> tuple[Array, bool]:
    """Return the whitened correlation of e[k] with e[k-1], and whether chance can explain it."""
    now, before = errors[history.known], history.error[history.known]
    count, n = now.shape
    W = whitener((now.T @ now + before.T @ before) / (2 * count))
    correlation = W @ now.T @ before @ W.T / count
    limit = joint_radius(n, n, count - n, 1e-3) / np.sqrt(count)
    return correlation, bool(np.linalg.norm(correlation, 2) <= limit)


def variance_inflation(errors: Array, zeta: Array, history: History) -> float:
    """Return by how much the sum of e[k] zeta[k]' scatters more than under even, white noise."""
    count, n = errors.shape
    basis = least_squares(zeta, errors[:, :0]).whiten(zeta)
    inflation = 1.0
    if history.known.sum() > 4 * n + 10:
        correlation, white = lag_correlation(errors, history)
        if not white:
            memory = (basis[1:] * history.known[1:, None]).T @ basis[:-1]
            spectra = [np.linalg.eigvalsh(M + M.T) / 2 for M in (correlation, memory)]
            spread = np.clip(1 + 2 * np.outer(*spectra), 0, 2)
            # The norm of a random matrix is set by its largest row, column and single entry.
            sums = [spread.sum(axis=0).max(), spread.sum(axis=1).max(), 4 * spread.max()]
            inflation = max(np.sqrt(sums).sum() / np.sqrt([*spread.shape, 4]).sum(), 1.0) ** 2
    # Errors that are large just where the signal is: a sandwich estimate, beyond its own scatter.
    size = np.sum((errors @ whitener(errors.T @ errors).T) ** 2, axis=1)
    if size.any():
        size /= size.mean()
        values, directions = np.linalg.eigh((basis * size[:, None]).T @ basis)
        leverage = np.sum(basis**2, axis=1)
        scatter = np.sqrt(2 / n * np.sum((basis @ directions[:, -1]) ** 2 * leverage))
        if values[-1] > 1 + 3 * scatter + 10 / count:
            inflation *= float(values[-1])
    return inflation

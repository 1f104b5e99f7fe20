"""Least squares from one triangular factor of [Z Y], whose size does not depend on the log's."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from rectify_ros.arrays import Array

EPS = float(np.finfo(float).eps)
_BLOCK = 2048
_UNSEEN = 1e-120
"""Stands for the norm of a channel that is zero throughout."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Y = Z theta' + E, with Z'Z = R'R and E'E = spread' spread."""

    theta: Array
    R: Array
    spread: Array
    count: int

    @property
    def freedom(self) -> int:
        """How many transitions are left over to show the noise."""
        return self.count - len(self.R)

    @property
    def covariance(self) -> Array:
        return self.spread.T @ self.spread / max(self.freedom, 1)

    @property
    def condition(self) -> float:
        """Of Z with every channel scaled to unit norm."""
        if (np.abs(self.R).max(axis=0) <= _UNSEEN).any():
            return np.inf
        return float(np.linalg.cond(self.R / np.linalg.norm(self.R, axis=0)))

    def whiten(self, z: Array) -> Array:
        """Return z inv(R): in these coordinates the data is orthonormal."""
        return np.asarray(solve_triangular(self.R, z.T, trans="T", check_finite=False).T)

    def leverage(self, z: Array) -> Array:
        """Return z inv(Z'Z) z' for each row."""
        return np.asarray(np.sum(self.whiten(z) ** 2, axis=1))


def compress(*blocks: Array) -> Array:
    """Return the square triangular QR factor of the blocks side by side."""
    width = sum(block.shape[1] for block in blocks)
    factor = np.zeros((0, width))
    for start in range(0, len(blocks[0]), _BLOCK):
        rows = np.hstack([block[start : start + _BLOCK] for block in blocks])
        factor = np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))
    return np.vstack([factor, np.zeros((width - len(factor), width))])


def least_squares(z: Array, y: Array) -> Fit:
    """Fit y to z. A direction that z never takes gets a huge variance, and raises nothing."""
    p = z.shape[1]
    factor = compress(z, y)
    least = EPS * np.linalg.norm(factor[:, :p], axis=0)
    least[least == 0] = _UNSEEN
    if (np.abs(factor.diagonal()[:p]) <= least).any():
        factor = compress(np.vstack([factor, np.eye(p, len(factor)) * least[:, None]]))
    theta = solve_triangular(factor[:p, :p], factor[:p, p:], check_finite=False).T
    return Fit(theta, factor[:p, :p], factor[p:, p:], len(z))


def root(covariance: Array) -> Array:
    """Return L with L L' = covariance; negative eigenvalues count as zero."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
    safe = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    return np.asarray(scale[:, None] * ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T))


def whitener(covariance: Array) -> Array:
    """Return W with W covariance W' = I. What has no variance is left out, as a row of zeros."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
    scale[scale == 0] = np.inf
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    values[values < 1e-13] = np.inf
    return np.asarray((vectors / np.sqrt(values)).T / scale)


def rms(values: Array) -> Array:
    """Return the root mean square of each column."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", values, values) / max(len(values), 1)))

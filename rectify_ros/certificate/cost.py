"""The sum of x'Qx + u'Ru that a loop runs up, on one model and at worst."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.layout import Layout


def gramian(loops: Array, start: Array) -> Array:
    """Return the sum of M^k start M'^k over all k, for each M in a stack; inf if it diverges."""
    total = start + np.zeros_like(loops)
    with np.errstate(all="ignore"):
        for _ in range(40):
            total = total + loops @ total @ loops.swapaxes(-1, -2)
            loops = loops @ loops
            if not 1e-12 < np.abs(loops).max() < 1e100:
                break
    settled = np.abs(loops).max(axis=(-1, -2), keepdims=True) <= 1e-12
    return np.where(settled, total, np.inf)


def stage_weights(layout: Layout, q: Array, r: Array) -> Array:
    """Return W with [z; u]' W [z; u] = x'Qx + u'Ru, for the diagonals q and r."""
    return np.diag(np.concatenate([q, np.zeros(layout.size - layout.outputs), r]))


def kicks(layout: Layout, variances: Array) -> Array:
    """Return the covariance of z for a plant that has rested off its set point by these."""
    return layout.at_rest * variances @ layout.at_rest.T


def loop_cost(A: Array, B: Array, F: Array, stage: Array, start: Array) -> float:
    """Return the mean cost from a z with the covariance `start`; inf for an unstable loop."""
    signals, total = np.vstack([np.eye(len(A)), F]), gramian(A + B @ F, start)
    return (
        float(np.vdot(signals.T @ stage @ signals, total)) if np.isfinite(total).all() else np.inf
    )

"""The cost of gains over a long, finite horizon, and its gradient, by doubling."""

from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.family import transposed


@dataclass(frozen=True, eq=False)
class Plants:
    """One plant a mode, with every channel scaled like the data."""

    A: Array
    B: Array
    columns: np.ndarray
    """Of the law's z in that of these plants."""
    stage: Array
    start: Array


def log_costs(plants: Plants, gains: Array, levels: int) -> tuple[Array, Array, Array]:
    """Return per mode the log of the cost, its gradient, and the covariance of z over the cost.

    The horizon is two to the power `levels`.
    """
    size = plants.A.shape[1]
    signals = np.zeros((len(gains), size + gains.shape[1], size))
    signals[:, :size], signals[:, size:, plants.columns] = np.eye(size), gains
    weighted = plants.stage @ signals
    M, stage = plants.A + plants.B @ signals[:, size:], transposed(signals) @ weighted
    logs, X, by_M = _settling(M, plants.start, stage, levels) or _growing(
        M, plants.start, stage, levels
    )
    slope = transposed(plants.B) @ by_M + 2 * weighted[:, size:] @ X
    return logs.ravel(), slope[..., plants.columns], X[:, plants.columns][:, :, plants.columns]


def _settling(
    M: Array, start: Array, stage: Array, levels: int
) -> tuple[Array, Array, Array] | None:
    """Solve both Lyapunov equations at once; None if a loop outlasts the horizon."""
    powers, sums = np.concatenate([M, transposed(M)]), np.concatenate([start, stage])
    for _ in range(levels):
        sums = sums + powers @ sums @ transposed(powers)
        powers = powers @ powers
        if (left := np.vdot(powers, powers)) < 1e-9:
            X, to_go = sums[: len(M)], sums[len(M) :]
            cost = np.sum(stage * X, axis=(1, 2), keepdims=True) + 1e-300
            return np.log(cost), X / cost, 2 * to_go @ M @ X / cost
        if not left < 1e30:
            break
    return None


def _growing(M: Array, X: Array, stage: Array, levels: int) -> tuple[Array, Array, Array]:
    """Keep every matrix at unit size, with its logarithm beside it, so that none can overflow."""
    log_M = log_X = np.zeros((len(M), 1, 1))
    tape = []
    for _ in range(levels):
        top = np.maximum(2 * log_M, 0)
        MX = M @ X
        kept, added = np.exp(-top), np.exp(2 * log_M - top)
        X, square = kept * X + added * MX @ transposed(M), M @ M
        size, length = (np.abs(Y).max(axis=(1, 2), keepdims=True) + 1e-300 for Y in (X, square))
        tape.append((M, MX, kept / size, added / size, length))
        X, log_X = X / size, log_X + top + np.log(size)
        M, log_M = square / length, 2 * log_M + np.log(length)
    cost = np.sum(stage * X, axis=(1, 2), keepdims=True) + 1e-300
    by_X, by_M = stage / cost, np.zeros_like(M)
    for M, MX, kept, added, length in reversed(tape):
        turned = transposed(M)
        by_M = 2 * added * by_X @ MX + (by_M @ turned + turned @ by_M) / length
        by_X = kept * by_X + added * turned @ by_X @ M
    return log_X + np.log(cost), X / cost, by_M

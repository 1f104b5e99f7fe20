"""A bound on the sum of x'Qx + u'Ru that holds under any switching, apart from every solver.

Any X with M'XM - X + W <= 0 for every loop M, where z'Wz is the cost of a step, bounds the cost
from z by z'Xz. Value iteration proposes X, and a multiple of the design's own P makes up for
whatever the inequality still lacks. So each proposal gives a true bound, and the least is kept.
"""

from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.cost import gramian, kicks, stage_weights
from rectify_ros.certificate.decay import loop_terms, lyapunov_factor, worst_norm
from rectify_ros.certificate.design import Design

_ROUNDS, _CHECKED = 400, 10


@dataclass(frozen=True, eq=False)
class CostBound:
    """It holds for every plant in the stored sets, without noise, offsets or saturation."""

    matrix: Array
    """From any z, the cost is at most z' matrix z."""
    value: float
    """The mean of that over the `unit_kicks`."""
    unswitched: float
    """The same mean for the dearest mode's fitted model alone. No bound can be lower."""


def unit_kicks(design: Design, q: Array) -> Array:
    """Return the covariance of z at rest with one measurement off by x'Qx = 1, each in turn."""
    return kicks(
        design.layout, np.divide(1 / np.count_nonzero(q), q, np.zeros(len(q)), where=q > 0)
    )


def cost_bound(design: Design) -> CostBound | None:
    """Return the bound; None for a design that lacks weights or models, or needs a dwell time."""
    q, r, models = design.state_weights, design.input_weights, [e.model for e in design.modes]
    if q is None or r is None or not q.any() or design.dwell_time or None in models:
        return None
    # All that follows is in the coordinates in which P is the identity.
    T, inverse = lyapunov_factor(design.P)
    terms = [loop_terms(e.model, e.F, design.P) for e in design.modes if e.model]
    room = 1 - np.array([worst_norm(*each)[0] for each in terms]) ** 2
    if not (room > 0).all():
        return None
    signals = np.array([np.vstack([inverse, entry.F @ inverse]) for entry in design.modes])
    stages = signals.swapaxes(1, 2) @ stage_weights(design.layout, q, r) @ signals
    loops, start = np.array([M for M, _, _ in terms]), T @ unit_kicks(design, q) @ T.T
    alone, visited = gramian(loops.swapaxes(1, 2), stages), gramian(loops, start).mean(axis=0)
    visited += 1e-4 * np.trace(visited) / len(T) * np.eye(len(T))
    root = np.linalg.cholesky(visited)
    metric = root, np.linalg.inv(root)

    def step(X: Array) -> Array:
        return stages + np.array([_worst_next(X, *each, visited) for each in terms])

    def repaired(X: Array, after: Array) -> Array:
        lack = np.max(np.linalg.eigvalsh(after - X)[:, -1] / room)
        return np.asarray(X + (max(lack, 0) + 1e-9 * np.abs(X).max()) * np.eye(len(X)))

    best, X = repaired(0 * start, stages), _cover(alone, *metric)
    for count in range(_ROUNDS):
        after = step(X)
        if count % _CHECKED == 0:
            trial = repaired(X, after)
            best = min(best, trial, key=lambda each: np.vdot(each, start))
            if not np.vdot(X, start) < 0.995 * np.vdot(best, start):
                break
        X = _cover(after, *metric)
    unswitched = max(float(np.vdot(each, start)) for each in alone)
    return CostBound(T.T @ best @ T, float(np.vdot(best, start)), unswitched)


def _worst_next(X: Array, M: Array, L: Array, R: Array, weight: Array) -> Array:
    """Return a matrix above (M + L Delta R)' X (M + L Delta R) for all ||Delta|| <= 1.

    Petersen's lemma gives one for each e above the norm of L'XL; this e is good on `weight`.
    """
    nominal, cross = M.T @ X @ M, L.T @ X @ M
    if not (L.any() and R.any()):
        return np.asarray(nominal)
    inner, outer = L.T @ X @ L, R.T @ R
    balance = np.sqrt(np.vdot(cross.T @ cross, weight) / np.vdot(outer, weight))
    e = np.linalg.eigvalsh(inner)[-1] * (1 + 1e-6) + balance + 1e-300
    spare = np.linalg.solve(e * np.eye(len(inner)) - inner, cross)
    return np.asarray(nominal + cross.T @ spare + e * outer)


def _cover(matrices: Array, root: Array, inverse: Array) -> Array:
    """Return a matrix above all of a stack. For two, it is the least in trace on root root'."""
    first, *others = root.T @ matrices @ root
    for other in others:
        values, vectors = np.linalg.eigh(other - first)
        first = first + vectors * np.maximum(values, 0) @ vectors.T
    result = inverse.T @ first @ inverse
    return np.asarray(result + result.T) / 2

"""Bring the gains of a common Lyapunov function design under a limit.

A bound on F itself is not convex in the unknowns of the LMI. Its convex stand-in is global but
gives away room, and local descent is exact but may stall; each makes up for the other.
"""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.family import Family, norms
from rectify_ros.synthesis.lmi.sdp import Matrix, Scalar, Symmetric, Unknown, solve_lmi
from rectify_ros.synthesis.nominal.contraction import descend

_MOST_UNKNOWNS = 600
"""With the gains among its unknowns, the SDP takes minutes beyond this size."""

_Design = tuple[Family, Array]


def within_gain(family: Family, F: Array, radius: float, max_gain: float) -> _Design | None:
    """Return coordinates and gains with norms within `radius`: under the limit, or else nearest."""
    tries = [_descended(family, F, radius, max_gain)]
    if not (tries[0] and tries[0][0].keeps(tries[0][1], max_gain)):
        convex = _least_bound(family, radius, max_gain)
        tries += [convex and _descended(*convex, radius, max_gain), convex]
    return min(
        filter(None, tries),
        key=lambda design: max(norms(design[0].user_gains(design[1])).max(), max_gain),
        default=None,
    )


def _contracting(family: Family, F: Array, radius: float) -> _Design | None:
    within = family.contracting(F, radius)
    return None if within is None else (family, within)


def _descended(family: Family, F: Array, radius: float, max_gain: float) -> _Design | None:
    return _contracting(*descend(family, F, radius, max_gain), radius)


def _least_bound(family: Family, radius: float, max_gain: float) -> _Design | None:
    """Minimise g with F X F' <= g^2 I and X >= I in the user's units, which imply |F| <= g."""
    modes, n, m = family.B.shape
    if n * (n + 1) // 2 + modes * m * n > _MOST_UNKNOWNS:
        return None
    _, s, Vt = np.linalg.svd(family.to_user)
    family = family.in_basis(Vt.T)
    low, unit = np.diag((s[-1] / s) ** 2), (max_gain * s[-1] / family.input_scale)[:, None]
    aim = radius - 1e-4 * min(1 - radius, radius)

    def constraints(X: Array, bound: float, size: float, *gains: Array) -> list[Array]:
        blocks = [X - low, size * np.eye(n) - X]
        for A, B, Y in zip(family.A, family.B, gains, strict=True):
            M = A @ X + B @ (unit * Y)
            blocks.append(np.block([[aim * X, M.T], [M, aim * X]]))
            blocks.append(np.block([[X, Y.T], [Y, bound * np.eye(m)]]))
        return blocks

    unknowns: list[Unknown] = [Symmetric(n), Scalar(), Scalar(), *[Matrix(m, n)] * modes]
    solution = solve_lmi(unknowns, constraints, lambda _, bound, size, *gains: bound + 1e-5 * size)
    if solution.values is None:
        return None
    X, _, _, *gains = solution.values
    values, U = np.linalg.eigh(X)
    if values[0] <= 0:
        return None
    F = unit * np.array(gains) @ (U / np.sqrt(values))
    return _contracting(family.in_basis(U * np.sqrt(values)), F, radius)

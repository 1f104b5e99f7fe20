"""The LMI for one plant a mode, with the gains eliminated.

By the projection lemma, gains with decay a exist for P = inv(X) exactly when
W_q (a^2 X - A_q X A_q') W_q' is positive semidefinite in every mode. So X is the only unknown,
and the gains follow in closed form.

`petersen` on sets of one plant has the same solutions. This form stays because it is many times
quicker (`python -m benchmarks.design_solvers`), and because its dual proves refusals.
"""

from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.family import Family, norms
from rectify_ros.synthesis.lmi.sdp import Scalar, Symmetric, solve_lmi


@dataclass(frozen=True, eq=False)
class Feasibility:
    """Either coordinates that reach the decay, or a proof that none do, or neither."""

    family: Family | None = None
    in_the_way: tuple[int, ...] = ()
    """Modes that provably have no common quadratic Lyapunov function with this decay."""


def affordable(family: Family) -> bool:
    """Tell whether the SDP, whose data grows as the fourth power of n, fits into about 2 GB."""
    n = family.state_size
    return n * n // 2 * (2 * n * n + sum((n - rank) ** 2 for rank in family.ranks)) <= 6e7


def coordinates(family: Family, radius: float) -> Family | None:
    """Return the best-conditioned coordinates in which gains can make every norm < `radius`."""
    if best := best_conditioned(family, radius):
        return best
    # Past a condition number of about 1e8 the solver needs coordinates that are nearly right.
    feasible = feasibility(family, radius).family
    return feasible and (best_conditioned(feasible, radius) or feasible)


def feasibility(family: Family, radius: float) -> Feasibility:
    """Maximise the margin of the inequalities, again and again in the coordinates found."""
    n = family.state_size
    for _ in range(4):
        if _reaches(family, radius):
            return Feasibility(family)
        if not affordable(family):
            break

        def constraints(X: Array, margin: float, family: Family = family) -> list[Array]:
            blocks = [*_decrease(family, radius, X), X]
            trace = np.trace(X) / n
            return [*(b - margin * np.eye(len(b)) for b in blocks), trace - 1, 2 - trace]

        solution = solve_lmi([Symmetric(n), Scalar()], constraints, lambda _, margin: -margin)
        if solution.values is None or solution.multipliers is None:
            break
        if modes := _refuted(family, radius, solution.multipliers):
            return Feasibility(in_the_way=modes)
        X, margin = solution.values
        family = family.in_basis(_root(X, 1e-12 if margin > 1e-7 else 1e-4))
    return Feasibility(family if _reaches(family, radius) else None)


def _reaches(family: Family, radius: float) -> bool:
    return not family.W.size or bool(norms(family.WA).max() < radius)


def _root(X: Array, floor: float) -> Array:
    values, U = np.linalg.eigh(X)
    return U * np.sqrt(np.maximum(values / values[-1], floor))


def _constrained(family: Family) -> list[tuple[int, Array, Array]]:
    """Return the id, W and W A of each mode that its inputs do not command entirely."""
    n = family.state_size
    return [
        (mode, W[: n - rank], WA[: n - rank])
        for mode, rank, W, WA in zip(family.ids, family.ranks, family.W, family.WA, strict=True)
        if rank < n
    ]


def _decrease(family: Family, radius: float, X: Array) -> list[Array]:
    size = max(family.pace, 1 - radius, 1e-6)
    return [(radius**2 * W @ X @ W.T - WA @ X @ WA.T) / size for _, W, WA in _constrained(family)]


def best_conditioned(family: Family, radius: float, tolerance: float = 1e-7) -> Family | None:
    """Solve for `coordinates` directly, which needs the family's own to be roughly right."""
    n = family.state_size
    _, s, Vt = np.linalg.svd(family.state_metric)
    unit = family.in_basis(Vt.T / s)
    if _reaches(unit, radius):
        return unit
    if not affordable(family):
        return None
    # In the present coordinates X = I is taken to be of the right order; each bound is scaled
    # so that it is of order 1 there.
    family = family.in_basis(Vt.T)
    low, high = np.diag((s[-1] / s) ** 2), np.outer(s, s) / s[0] ** 2
    for slack in (1e-5, 1e-3):
        aim = radius - slack * min(1 - radius, radius)
        solution = solve_lmi(
            [Symmetric(n), Scalar()],
            lambda X, t, aim=aim: [*_decrease(family, aim, X), X - low, t * np.eye(n) - high * X],
            lambda _, t: t,
            tolerance=tolerance,
        )
        if solution.values is None:
            return None
        if np.linalg.eigvalsh(solution.values[0] - low / 2)[0] <= 0:
            return None
        best = family.in_basis(_root(solution.values[0], 1e-16))
        if _reaches(best, radius):
            return best
    return None


def _refuted(family: Family, radius: float, multipliers: tuple[Array, ...]) -> tuple[int, ...]:
    """Check the solver's dual solution, and return the fewest modes that it refutes.

    If Z_q >= 0 make S = sum of (W A)' Z (W A) - a^2 W' Z W positive definite, then the
    inequalities, weighed with Z_q, would say trace(S X) <= 0, which no X > 0 allows.
    """
    terms, size = {}, 0.0
    for (mode, W, WA), Z in zip(_constrained(family), multipliers, strict=False):
        values, U = np.linalg.eigh(Z)
        root = U * np.sqrt(np.maximum(values, 0))
        terms[mode] = WA.T @ root @ root.T @ WA - radius**2 * W.T @ root @ root.T @ W
        size += np.sum((WA.T @ root) ** 2) + np.sum(root**2)

    def proves(modes: list[int]) -> bool:
        return bool(modes) and np.linalg.eigvalsh(sum(terms[q] for q in modes))[0] > 1e-10 * size

    modes = list(terms)
    if not proves(modes):
        return ()
    for mode in sorted(terms, key=lambda mode: np.abs(terms[mode]).max()):
        if proves(fewer := [other for other in modes if other != mode]):
            modes = fewer
    return tuple(modes)

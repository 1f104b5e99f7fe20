"""The rectification of plants with few inputs, by linear algebra instead of a search.

Loops with common eigenvectors commute. If the rows N annihilate both B_p and B_q, then
N (M_p M_q - M_q M_p) = N (A_p M_q - A_q M_p) = 0 is linear in the gains. Where these equations
have full rank they leave one set of loops, and only the lengths of the eigenvectors are free.
For generic plants that needs n >= 4 m with two modes, n >= 3 m with three, and n > 2 m with many.
"""

from itertools import combinations

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array
from rectify_ros.synthesis.block_form import NEAR, BlockForm
from rectify_ros.synthesis.descent import minimum
from rectify_ros.synthesis.family import Family
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors, into_disc, settle
from rectify_ros.synthesis.nominal.objective import Objective
from rectify_ros.synthesis.nominal.refinement import Rectification


def commuting_loops(family: Family) -> Array | None:
    """Return the only closed loops that can commute; None if the equations leave a choice."""
    n, ranks = family.state_size, family.ranks
    if len(ranks) < 2 or not all(ranks):
        return None
    # A multiple of I commutes with everything, and would only cost digits at a fast sample rate.
    A = family.A - np.trace(family.A, axis1=1, axis2=2)[:, None, None] / n * np.eye(n)
    reach = [np.linalg.svd(B)[0][:, :rank] for B, rank in zip(family.B, ranks, strict=True)]
    ends, rows, sides = np.cumsum(ranks), [], []
    for p, q in combinations(range(len(A)), 2):
        N = scipy.linalg.null_space(np.hstack([reach[p], reach[q]]).T, 1e-12).T
        rows.append(np.zeros((len(N), ends[-1])))
        rows[-1][:, ends[q] - ranks[q] : ends[q]] = N @ A[p] @ reach[q]
        rows[-1][:, ends[p] - ranks[p] : ends[p]] = -N @ A[q] @ reach[p]
        sides.append(N @ (A[q] @ A[p] - A[p] @ A[q]))
    if sum(map(len, rows)) < ends[-1]:
        return None
    effects, _, _, s = np.linalg.lstsq(np.vstack(rows), np.vstack(sides), rcond=None)
    if s[-1] <= max(1e-7 * np.abs(A).max(), 1e3 * family.error):
        return None
    return family.A + np.array(list(map(np.matmul, reach, np.split(effects, ends[:-1]))))


def only_rectification(family: Family, radius: float) -> Rectification | None:
    """Return the best-conditioned eigenvectors of those loops. The caller checks the coupling."""
    if (loops := commuting_loops(family)) is None:
        return None
    found = Eigenvectors.of_loops(loops)
    # A repeated eigenvalue leaves a choice of vectors, which is the search's business.
    values = np.vstack([found.values, found.values[found.pair].conj()])
    gaps = np.abs(values[:, None] - values).max(axis=2) + np.eye(len(values))
    if gaps.min() < 1e-3 * family.pace:
        return None
    start = Rectification.of(family, found)
    if BlockForm(found.turn()).relative_coupling(start.loop.nominal) > NEAR:
        return None
    vectors = start.eigenvectors.vectors
    moved = settle(start.family, vectors, into_disc(found.values, radius), radius, steps=3)
    result = Rectification.of(start.family, Eigenvectors(*moved[:2], found.pair))
    for sharpness in (8, 64):
        result = _rescaled(result, sharpness)
    return result


def _rescaled(result: Rectification, sharpness: float) -> Rectification:
    """Give the eigenvectors the lengths under which their basis is best conditioned."""
    found, objective = result.eigenvectors, Objective(result.family, sharpness)
    owned = np.repeat(np.eye(len(found)), 1 + found.pair, axis=0)

    def cost(x: Array) -> tuple[float, Array]:
        lengths = np.exp(owned @ x)
        value, by_V = objective.conditioning(np.diag(lengths))
        return value, by_V.diagonal() * lengths @ owned

    lengths = np.exp(owned @ minimum(cost, len(found), 30, 1e-5))
    return Rectification(result.family.in_basis(np.diag(lengths)), found)

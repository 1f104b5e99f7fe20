"""Method `rectify`: choose eigenvalues and common eigenvectors for the best-conditioned basis."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rectify_ros.design.candidate import Candidate
from rectify_ros.design.solvers.eigenvectors import Eigenvectors, best_values, into_disc, settle
from rectify_ros.design.solvers.objective import Objective
from rectify_ros.design.solvers.pool import Pool
from rectify_ros.design.solvers.refinement import Rectification, refine
from rectify_ros.design.solvers.request import Request

EXACT = 1e-7
"""Coupling that counts as none, even on exact models."""

_ROUNDED = 3e-4
"""Coupling that counts as none if the errors of the models account for it."""


def is_exact(result: Rectification) -> bool:
    explained = min(result.family.uncertainty(result.gains()), _ROUNDED)
    return result.coupling() <= max(EXACT, explained)


def rectify(pool: Pool, request: Request) -> Candidate | None:
    """Return the best certified rectification that the pool leads to."""
    family = pool.family
    pool.complete()
    if pool.basis().span < family.state_size:
        return None
    objective = Objective(family, 4, request.max_gain)
    for effort in (1, 3):
        results = [
            refine(Rectification.of(family, start), objective, pool.radius, 20, 2e-3)
            for start in _starts(pool, effort)
        ]
        for result in sorted(results, key=lambda result: result.cost)[: 1 + effort]:
            polished = polish(result, request, pool.radius)
            if candidate := request.certified(partial(_within, polished, request)):
                return candidate
    return None


def polish(result: Rectification, request: Request, radius: float | None) -> Rectification:
    """Refine until the smooth objective has become the true one."""
    for sharpness in (4, 16, 64):
        objective = Objective(result.family, sharpness, request.max_gain)
        for _ in range(8):
            before = result
            result = refine(before, objective, radius, 30, 3e-4)
            if result.settled:
                break
    return result


def _within(result: Rectification, request: Request, radius: float) -> Candidate | None:
    found = result.eigenvectors
    if radius < request.radius:
        moved = settle(result.family, found.vectors, into_disc(found.values, radius), radius)
        result = Rectification.of(result.family, Eigenvectors(*moved[:2], found.pair))
        result = refine(result, Objective(result.family, 64, request.max_gain), radius, 15)
    if not is_exact(result):
        return None
    return result.family.candidate("rectify", result.gains(), result.coupling())


def _starts(pool: Pool, effort: int) -> Iterator[Eigenvectors]:
    n = pool.family.state_size
    if pool.exact.sum() + (pool.exact & pool.found.pair).sum() == n:
        yield pool.basis()
        return
    for index in range(2 * effort):
        first = None if index < 2 and effort == 1 else int(pool.rng.integers(2**31))
        start = pool.basis(None if index % 2 else ~pool.found.pair, first)
        if start.span == n:
            yield start

"""Method `rectify`: choose eigenvalues and common eigenvectors for the best-conditioned basis."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from rectify_ros.synthesis.block_form import BlockForm
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.family import Family
from rectify_ros.synthesis.nominal.basis_search import BasisSearch
from rectify_ros.synthesis.nominal.commuting import only_rectification
from rectify_ros.synthesis.nominal.eigenvector_search import EigenvectorSearch
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors, into_disc, settle
from rectify_ros.synthesis.nominal.objective import GAIN_WEIGHT, Objective
from rectify_ros.synthesis.nominal.refinement import Rectification, refine
from rectify_ros.synthesis.nominal.specification import Specification

EXACT = 1e-7
"""Coupling that counts as none, even on exact models."""

_ROUNDED = 3e-4
"""Coupling that counts as none if the errors of the models account for it."""

_STAGES = ((16, 1), (64, 1), (64, 10), (128, 100))
"""Sharpness and firmness of the objective."""


def is_exact(result: Rectification) -> bool:
    explained = min(float(result.loop.doubt.max()), _ROUNDED)
    return result.coupling() <= max(EXACT, explained)


def rectify(known: EigenvectorSearch, spec: Specification) -> Candidate | None:
    """Return the best certified rectification that these eigenvectors lead to."""
    if candidate := without_search(known.family, spec):
        return candidate
    search = BasisSearch(known, spec)
    search.begin()
    search.widen()
    ends: Iterable[Rectification] = (
        result if result.cost > spec.hopeless else polish(result, search.objective, known.radius)
        for result in search.results[:4]
    )
    if spec.thorough:
        ends = sorted(ends, key=lambda result: result.cost)
    for polished in ends:
        if candidate := spec.certified(partial(_within, polished, spec)):
            return candidate
    return None


def without_search(family: Family, spec: Specification) -> Candidate | None:
    """Return the certified rectification of a plant that admits just one set of gains."""
    try:
        result = only_rectification(family, spec.radius)
    except np.linalg.LinAlgError:
        return None
    if result is None or not is_exact(result):
        return None
    candidate = result.candidate()
    return candidate if spec.allows(spec.rate(candidate)) else None


def continued(family: Family, start: Candidate, spec: Specification) -> Candidate | None:
    """Return the best rectification near `start`, which is an exact one, for another aim."""
    loop = Loop(family, np.zeros_like(family.B_inverse)).under(start)
    form = BlockForm.shown_by(loop.nominal, 2 * (start.coupling or 0) + EXACT)
    family, found = loop.family, Eigenvectors.of_blocks(form.nearest(loop.nominal))
    result = polish(Rectification(family, found), spec.objective(family, 4), spec.radius)
    return spec.certified(partial(_within, result, spec))


def polish(result: Rectification, objective: Objective, radius: float | None) -> Rectification:
    """Refine until the smooth objective has become the true one."""
    # The true weight of the gains is too gentle to cross the flat valleys in which the
    # conditioning no longer changes. A heavier one does, but may end in a worse basin.
    heavier = replace(objective, gain_weight=6 * GAIN_WEIGHT)
    thrifty = result if objective.price else _converged(result, heavier, radius)
    thrifty = _converged(thrifty, objective, radius)
    result = min(thrifty, result, key=lambda result: result.cost)
    for sharpness, firmness in _STAGES if objective.max_gain or not objective.price else ():
        if firmness > 1 and result.loop.keeps(objective.max_gain):
            break
        objective = replace(objective, sharpness=sharpness, firmness=firmness)
        result = _converged(result, objective, radius)
    return result


def _converged(result: Rectification, objective: Objective, radius: float | None) -> Rectification:
    for _ in range(8):
        result = refine(result, objective, radius, 30, 4e-4 if objective.price else 1.5e-4)
        if result.settled:
            break
    return result


def _within(result: Rectification, spec: Specification, radius: float) -> Candidate | None:
    found = result.eigenvectors
    if radius < spec.radius:
        moved = settle(result.family, found.vectors, into_disc(found.values, radius), radius)
        result = Rectification.of(result.family, Eigenvectors(*moved[:2], found.pair))
        objective = replace(spec.objective(result.family, 64), firmness=10)
        result = refine(result, objective, radius, 15)
    return result.candidate() if is_exact(result) else None

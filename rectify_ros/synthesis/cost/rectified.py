"""A rectification whose freedom, in eigenvalues and eigenvectors, is spent on the cost."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.margins import radius
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.family import families
from rectify_ros.synthesis.nominal.approximate import approximate
from rectify_ros.synthesis.nominal.eigenvector_search import EigenvectorSearch
from rectify_ros.synthesis.nominal.exact import EXACT, continued, rectify
from rectify_ros.synthesis.nominal.specification import Specification
from rectify_ros.synthesis.robust.proposal import Task, rectified

_SHARED = "The closed loops of all modes share the eigenvectors in V."
_NEARLY = "The closed loops of all modes nearly share the eigenvectors in V."
_HOPELESS = 0.5
"""A first search that misses by this much, in the logarithm of the cost, is not followed up."""
_ILL = 1e4
"""A basis with a larger condition, in the sizes of the data, makes V useless as a measure."""


def own_basis(task: Task, goal: Goal, free: Candidate) -> Candidate | None:
    """Return `free` as a rectification, if its loops share their eigenvectors, as one mode does."""
    loops = goal.loops(np.array(free.F))
    values, vectors = np.linalg.eig(loops[0])
    columns: list[Array] = []
    blocks = []
    for value, vector in zip(values, vectors.T, strict=True):
        if value.imag > 0:
            vector = vector * np.exp(-0.5j * np.angle(vector @ vector)) * np.sqrt(2)
            blocks.append(len(columns))
            columns += [vector.real, vector.imag]
        elif value.imag == 0:
            columns.append(vector.real)
    basis = np.array(columns).T
    if not np.linalg.cond(basis) < _ILL:
        return None
    coupling = _coupling(np.linalg.solve(basis, loops @ basis), np.array(blocks, dtype=int))
    loop = task.open_loop().under(replace(free, V=goal.scale[: len(basis), None] * basis))
    candidate = loop.family.candidate("rectify", loop.F, coupling)
    rate = task.rate(free)
    if coupling > EXACT or task.rate(candidate) > min(task.options.decay or 1, (1 + rate) / 2):
        return None
    return replace(candidate, notes=(_SHARED,))


def _coupling(loops: np.ndarray, pairs: np.ndarray) -> float:
    rest = loops * (1 - np.eye(loops.shape[1]))
    rest[:, pairs, pairs + 1] += rest[:, pairs + 1, pairs]
    rest[:, pairs + 1, pairs] = loops[:, pairs, pairs] - loops[:, pairs + 1, pairs + 1]
    return float(np.abs(rest).max())


def cheapest_rectification(
    task: Task, goal: Goal, free: Candidate | None, start: Candidate | None = None
) -> Candidate | None:
    """Search for a rectification, exact or near as was asked; from `start` if that is exact."""
    aim = _aim(task, goal, free, start)
    try:
        if start is None or start.method != "rectify":
            return rectified(replace(task.asking(decay=aim), price=goal.value, explain=False))
        spec = replace(_specification(task, goal, aim), judge=task.rate)
        found = continued(families(task.found.models, task.found.scale)[-1], start, spec)
    except (NoDesignError, np.linalg.LinAlgError):
        return None
    return found and replace(found, notes=(_SHARED,))


def nominal_rectification(
    task: Task, goal: Goal, free: Candidate, limit: float
) -> Candidate | None:
    """Rectify the fitted models alone; hastily, where that costs far more than `limit` allows."""
    spec = _specification(task, goal, _aim(task, goal, free, None))
    spec = replace(spec, hopeless=np.log(limit) + _HOPELESS)
    search = EigenvectorSearch(
        families(task.found.models, task.found.scale)[-1], spec.radius, spec.generator()
    )
    try:
        found = rectify(search, spec) or approximate(search, spec, near_only=True)
    except np.linalg.LinAlgError:
        return None
    return found and replace(found, notes=(_SHARED if found.method == "rectify" else _NEARLY,))


def _specification(task: Task, goal: Goal, aim: float) -> Specification:
    options = task.options
    return Specification(
        aim, options.max_gain, options.seed, lambda _: 0.0, task.progress, False, goal.value
    )


def _aim(task: Task, goal: Goal, free: Candidate | None, start: Candidate | None) -> float:
    """Without a decay, the limit on the eigenvalues only has to stay out of the way."""
    assert goal.regulators is not None
    rates = [radius(goal.loops(goal.regulators))]
    rates += [task.rate(free)] if free and free is not start else []
    rates += [2 * task.rate(start) - 1] if start else []
    return task.options.decay or 1 - min(1 - max(rate for rate in rates if rate < 1), 0.1) / 2

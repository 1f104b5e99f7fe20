"""A rectification whose freedom, in eigenvalues and eigenvectors, is spent on the cost."""

from dataclasses import replace

import numpy as np

from rectify_ros.certificate.margins import radius
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.block_form import BlockForm
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.nominal.approximate import approximate
from rectify_ros.synthesis.nominal.eigenvector_search import EigenvectorSearch
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors
from rectify_ros.synthesis.nominal.exact import EXACT, continued, rectify, without_search
from rectify_ros.synthesis.nominal.specification import Specification
from rectify_ros.synthesis.robust.proposal import rectified
from rectify_ros.synthesis.task import Task

_SHARED = "The closed loops of all modes share the eigenvectors in V."
_NEARLY = "The closed loops of all modes nearly share the eigenvectors in V."
_HOPELESS = 0.5
"""A first search that misses by this much, in the logarithm of the cost, is not followed up."""
_ILL = 1e4
"""A basis with a larger condition, in the sizes of the data, makes V useless as a measure."""


def own_basis(task: Task, goal: Goal, free: Candidate) -> Candidate | None:
    """Return `free` as a rectification, if its loops share their eigenvectors, as one mode does."""
    found = Eigenvectors.of_loops(goal.loops(np.array(free.F)))
    basis = found.basis()
    if not np.linalg.cond(basis) < _ILL:
        return None
    loop = task.open_loop().under(replace(free, V=goal.scale[: len(basis), None] * basis))
    coupling = BlockForm(found.turn()).coupling(loop.nominal)
    if coupling > EXACT:
        return None
    candidate, limit = loop.candidate("rectify", coupling), (1 + task.rate(free)) / 2
    if task.rate(candidate) > min(task.options.decay or 1, limit):
        return None
    return replace(candidate, notes=(_SHARED,))


def cheapest_rectification(
    task: Task, goal: Goal, free: Candidate | None, start: Candidate | None = None
) -> Candidate | None:
    """Search for a rectification, exact or near as was asked; from `start` if that is exact."""
    aim = _aim(task, goal, free, start)
    try:
        if start is None or start.method != "rectify":
            return rectified(replace(task.asking(decay=aim), price=goal.value, explain=False))
        spec = replace(_specification(task, goal, aim), judge=task.rate)
        found = continued(task.family(), start, spec)
    except (NoDesignError, np.linalg.LinAlgError):
        return None
    return found and replace(found, notes=(_SHARED,))


def forced_rectification(task: Task, goal: Goal) -> Candidate | None:
    """Return the rectification of a plant that admits just one, which leaves nothing to choose."""
    spec = replace(_specification(task, goal, _aim(task, goal, None, None)), judge=task.rate)
    found = without_search(task.family(), spec)
    return found and replace(found, notes=(_SHARED,))


def nominal_rectification(
    task: Task, goal: Goal, free: Candidate, limit: float
) -> Candidate | None:
    """Rectify the fitted models alone; hastily, where that costs far more than `limit` allows."""
    spec = _specification(task, goal, _aim(task, goal, free, None))
    spec = replace(spec, hopeless=np.log(limit) + _HOPELESS)
    search = EigenvectorSearch(task.family(), spec.radius, spec.generator())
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

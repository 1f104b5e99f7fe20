"""A rectification whose freedom, in eigenvalues and eigenvectors, is spent on the cost."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.margins import radius
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.nominal.exact import EXACT
from rectify_ros.synthesis.robust.proposal import Task, rectified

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
    return replace(candidate, notes=("The closed loops share the eigenvectors in V.",))


def _coupling(loops: Array, pairs: np.ndarray) -> float:
    rest = loops * (1 - np.eye(loops.shape[1]))
    rest[:, pairs, pairs + 1] += rest[:, pairs + 1, pairs]
    rest[:, pairs + 1, pairs] = loops[:, pairs, pairs] - loops[:, pairs + 1, pairs + 1]
    return float(np.abs(rest).max())


def searched(task: Task, goal: Goal, free: Candidate | None) -> Candidate | None:
    """Return the cheapest rectification that the search finds, exact or near as was asked."""
    assert goal.regulators is not None
    slowest = radius(goal.loops(goal.regulators))
    slowest = slowest if free is None else max(slowest, task.rate(free))
    # Without a decay, the limit only has to stay out of the way.
    aim = task.options.decay or 1 - min(1 - slowest, 0.1) / 2
    priced = replace(task.asking(decay=aim), price=goal.value, explain=False)
    try:
        return rectified(priced)
    except (NoDesignError, np.linalg.LinAlgError):
        return None

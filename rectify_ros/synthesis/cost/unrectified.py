"""The cheapest gains that have a common V, without asking for common eigenvectors."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.margins import radius
from rectify_ros.synthesis import reach
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.cost.guaranteed import guaranteed, tuned
from rectify_ros.synthesis.lmi import petersen
from rectify_ros.synthesis.lmi.fixed_gains import common_basis, plain_basis
from rectify_ros.synthesis.task import Task


def from_regulators(task: Task, goal: Goal) -> Candidate | None:
    """Start from each mode's own regulator. Often those already share a V, and are the answer."""
    assert goal.regulators is not None
    decay, F = task.options.decay or 1.0, goal.regulators
    too_slow = radius(goal.loops(F)) >= decay
    if too_slow:
        F = F if (faster := goal.regulators_within(decay)) is None else faster
    elif goal.others:
        F = tuned(goal, F)
    loop, passes = _with_lyapunov(task, goal, F, decay)
    if loop is None or (
        petersen.affordable(loop) and radius(goal.loops(F)) < decay <= loop.shrunk(0.0).rate
    ):
        # These gains share no V, and the descent is far quicker from a design that has one.
        return None
    return loop.candidate("lmi") if passes and not too_slow else _descended(task, goal, loop)


def from_start(task: Task, goal: Goal, start: Candidate) -> Candidate | None:
    """Lower the cost of a design that has the guarantee, and keep that."""
    return _descended(task, goal, task.open_loop().under(start))


def any_start(task: Task, goal: Goal) -> Candidate | None:
    """Return a design that has the guarantee, whatever it costs."""
    assert goal.regulators is not None
    options, slowest = task.options, radius(goal.loops(goal.regulators))
    loop = task.open_loop()
    for aim in [options.decay] if options.decay else [(1 + slowest) / 2, 1 - (1 - slowest) / 50]:
        if (
            petersen.affordable(loop)
            and (loop := reach.reach(loop, aim, options.max_gain)).rate < aim
        ):
            return loop.candidate("lmi")
    return None


def with_own_lyapunov(task: Task, goal: Goal, F: Array) -> Candidate | None:
    """Return these very gains with a V that has the decay asked for, if one is found."""
    decay = task.options.decay or 1.0
    loop = _with_lyapunov(task, goal, F, decay)[0]
    return loop.candidate("lmi") if loop is not None and loop.rate < decay else None


def _descended(task: Task, goal: Goal, loop: Loop) -> Candidate | None:
    end = guaranteed(goal, loop, task.options.decay or 1.0, task.options.max_gain)
    return None if end is None else end.candidate("lmi")


def _with_lyapunov(task: Task, goal: Goal, F: Array, decay: float) -> tuple[Loop | None, bool]:
    """Return the gains under the best V found for them, and whether that leaves nothing to do."""
    z, best = goal.scale[: F.shape[2]], None
    loops = np.array([q.A + q.B @ gain for q, gain in zip(task.found.models, F, strict=True)])
    loops = loops * z / z[:, None]
    slowest, max_gain = radius(loops), task.options.max_gain
    if slowest >= 1:
        return None, False
    top = decay if slowest < decay else 1.0
    for share in (0.15, 0.5, 0.85, None):
        rate = slowest + (share or 0.5) * (top - slowest)
        basis = common_basis(loops, rate) if share else plain_basis(loops, rate)
        if basis is None:
            continue
        V = z[:, None] * basis
        loop = task.open_loop().under(Candidate("lmi", tuple(F), np.eye(len(V)), V))
        if loop.rate <= slowest + 0.9 * (decay - slowest) and slowest < decay:
            return loop, loop.keeps(max_gain)
        best = loop if best is None or loop.rate < best.rate else best
    return best, False

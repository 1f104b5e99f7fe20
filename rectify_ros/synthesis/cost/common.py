"""The cheapest gains that have a common V, without asking for common eigenvectors."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.margins import radius
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.descent import guaranteed, tuned
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.cost.lyapunov import common_basis, plain_basis
from rectify_ros.synthesis.robust.loop import Loop
from rectify_ros.synthesis.robust.proposal import Task, propose


def common(
    task: Task, goal: Goal, start: Candidate | None = None, *, insist: bool = True
) -> Candidate | None:
    """Start from each mode's own regulator, or from `start`; the LMI is the last resort.

    With `insist`, raise the LMI's refusal instead of returning None.
    """
    options = task.options
    assert goal.regulators is not None
    decay, F = options.decay or 1.0, goal.regulators
    if radius(goal.loops(F)) >= decay:
        faster = goal.regulators_within(decay)
        F = F if faster is None else faster
    elif goal.others:
        F = tuned(goal, F)
    loop, optimal = _with_lyapunov(task, goal, F, decay)
    if (
        loop is not None
        and optimal
        and (goal.others or F is goal.regulators)
        and radius(goal.loops(goal.regulators)) < decay
    ):
        return _candidate(loop)
    if start is not None and (loop is None or loop.rate >= decay):
        loop = task.open_loop().under(start)
    elif loop is None or loop.rate >= decay:
        if not insist:
            return None
        # The LMI decides whether there is a design at all, and says why not.
        start = propose(replace(task.asking(method="lmi"), price=None))
        ends = [
            guaranteed(goal, each, decay, options.max_gain)
            for each in (task.open_loop().under(start), loop)
            if each
        ]
        found = [_candidate(end) for end in ends if end] or [replace(start, notes=())]
        return min(found, key=lambda each: goal.value(np.array(each.F))[0])
    end = guaranteed(goal, loop, decay, options.max_gain)
    if end is None and insist:
        return start or replace(propose(replace(task.asking(method="lmi"), price=None)), notes=())
    return None if end is None else _candidate(end)


def _with_lyapunov(task: Task, goal: Goal, F: Array, decay: float) -> tuple[Loop | None, bool]:
    """Return the gains under the best V found for them, and whether that leaves nothing to do."""
    loops, best = goal.loops(F), None
    slowest, max_gain = radius(loops), task.options.max_gain
    if slowest >= 1:
        return None, False
    top = decay if slowest < decay else 1.0
    for share in (0.15, 0.5, 0.85, None):
        rate = slowest + (share or 0.5) * (top - slowest)
        basis = common_basis(loops, rate) if share else plain_basis(loops, rate)
        if basis is None:
            continue
        V = goal.scale[: len(basis), None] * basis
        loop = task.open_loop().under(Candidate("lmi", tuple(F), np.eye(len(V)), V))
        if loop.rate <= slowest + 0.9 * (decay - slowest) and slowest < decay:
            return loop, max_gain is None or loop.gain <= max_gain
        best = loop if best is None or loop.rate < best.rate else best
    return best, False


def _candidate(loop: Loop) -> Candidate:
    return loop.family.candidate("lmi", loop.F)

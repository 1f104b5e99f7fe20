"""From identified plants to a proposal, by the objective that was asked for."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rectify_ros.design.integral import without_jolt
from rectify_ros.design.saturation import input_room, saturates, within_limits
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.choice import Choice
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.robust.proposal import propose
from rectify_ros.synthesis.task import Task

_JOLT = (
    "The modes weigh the integrators differently, so under a load a switch changes the input at "
    "once. The guarantee covers that. Method auto or lmi avoids it where the modes allow."
)
_DIGITS = 3e-5
"""Errors this small beside the signals are the last digits of a file, not a sensor's noise."""


def proposal(task: Task, goal: Goal) -> tuple[Task, Candidate]:
    """Return gains and a Lyapunov matrix, with the task whose models they are for.

    Raises:
        NoDesignError: It names the cause.
    """
    plain, options = _gains(task, goal), task.options
    if options.method in ("auto", "lmi") and options.eigenvalues is None:
        if smooth := without_jolt(task, goal, plain):
            return smooth
        # A design that just has the decay leaves no room for another V.
        with suppress(NoDesignError):
            faster = options.decay and task.asking(decay=options.decay**1.5)
            found = faster and _gains(replace(faster, explain=False), goal)
            if found and (smooth := without_jolt(task, goal, found)):
                return smooth
    if len(task.found.modes) < 2 or not task.found.layout.integral:
        return task, plain
    warnings = [*task.found.warnings, _JOLT]
    return replace(task, found=replace(task.found, warnings=warnings)), plain


def _gains(task: Task, goal: Goal) -> Candidate:
    def leaves_room(candidate: Candidate) -> bool:
        return candidate.method == "rectify" and not saturates(task, candidate)

    # Programs read V from designs on exact data, unless limits made those give it up.
    rectifies = _is_exact(task, goal) and not (task.options.weighted or task.options.integral)
    try:
        if not task.options.for_cost:
            return within_limits(task, propose(task))
        candidate = Choice(task, goal, leaves_room if rectifies else None).best()
        input_room(task, candidate)
    except np.linalg.LinAlgError:
        raise NoDesignError(
            "no design was found: the plants that fit the data are too ill-conditioned to compute "
            "with. Check the units of the channels, or record with stronger excitation"
        ) from None
    return candidate


def _is_exact(task: Task, goal: Goal) -> bool:
    size = goal.scale[: task.found.layout.outputs]
    return all(
        fit.exact or (np.linalg.norm(fit.error_root[: len(size)], axis=1) < _DIGITS * size).all()
        for fit in task.found.modes
    )

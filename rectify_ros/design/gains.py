"""From identified plants to a proposal, by the objective that was asked for."""

import numpy as np

from rectify_ros.design.saturation import input_room, saturates, within_limits
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.choice import Choice
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.robust.proposal import Task, propose

_DIGITS = 1e-5
"""Errors this small beside the signals are the last digits of a file, not a sensor's noise."""


def proposal(task: Task, goal: Goal) -> Candidate:
    """Return gains and a Lyapunov matrix, or raise NoDesignError with the cause."""

    def leaves_room(candidate: Candidate) -> bool:
        return candidate.method == "rectify" and not saturates(task, candidate)

    # Programs read V from designs on exact data, unless limits made those give it up.
    rectifies = _is_exact(task, goal) and not task.options.weighted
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

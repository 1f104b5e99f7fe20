"""From identified plants to a proposal, by the objective that was asked for."""

import numpy as np

from rectify_ros.design.saturation import input_room, saturates, within_limits
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.choice import cheapest
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.robust.proposal import Task, propose


def proposal(task: Task, goal: Goal) -> Candidate:
    """Return gains and a Lyapunov matrix, or raise NoDesignError with the cause."""

    def stays_rectified(candidate: Candidate) -> bool:
        # Programs read V from designs on exact data, unless limits made those give it up.
        exact = all(fit.exact for fit in task.found.modes)
        return exact and not task.options.weighted and not saturates(task, candidate)

    try:
        if not task.options.for_cost:
            return within_limits(task, propose(task))
        candidate = cheapest(task, goal, keep_rectified=stays_rectified)
        input_room(task, candidate)
    except np.linalg.LinAlgError:
        raise NoDesignError(
            "no design was found: the plants that fit the data are too ill-conditioned to compute "
            "with. Check the units of the channels, or record with stronger excitation"
        ) from None
    return candidate

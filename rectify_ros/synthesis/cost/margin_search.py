"""Buying gain and delay margins with a little cost, by designing for disturbed plants as well."""

from collections.abc import Callable

import numpy as np

from rectify_ros.certificate.identified import Rival
from rectify_ros.certificate.margins import WANTED_GAIN, bears, disturbed, gain_margin
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.goal import Goal

_WEIGHT = 0.03
_RUNGS = ((WANTED_GAIN, 1), (WANTED_GAIN, 0), (1.55, 1), (1.55, 0))
"""Gain and delay margins to try for, the best first."""

Redesign = Callable[[Goal], Candidate | None]


def rung(goal: Goal, candidate: Candidate) -> int:
    """Return how many of the rungs are above the candidate's margins."""
    return next((i for i, each in enumerate(_RUNGS) if _has(goal, candidate, *each)), len(_RUNGS))


def with_margins(goal: Goal, plain: Candidate, ways: list[Redesign], weighted: bool) -> Candidate:
    """Return the design with the best margins that are affordable.

    All `ways` are tried for the best margins, and the first for the others. Weights that nobody
    gave are a guess, so the cost may double. With the user's own it may reach 1.3 times each mode's
    least; where the plant or the demands have used that up, a fifth more.
    """
    assert goal.regulators is not None
    layout, gains = goal.found.layout, np.array(plain.F)
    if not (rungs := list(_RUNGS[: rung(goal, plain)])):
        return plain
    cost = goal.ratio(gains)
    limit = 2 * cost if not weighted else 1.2 * cost if cost > 1.5 else 1.3
    own, reached = (gain_margin(layout, goal.rows, F)[1] for F in (goal.regulators, gains))
    # An unstable plant limits every gain's margin, and then its regulators have little too.
    rungs = [each for each in rungs if each[0] - 1 < 2.5 * (own - 1)]
    rungs += [(0.9 * own, 0)] * (reached < 0.9 * own < _RUNGS[-1][0])
    for index, (gain, late) in enumerate(rungs):
        plants = [(1.03 * gain, 0), (1.03, 1)][: 1 + late]
        rivals = [Rival("", *disturbed(layout, goal.rows, *plant)) for plant in plants]
        for redesign in ways[: 1 if index else None]:
            found = redesign(goal.bearing(rivals, _WEIGHT))
            if found and _has(goal, found, gain, late) and goal.ratio(np.array(found.F)) <= limit:
                return found
    return plain


def _has(goal: Goal, candidate: Candidate, gain: float, late: int) -> bool:
    loop = goal.found.layout, goal.rows, np.array(candidate.F)
    return bears(*loop, gain) and bears(*loop, (1 + gain) / 2) and bears(*loop, late=late)

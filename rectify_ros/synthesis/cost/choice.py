"""Which design for cost is taken: sound margins first, then a rectification unless it is dear."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rectify_ros.certificate.identified import Rival
from rectify_ros.certificate.margins import WANTED_GAIN, bears, disturbed, gain_margin
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.common import common
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.cost.rectified import own_basis, searched
from rectify_ros.synthesis.robust.proposal import Task, propose

_PREMIUM = 1.1
"""A rectification may cost this many times the best other design."""
_MUCH = 1.5
_MARGIN_WEIGHT = 0.03
_RUNGS = ((WANTED_GAIN, 1), (WANTED_GAIN, 0), (1.55, 1), (1.55, 0))
"""Gain and delay margins to try for, the best first."""

_Make = Callable[[Goal, Candidate | None], Candidate | None]


def cheapest(task: Task, goal: Goal, *, keep_rectified: Callable[[Candidate], bool]) -> Candidate:
    """Return the design for cost. `keep_rectified` says if a rectification stays at any price."""
    options, method = task.options, task.options.method
    if goal.regulators is None or method == "paper" or options.eigenvalues is not None:
        # Where a mode cannot be stabilised, the solvers prove it and name the cause.
        return propose(replace(task, price=None if goal.regulators is None else goal.value))
    task.progress("designing for cost")
    budget = 1.3 if options.weighted else 2.0
    with np.errstate(all="ignore"):
        rectifies = method != "lmi" and (method != "auto" or not task.found.layout.memory)
        # Exact data is rectified anyway, and a large LMI only for a remark is not worth its time.
        insist = method == "lmi" or task.noisy or not rectifies or task.found.layout.size <= 12
        free = _with_margins(
            goal, lambda g, start: common(task, g, start, insist=insist and not start), budget
        )
        if method == "lmi":
            assert free is not None
            return free
        rectified = free and own_basis(task, goal, free)
        if rectified is None and rectifies:
            rectified = searched(task, goal, free)
            if rectified is None and (method != "auto" or not task.noisy):
                rectified = _as_released(task, free is None or method != "auto")
            if rectified is not None and rectified.V is None:
                free, rectified = free or common(task, goal, rectified), None
            if rectified and (
                method != "auto"
                or keep_rectified(rectified)
                or not free
                or _near(goal, rectified, free)
            ):
                first = rectified
                rectified = _with_margins(
                    goal, lambda g, start: searched(task, g, free) if start else first, budget
                )
        if rectified is None:
            assert free is not None
            return _noted(free, _no_rectification(task))
        if free is None:
            return rectified
        costs = goal.ratio(np.array(rectified.F)), goal.ratio(np.array(free.F))
        both = (
            f"On the fitted models the rectification costs {costs[0]:.3g} times as much as each "
            f"mode's own LQR, and a common V without common eigenvectors {costs[1]:.3g} times"
        )
        sounder = _rung(goal, rectified) - _rung(goal, free)
        if method != "auto" or keep_rectified(rectified):
            dear = costs[0] > _MUCH * costs[1] or sounder > 0
            better = "cost much less" if costs[0] > _MUCH * costs[1] else "have better margins"
            return _noted(
                rectified,
                f"{both}." + f" --method lmi with --objective cost would {better}." * dear,
            )
        if (sounder < 0 and costs[0] <= budget) or (sounder == 0 and _near(goal, rectified, free)):
            return _noted(rectified, f"{both}.")
        return _noted(
            free,
            f"{both}, so the latter was taken"
            + " for its margins" * _near(goal, rectified, free)
            + ".",
        )


def _near(goal: Goal, rectified: Candidate, free: Candidate) -> bool:
    return goal.ratio(np.array(rectified.F)) <= _PREMIUM * goal.ratio(np.array(free.F))


def _as_released(task: Task, insist: bool) -> Candidate | None:
    """Search for the best-conditioned basis, which can succeed where that for cost fails."""
    try:
        return propose(task if insist else replace(task.asking(method="rectify"), explain=False))
    except NoDesignError:
        if insist:
            raise
        return None


def _with_margins(goal: Goal, make: _Make, budget: float) -> Candidate | None:
    """Buy the best margins that the budget allows, by designing for disturbed plants as well.

    The budget is a factor on each mode's least cost. Where the plant or the user's demands have
    already used it up, a fifth more is allowed.
    """
    if (plain := make(goal, None)) is None:
        return None
    layout, cost = goal.found.layout, goal.ratio(np.array(plain.F))
    limit = budget if cost < 1.2 * budget else 1.2 * cost
    rungs = list(_RUNGS[: _rung(goal, plain)])
    if len(rungs) == len(_RUNGS) and goal.regulators is not None:
        # At least keep most of what the regulators have.
        own, reached = (
            gain_margin(layout, goal.rows, np.array(F))[1] for F in (goal.regulators, plain.F)
        )
        rungs += [(0.9 * own, 0)] * (reached < 0.9 * own < _RUNGS[-1][0])
    for gain, late in rungs:
        if bears(layout, goal.rows, np.array(plain.F), gain) and not late:
            break
        plants = [disturbed(layout, goal.rows, 1.03 * gain, 0)] + [
            disturbed(layout, goal.rows, 1.03, 1)
        ] * late
        found = make(goal.bearing([Rival("", *plant) for plant in plants], _MARGIN_WEIGHT), plain)
        if found and _has(goal, found, gain, late) and goal.ratio(np.array(found.F)) <= limit:
            return found
    return plain


def _has(goal: Goal, candidate: Candidate, gain: float, late: int) -> bool:
    loop = goal.found.layout, goal.rows, np.array(candidate.F)
    return bears(*loop, gain) and bears(*loop, (1 + gain) / 2) and bears(*loop, late=late)


def _rung(goal: Goal, candidate: Candidate) -> int:
    """Return how many of the rungs are above the candidate's margins."""
    return next((i for i, rung in enumerate(_RUNGS) if _has(goal, candidate, *rung)), len(_RUNGS))


def _no_rectification(task: Task) -> str:
    if task.found.layout.memory and len(task.found.modes) > 1:
        return (
            "Loops with past samples share eigenvectors only where the modes move alike, so the "
            "design has a common V without them."
        )
    return "No rectification was found, so the design has a common V without common eigenvectors."


def _noted(candidate: Candidate, note: str) -> Candidate:
    return replace(candidate, notes=(*candidate.notes, note))

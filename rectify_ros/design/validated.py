"""A design for a plant that no set of linear plants is sure to hold: it must pass on the rivals."""

from dataclasses import replace

from rectify_ros.certificate.design import Design
from rectify_ros.certificate.identified import Rival
from rectify_ros.design.assembly import assemble
from rectify_ros.design.gains import proposal
from rectify_ros.design.integral import with_integrators
from rectify_ros.design.transients import memory_dwell
from rectify_ros.design.validation import STANDARD_ERRORS, Validation, validate
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.formatting import rounded_up
from rectify_ros.synthesis.task import Task

_RETREAT = ((0.03, 1.0), (0.1, 6.0), (0.3, 40.0), (0.3, 400.0))
"""The caution and the thrift of the goal in each further try."""
_RIVAL_WEIGHT = 0.1


def validated_design(task: Task) -> Design:
    """Design on the chosen model; where a rival objects, design for that one too, and more gently.

    Raises:
        NoDesignError: It names the rival on which the last try failed.
    """
    task, goal = with_integrators(task)
    asked = aim = task.options.decay
    best = None
    heeded: list[Rival] = []
    tries, slow = iter(_RETREAT if task.options.for_cost else ()), 0
    while True:
        trial = replace(task.asking(decay=aim), explain=task.explain and aim == asked)
        try:
            trial, candidate = proposal(trial, goal)
        except NoDesignError:
            if aim == asked:
                raise
            break
        task.progress("testing the design on the rival models")
        result = validate(trial.found, goal.scale, candidate.F, driven_only=bool(asked))
        own = trial.rate(candidate)
        if result.stable and result.decay <= (asked or 1):
            steps = max(result.dwell_steps, memory_dwell(trial.found, candidate, own))
            if goal.caution:
                note = (
                    "The gains are gentler than the cost alone asks, to hold on the rival models."
                )
                candidate = replace(candidate, notes=(*candidate.notes, note))
            return assemble(
                trial.asking(decay=asked), candidate, goal, max(own, result.decay), steps
            )
        if result.stable and aim and asked:
            best = min(best or 1.0, result.decay)
            aim -= 1.5 * (result.decay - asked) + 0.02 * (1 - asked)
            if (slow := slow + 1) > 3 or aim < asked / 2:
                break
        elif (retreat := next(tries, None)) is None:
            break
        else:
            fresh = [rival for rival in result.unstable if rival not in heeded]
            heeded += fresh
            goal = replace(
                goal.bearing(fresh, _RIVAL_WEIGHT), caution=retreat[0], thrift=retreat[1]
            )
    offer = best and rounded_up(best + 0.1 * (1 - best), 2)
    raise NoDesignError(_cause(result, asked, offer), best_decay=offer)


def _cause(result: Validation, asked: float | None, offer: float | None) -> str:
    if offer:
        return (
            f"no design was found that has decay {asked:g} on every model that the data supports. "
            f"The best one has about {offer:.10g}; ask for that, or leave out --decay."
        )
    start = "no design was found that is stable on every model that the data supports: "
    if result.unstable:
        names = "; ".join(rival.name for rival in result.unstable)
        return f"{start}the gains fail on the model from {names}."
    return (
        f"{start}a model only {result.standard_errors:.2g} standard errors from the fitted one "
        f"would make the loop unstable, and {STANDARD_ERRORS:g} are needed."
    )

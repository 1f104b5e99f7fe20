"""A design whose decay holds for every plant in a set, where the measurements are the state."""

from contextlib import suppress
from dataclasses import replace

from rectify_ros.certificate.design import Design
from rectify_ros.certificate.identified import Identification
from rectify_ros.design.assembly import assemble
from rectify_ros.design.gains import proposal
from rectify_ros.design.inferred import label_doubts
from rectify_ros.design.integral import with_integrators
from rectify_ros.design.operating_point import with_setpoint
from rectify_ros.design.request import Request, with_fit
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.identify.state_model import identify
from rectify_ros.identify.structure.full_state import (
    may_be_the_pilot,
    mostly_noise,
    plausible_delays,
)
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.task import Task

_OFFSET = "The plant has an offset, so each mode has a trim input that holds the state at zero."


def certified_design(task: Task) -> Design:
    """Return the design whose decay holds for every plant in every set."""
    task, goal = with_integrators(task)
    task, candidate = proposal(task, goal)
    task.progress("checking the certificate")
    return assemble(task, candidate, goal, task.rate(candidate))


def plant_sets(request: Request, options: DesignOptions) -> Identification:
    """Return the sets, with every doubt that stands in the way of a certificate."""
    found = identify(request.experiment, options, request.progress)
    found.doubts += label_doubts(request.experiment, found)
    vouched = options.noise_bound is not None or options.noise == "process"
    if not (vouched or found.doubts or found.exact):
        found.doubts += mostly_noise(request.structures, options.delay)
    return found


def from_sets(request: Request, found: Identification, options: DesignOptions) -> Design:
    """Return the certified design, with its fit."""
    # This is the last pass over the log, so that the search does not depend on its length.
    fit = request.fit(request.structures.plain(options.delay))
    return with_fit(certified_design(request.task(found, options)), fit)


def with_delay_or_offset(request: Request) -> Design | None:
    """Certify with another delay, or with an offset, if that is all that was wrong.

    Raises:
        NoDesignError: The log has another delay than the one that was given.
    """
    asked = request.options
    request.progress("choosing the order, the delay and the sample time")
    for delay in plausible_delays(request.structures, asked.delay):
        for trim in (False, True) if asked.setpoint is None else (False,):
            options, moved = replace(asked, delay=delay), list[str]()
            if delay == asked.delay and not trim:
                continue
            if trim:
                options, moved = with_setpoint(request.experiment, options)
            try:
                found = plant_sets(request, options)
            except (NoDesignError, NotInformativeError):
                continue
            if found.doubts or may_be_the_pilot(request.structures, found):
                continue
            found.warnings[:0] = moved
            found.notes += _delay_note(request, delay) + [_OFFSET] * (trim and not moved)
            with suppress(NoDesignError):
                return from_sets(request, found, options)
            return None
    return None


def _delay_note(request: Request, delay: int) -> list[str]:
    given = request.options.delay
    if delay == given:
        return []
    seconds = delay * request.options.steps * request.experiment.dt
    length = f"{delay} sample{'s' * (delay != 1)} ({seconds:.3g} s)"
    if given:
        raise NoDesignError(
            f"the log contradicts the delay of {given} that was given. With one of {length} its "
            f"residuals pass every test. Design with --delay {delay}, or leave the option out."
        )
    return [
        f"The inputs act after a delay of {length}: that predicts held-out data best, and leaves "
        "residuals that pass every test."
    ]

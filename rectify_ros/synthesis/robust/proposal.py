"""From sets of plants to a proposal that holds on all of them, or to a refusal with advice."""

from dataclasses import replace

import numpy as np

from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis import reach
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.formatting import rounded_up
from rectify_ros.synthesis.lmi import petersen
from rectify_ros.synthesis.nominal.default_decay import default_decay, slower_than, time_constant
from rectify_ros.synthesis.nominal.methods import solve
from rectify_ros.synthesis.robust import data_advice, reoptimisation
from rectify_ros.synthesis.task import Task

_STABLE = 0.9999
"""The decay that stands for any at all."""


def propose(task: Task) -> Candidate:
    """Return gains and a Lyapunov matrix whose decay holds for every plant in every set."""
    if not task.noisy or task.options.method == "paper":
        return task.solve(task.rate)
    # A trial step may overflow; whatever comes of it fails the certificate.
    with np.errstate(all="ignore"):
        if task.options.eigenvalues is not None:
            return _prescribed(task)
        return _chosen(task)


def rectified(task: Task) -> Candidate | None:
    """Return a rectification that has the task's decay on every plant, if one is found."""
    return _rectified(task, task.open_loop()) if task.noisy else task.solve(task.rate)


def _chosen(task: Task) -> Candidate:
    options, notes = task.options, []
    decay, reason = (
        (options.decay, "") if options.decay else default_decay(task.found.models, task.dt)
    )
    # Any certified design solves the robust LMI, so this refuses before a search is begun.
    task.progress("checking what the noise allows")
    loop = _reach(task, task.open_loop(), decay)
    if loop.rate > decay:
        if not task.hurried:
            task.progress("looking for the best decay")
            loop = reach.best(loop, decay, options.max_gain)
        if options.decay or loop.rate >= 1:
            raise _refusal(task, loop, options.decay or slower_than(decay))
        missed, decay = decay, slower_than(loop.rate)
        reason = f"{time_constant(decay, task.dt)}: the data cannot certify the faster {missed:g}"
    if not options.decay:
        notes.append(f"No decay was given, so the aim was {decay:g}, {reason}.")
    candidate = None if options.method == "lmi" else _rectified(task.asking(decay=decay), loop)
    if candidate is None and options.method in ("rectify", "approximate"):
        raise NoDesignError(
            f"no rectification by method {options.method} was found whose decay {decay:g} holds "
            f"for every plant that fits the data. Method auto certifies that decay; or record "
            "more data"
        )
    if candidate is None:
        task.progress("solving the robust LMI")
        loop = petersen.gentlest(loop, decay, options.max_gain)
        why = "No rectification was found that holds on every plant that fits the data, so the"
        note = f"{why if options.method == 'auto' else 'The'} design comes from a robust LMI."
        candidate = replace(loop.candidate("lmi"), notes=(note,))
    return replace(candidate, notes=(*candidate.notes, *notes), decay=decay)


def _reach(task: Task, loop: Loop, decay: float) -> Loop:
    """Search from the open loop; where the search is only local, from a nominal design."""
    if not petersen.affordable(loop) and (start := task.asking(decay=decay, method="auto").start()):
        loop = loop.under(start)
    return reach.reach(loop, decay, task.options.max_gain)


def _rectified(task: Task, robust: Loop) -> Candidate | None:
    """Rectify the fitted models, and re-optimise where the sets spoil the decay."""
    options = task.options
    assert options.decay is not None
    # Without the LMI to fall back on, other starts are worth their time.
    for extra in range(1 if options.method == "auto" else 4):
        start = task.asking(seed=options.seed + extra).start()
        if start is None or start.V is None:
            return None
        if task.rate(start) <= options.decay + 1e-7:
            return start
        if found := _reoptimised(task, robust.under(start), start, options.decay):
            return found
    return None


def _reoptimised(task: Task, loop: Loop, start: Candidate, decay: float) -> Candidate | None:
    options = task.options
    task.progress("re-optimising for the noise")
    form = reoptimisation.form_of(loop, start, prescribed=options.eigenvalues is not None)
    exact = start.method == "rectify"
    found = reoptimisation.reoptimised(loop, form, decay, options.max_gain, exact=exact)
    if found is None:
        return None
    coupling = form.coupling(found.nominal)
    # With many modes, even the solvers' rectification of noisy models keeps some coupling.
    tolerated = max(reoptimisation.EXACT, 3 * (start.coupling or 0))
    method = "rectify" if exact and coupling <= tolerated else "approximate"
    if options.method not in ("auto", method):
        return None
    if options.method == "auto" and not reoptimisation.is_near(found, form):
        return None
    note = (
        "The rectification was re-optimised to hold on every plant that fits the data; on the "
        f"fitted models the largest remaining coupling is {coupling:.2g}."
    )
    return replace(found.candidate(method, coupling), notes=(note,))


def _prescribed(task: Task) -> Candidate:
    options = task.options
    start = task.solve(lambda _: 0.0)
    rate = task.rate(start)
    if rate < 1 and rate <= (options.decay or 1) + 1e-7:
        return start
    decay = options.decay or 0.999
    loop = task.open_loop().under(start)
    if candidate := _reoptimised(task, loop, start, decay):
        return candidate
    spots = data_advice.weak_spots(loop, task.found.modes, task.state_names, task.input_names)
    cause = (
        f"no design with these eigenvalues was found: over the plants that fit the data, the "
        f"decay of the best one is {rate:.4g}. Give a decay instead, or record more."
    )
    raise NoDesignError(
        "\n".join([cause, *spots, *task.found.doubts, *task.found.hints]),
        best_decay=rounded_up(rate, 3) if rate < 1 else None,
    )


def _refusal(task: Task, loop: Loop, decay: float) -> NoDesignError:
    """Tell too little data from a plant that cannot do it, and say what would help."""
    options, found = task.options, task.found
    best = rounded_up(loop.rate + 0.02 * (1 - loop.rate), 2) if loop.rate < 1 else None
    within = "" if options.max_gain is None else f" with gains within {options.max_gain:g}"
    lines = [
        f"no design{within} was found that has decay {decay:g} on every plant that fits the data."
    ]
    if options.decay is None:
        lines = [f"no design{within} was found that stabilises every plant that fits the data."]
    elif best is not None:
        lines[0] += f" Decay {best:.10g} can be certified now."
    elif not task.hurried:
        lines[0] += " No slower decay can be certified either."
    factor = None if task.hurried else data_advice.data_factor(loop, decay, options.max_gain)
    if factor is None and (obstacle := _obstacle(task, loop, options.decay or _STABLE)):
        lines.append(f"Even for the fitted models alone, {obstacle}.")
        if best is not None or task.hurried or task.open_loop().family.error < 0.02:
            return NoDesignError("\n".join([*lines, *found.doubts, *found.hints]), best_decay=best)
    if factor is None:
        lines += data_advice.out_of_reach(found.modes, decay)
    lines += data_advice.weak_spots(loop, found.modes, task.state_names, task.input_names)
    if options.noise_bound is not None:
        lines.append("Under a noise bound, stronger excitation helps and a longer log does not.")
    elif factor is not None and not found.doubts:
        lines.append(f"At most about {factor} times as much data should do.")
    elif not task.hurried:
        lines.append("More of the same data will hardly do.")
    return NoDesignError("\n".join([*lines, *found.doubts, *found.hints]), best_decay=best)


def _obstacle(task: Task, loop: Loop, decay: float) -> str | None:
    """Return why not even the fitted models reach `decay`; None if they do."""
    limit = task.options.max_gain
    if reach.reach(loop.shrunk(1e-4), decay, limit).rate <= decay:
        return None
    models = [replace(model, left=0 * model.left) for model in task.found.models]
    try:
        solve(models, dt=task.dt, decay=decay, method="lmi", scale=task.found.scale)
    except NoDesignError as error:
        # The rest of the text offers a decay that the sets would not certify.
        return str(error).partition(". ")[0]
    return None if limit is None else "that decay was reached only with larger gains"

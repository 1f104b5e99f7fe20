"""Input limits: gains that leave the actuators room, and warnings where they cannot."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import TOLERANCE
from rectify_ros.design.trim import trimmed
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.lmi import petersen
from rectify_ros.synthesis.nominal.exact import continued
from rectify_ros.synthesis.nominal.specification import Specification
from rectify_ros.synthesis.robust.proposal import propose
from rectify_ros.synthesis.task import Task


def within_limits(task: Task, candidate: Candidate) -> Candidate:
    """Return a gentler design if `candidate` would saturate from states like those in the data."""
    if not saturates(task, candidate):
        return candidate
    options, room, plants = task.options, input_room(task, candidate), task.open_loop()
    task.progress("making room for the input limits")
    decay = options.decay or candidate.decay or task.rate(candidate)
    free = options.method in ("auto", "lmi") and options.eigenvalues is None
    with np.errstate(all="ignore"):
        if free and petersen.affordable(plants):
            return _by_lmi(task, candidate, room, decay)
        gentle = _by_descent(task, candidate, room, decay)
        gentle = gentle or _by_gain_limit(task, candidate, room, decay)
    if gentle is candidate:
        return candidate
    note = "The gains were reduced to make room for the input limits."
    return replace(gentle, notes=(*gentle.notes, note))


def saturates(task: Task, candidate: Candidate) -> bool:
    """Say whether an input would meet its limit from states like those in the data."""
    room = input_room(task, candidate)
    return bool(np.isfinite(room).any()) and _coverage(task.open_loop().under(candidate), room) < 1


def input_room(task: Task, candidate: Candidate) -> Array:
    """Return each input's distance from its nearest limit, in the mode where it is least."""
    options, names = task.options, task.input_names
    low, high = options.limits(len(names))
    room = np.full(len(names), np.inf)
    for fit in task.found.modes:
        u = trimmed(fit, candidate.P, options)[0]
        room = np.minimum(room, np.minimum(u - low, high - u))
        if room.min() <= 0:
            j = int(room.argmin())
            remedy = "Choose a set point that it can hold with room to spare"
            if options.setpoint is None:
                remedy = "Name a set point that needs an input between them, with --setpoint"
            raise NoDesignError(
                f"mode {fit.label} cannot regulate around the set point: input {names[j]} rests at "
                f"{u[j]:.4g} there, and its limits are {low[j]:g} and {high[j]:g}. {remedy}"
            )
    return room


def _coverage(loop: Loop, room: Array) -> float:
    """Return the size, beside typical states, up to which no input ever saturates."""
    demand = np.linalg.norm(loop.F, axis=2) * loop.family.input_scale / room
    reach = np.linalg.svd(loop.family.state_metric, compute_uv=False)[-1]
    return float(reach / max(demand.max(), 1e-300))


def _by_lmi(task: Task, candidate: Candidate, room: Array, decay: float) -> Candidate:
    options, start = task.options, task.open_loop().under(candidate)
    # An unlimited input needs a finite weight too, or its gain would run away.
    scale = start.family.input_scale
    weights = np.minimum(room, 100 * scale * np.min(room / scale))
    loop, aim = start, decay
    for slower in (0.0, 0.5, 0.75) if options.decay is None else (0.0,):
        trial_aim = decay + slower * (1 - decay)
        trial = petersen.gentlest(loop, max(trial_aim, loop.rate), options.max_gain, weights)
        if _coverage(trial, room) > 1.2 * _coverage(loop, room):
            loop, aim = trial, trial_aim
        if _coverage(loop, room) >= 1:
            break
    gentle = loop.family.candidate("lmi", loop.F)
    if loop is start or task.rate(gentle) > aim + TOLERANCE / 2:
        return candidate
    gained = _coverage(loop, room) / _coverage(start, room)
    notes = [
        f"The design comes from an LMI that makes room for the input limits: no input saturates "
        f"from states {gained:.2g} times as large as with the design that ignores them."
    ]
    if options.decay is None:
        notes.append(
            f"No decay was given, so the aim was {aim:.6g}, chosen with the limits in mind."
        )
    return replace(gentle, notes=tuple(notes), decay=aim)


def _by_descent(task: Task, candidate: Candidate, room: Array, decay: float) -> Candidate | None:
    """Move an exact rectification to a near one with twice the room, or with enough.

    The largest input from a given state is at most cond(V) times the gain, so here the two weigh
    the same. A limit on the gain alone is often met by a worse V, and so with less room.
    """
    options, plants = task.options, task.open_loop()
    if candidate.method != "rectify" or options.eigenvalues is not None:
        return None
    spec = Specification(
        decay, options.max_gain, options.seed, task.rate, task.progress, gain_weight=1.0
    )
    try:
        found = continued(task.family(), candidate, spec)
    except np.linalg.LinAlgError:
        return None
    before = _coverage(plants.under(candidate), room)
    if found is None or _coverage(plants.under(found), room) < min(2 * before, 1):
        return None
    # The coupling that a note quotes is that of the start.
    notes = tuple(note for note in candidate.notes if "coupling" not in note)
    return replace(found, notes=notes, decay=candidate.decay)


def _by_gain_limit(task: Task, candidate: Candidate, room: Array, decay: float) -> Candidate:
    """Keep the method, halve the gain while a design exists, and take the one with most room.

    Room also depends on the basis that each search ends in, so one halving that loses room says
    nothing about the next.
    """
    task, plants = replace(task, explain=False), task.open_loop()
    asked = task.options.decay or (decay if task.options.eigenvalues is None else None)
    found = [candidate]
    for _ in range(5):
        loop = plants.under(found[-1])
        if _coverage(loop, room) >= 1:
            break
        try:
            found.append(propose(task.asking(decay=asked, max_gain=loop.gain / 2)))
        except NoDesignError:
            break
    return max(found, key=lambda trial: _coverage(plants.under(trial), room))

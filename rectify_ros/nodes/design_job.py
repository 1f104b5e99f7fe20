"""One try of the designer, as the solver's process runs it."""

from dataclasses import replace
from functools import partial
from typing import Any

from rectify_ros.certificate.design import Design
from rectify_ros.certificate.file import dump_design, parse_design
from rectify_ros.certificate.identified import Identification
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.extension import extended, latest_mode, steps_needed
from rectify_ros.design.joining import UNTESTED
from rectify_ros.design.pipeline import from_labelled, rectify
from rectify_ros.design.summary import describe
from rectify_ros.errors import InputError, NoDesignError, NotInformativeError, RectifyError
from rectify_ros.logs.read import parse_log
from rectify_ros.nodes.offers import EXTENDS, IMPROVES, design_id
from rectify_ros.nodes.solver_process import Job, Outcome
from rectify_ros.runtime.designs import renumbered
from rectify_ros.runtime.improvement import compare, noisy_steps_wanted, steps_wanted

_MOST_PATIENCE = 5000
"""Steps of each mode with which any design is offered."""
_FURTHER_TRIES = 3
"""Up to this many times the needed steps, a new mode does not get the known gains changed."""


class _TooEarlyError(Exception):
    """Its arguments are the reason, and the steps of each mode to wait for."""


def run(job: Job) -> Outcome:
    try:
        experiment = replace(
            parse_log(job.data, "the collector's data"), mode_names=dict(job.names)
        )
        if job.modes and job.modes != experiment.modes:
            experiment = experiment.only(job.modes)
        known = _known(job)
        if known is None:
            design = from_labelled(experiment, job.options, screen=partial(_screen, job))
        elif max(job.modes) > max(entry.id for entry in known.modes):
            return _with_new_mode(known, experiment, job)
        else:
            design = _on_top_of(known, experiment, job)
        _require_steps(job, steps_wanted(design) * round(design.dt / experiment.dt), design.memory)
    except _TooEarlyError as early:
        return Outcome("", early.args[0], wanted=early.args[1])
    except RectifyError as error:
        return Outcome("", str(error), isinstance(error, InputError))
    if not job.to_beat:
        return Outcome(dump_design(design), describe(design))
    old = parse_design(job.to_beat)
    better, reason = compare(old, design, _at_rate(old.dt, design, experiment, job))
    name = design_id(job.to_beat)
    if not better:
        return Outcome("", f"the newest design is not clearly better than {name}: {reason}")
    note = f"It is offered in place of design {name}: {reason}."
    design = replace(
        design, notes=(*design.notes, note), provenance={**design.provenance, IMPROVES: name}
    )
    return Outcome(dump_design(design), describe(design))


def _screen(job: Job, found: Identification) -> None:
    """Seek no gains that would not be offered: on a model of a few steps, that can take minutes."""
    if not found.exact:
        wanted = noisy_steps_wanted(found.layout, "validated") * found.steps
        _require_steps(job, wanted, found.layout.memory)


def _require_steps(job: Job, wanted: int, memory: int) -> None:
    wanted = min(wanted, _MOST_PATIENCE)
    if (have := min(job.counted.values(), default=wanted)) < wanted:
        text = f"{have} steps of a mode are too few to trust a design with memory {memory}"
        raise _TooEarlyError(text, wanted)


def _known(job: Job) -> Design | None:
    if not job.known:
        return None
    naming = {"modes": [q for q, _ in job.names], "mode.names": [name for _, name in job.names]}
    return renumbered(parse_design(job.known, "the active design"), naming)


def _with_new_mode(known: Design, experiment: Experiment, job: Job) -> Outcome:
    """Wait for fewer steps than for a first design: meanwhile the plant has the wrong gain."""
    (mode,), needed = job.modes, steps_needed(known, experiment.dt)
    counted = job.counted.get(mode, needed)
    if counted >= needed:
        experiment = latest_mode(known, experiment, mode)
    if job.counted and (have := len(experiment.transitions(mode).rows)) < needed:
        text = f"{have} steps of the new mode {mode} are too few"
        return Outcome("", text, wanted=max(needed, counted + needed - have))
    # Numbered tries would wait for a certificate, which inferred labels of noisy data rule out.
    design = _on_top_of(known, experiment, job._replace(options=job.options | {"attempt": None}))
    if UNTESTED in design.warnings and job.counted and counted < _FURTHER_TRIES * needed:
        return Outcome("", f"the gain for the new mode {mode} shares no V with the others yet")
    return Outcome(dump_design(design), describe(design))


def _on_top_of(known: Design, experiment: Experiment, job: Job) -> Design:
    design, ancestors = extended(known, experiment, job.options), known.provenance.get(EXTENDS)
    ancestors = [*(ancestors if isinstance(ancestors, list) else ()), design_id(job.known)]
    return replace(design, provenance={**design.provenance, EXTENDS: ancestors})


def _at_rate(dt: float, design: Design, experiment: Experiment, job: Job) -> Design | None:
    """Return a design whose models are from the newest data and have the sample time `dt`."""
    steps = max(round(dt / experiment.dt), 1)
    if steps == round(design.dt / experiment.dt):
        return design
    # Only the models count, so no demand on the gains may stand in their way.
    free: dict[str, Any] = {
        "decimate": steps,
        "method": "auto",
        "decay": None,
        "max_gain": None,
        "eigenvalues": None,
    }
    try:
        return rectify(experiment, **job.options | free)
    except (NoDesignError, NotInformativeError):
        return None

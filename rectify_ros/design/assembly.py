"""From a proposal to a design: trims, noise, margins and words, and the final check."""

import importlib.metadata
from dataclasses import asdict, replace

import numpy as np

from rectify_ros.arrays import Array, ComplexArray
from rectify_ros.certificate.decay import TOLERANCE, check_design
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.file_keys import plain
from rectify_ros.certificate.margins import margins
from rectify_ros.certificate.switching import analyse
from rectify_ros.design.assumptions import assumptions, claimed_confidence, grade
from rectify_ros.design.cautions import cautions
from rectify_ros.design.trim import step_noise, trim_warnings, trimmed
from rectify_ros.errors import NoDesignError
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.task import Task


def assemble(task: Task, candidate: Candidate, goal: Goal, decay: float, dwell: int = 1) -> Design:
    """Return the design that claims `decay`, for switches that are `dwell` steps apart or more."""
    found, options, layout = task.found, task.options, task.found.layout
    if not (decay < 1 and decay <= (options.decay or 1) + TOLERANCE):
        raise NoDesignError(f"no design was found: the best proposal has decay {decay:.6g}")
    modes = []
    for fit, F, K in zip(found.modes, candidate.F, found.integral_gains, strict=True):
        u_trim, model = trimmed(fit, candidate.P, options)
        values = _eigenvalues(model.A + model.B @ F, candidate)
        entry = ModeDesign(model.id, F, u_trim, values, None, model, fit.evidence)
        modes.append(replace(entry, integral_gain=K) if layout.integral else entry)
    dwell_time = dwell * task.dt if dwell > 1 else 0.0
    design = Design(
        method=candidate.method,
        dt=task.dt,
        decay=decay,
        x_trim=np.zeros(layout.outputs) if options.setpoint is None else np.array(options.setpoint),
        P=candidate.P,
        V=candidate.V,
        modes=tuple(modes),
        state_names=task.state_names,
        input_names=task.input_names,
        delay=layout.delay,
        memory=layout.memory,
        integral=layout.integral,
        angles=tuple(int(i) for i in options.angles or ()),
        grade=grade(found, options),
        dwell_time=dwell_time,
        confidence=claimed_confidence(found, options),
        input_min=None if options.input_min is None else np.array(options.input_min),
        input_max=None if options.input_max is None else np.array(options.input_max),
        state_weights=goal.q,
        input_weights=goal.r,
        margins=margins(layout, found.models, found.on_plain_sums(candidate.F), task.dt),
        assumptions=assumptions(found, options, dwell_time),
        notes=(*candidate.notes, *found.notes),
        provenance=_provenance(options),
    )
    design = replace(design, step_noise=step_noise(design, found.modes))
    warnings = [*found.doubts, *found.warnings, *cautions(design, goal.scale)]
    if options.setpoint is not None:
        warnings += trim_warnings(design, found.modes)
    design = replace(design, warnings=tuple(warnings), switching=plain(asdict(analyse(design))))
    check_design(design)
    return design


def _eigenvalues(loop: Array, candidate: Candidate) -> ComplexArray:
    """Return the eigenvalues; where there is a common basis, in the order of its columns."""
    if candidate.V is None:
        return np.sort(np.linalg.eigvals(loop).astype(complex))
    rows = np.linalg.norm(candidate.V, axis=1)[:, None]
    blocks = np.linalg.solve(candidate.V / rows, loop @ candidate.V / rows)
    values = list(np.linalg.eigvals(blocks).astype(complex))
    turn = (blocks - blocks.T) / 2
    imaginary = np.append(turn.diagonal(1), 0) + np.append(0, turn.diagonal(-1))
    return np.array(
        [
            values.pop(int(np.abs(np.array(values) - guess).argmin()))
            for guess in blocks.diagonal() + 1j * imaginary
        ]
    )


def _provenance(options: DesignOptions) -> dict[str, object]:
    try:
        version = importlib.metadata.version("rectify_ros")
    except importlib.metadata.PackageNotFoundError:
        version = "unknown"
    asked = {key: value for key, value in asdict(options).items() if value is not None}
    for key in ("input_min", "input_max", "setpoint"):
        asked.pop(key, None)
    if options.eigenvalues is not None:
        asked["eigenvalues"] = {
            mode: [[value.real, value.imag] for value in values]
            for mode, values in options.eigenvalues.items()
        }
    return {"version": version, "options": plain(asked)}

"""One design from two that are for different modes of a plant, without the data of either.

Sets of plants say all that their data did, so designs with sets are made anew together. A nominal
model does not: its gain has been tested on rivals that are not stored. Such gains stay as they are
wherever they share a V.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.identified import Identification, ModeFit, PlantSet
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.prediction import is_nominal
from rectify_ros.design.assembly import assemble
from rectify_ros.design.cautions import cautions
from rectify_ros.design.gains import proposal
from rectify_ros.design.integral import with_integrators, without_jolt
from rectify_ros.design.transients import memory_dwell
from rectify_ros.design.trim import step_noise, trim_warnings
from rectify_ros.errors import InputError
from rectify_ros.identify.regression.least_squares import root
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.cost.unrectified import with_own_lyapunov
from rectify_ros.synthesis.task import Task

_KEPT = "Each mode keeps the gain that was designed and tested for it, and a common V was found."
UNTESTED = (
    "The gains that were tested on rival models share no V, so they were changed, and are checked "
    "on the fitted models alone. Record all modes in one log, and design from that."
)
_SWITCHES = (
    "The modes come from separate designs, so switches between them are checked on the stored "
    "models alone."
)


def joined(
    parts: tuple[Design, Design],
    options: DesignOptions,
    spread: Array,
    doubts: list[str],
    progress: Callable[[str], None],
) -> Design:
    """Return a design for the modes of both, which agree in dt, set point and integrators.

    `spread` is the typical size of each measurement and input. With `doubts`, it is not certified.

    Raises:
        NoDesignError: The modes have no common V.
    """
    first, n = parts[0], parts[0].state_size
    layout = replace(first.layout.joined(parts[1].layout), integral=())
    entries = sorted(((part, q) for part in parts for q in part.modes), key=lambda e: e[1].id)
    fits = {fit.model.id: fit for part in parts for fit in _fits(part, layout)}
    scale = Layout(n, layout.inputs).scale_in(layout, spread)
    found = Identification(layout, options.steps, modes=[fits[q.id] for _, q in entries])
    found.scale, found.doubts = scale, doubts
    task = Task(found, options, first.dt, first.state_names, first.input_names, progress)
    task, goal = with_integrators(task)
    nominal = any(is_nominal(entry) for _, entry in entries)
    progress("looking for a common V")
    kept = _with_own_gains(task, goal, entries) if nominal else None
    task, candidate = kept or proposal(task, goal)
    rate = task.rate(candidate)
    decay = max(rate, *(part.decay for part in parts)) if kept else rate
    steps = memory_dwell(task.found, candidate, rate)
    steps = max(steps, *(round(part.dwell_time / part.dt) for part in parts))
    design = assemble(task.asking(decay=None), candidate, goal, decay, steps)
    # What the parts said of their data still holds. What they said of their gains is said anew.
    inherited = [text for part in parts for text in _warnings_on_data(part, spread)]
    warnings = [*[UNTESTED] * (nominal and not kept), *design.warnings, *inherited]
    ranges = [(part.recorded_min, part.recorded_max) for part in parts]
    bounds = np.array([bound for pair in ranges for bound in pair if bound is not None])
    return replace(
        design,
        modes=tuple(
            replace(new, name=old.name) for new, (_, old) in zip(design.modes, entries, strict=True)
        ),
        warnings=tuple(dict.fromkeys(warnings)),
        assumptions=(*design.assumptions, *[_SWITCHES] * nominal),
        fit={q.id: part.fit[q.id] for part, q in entries if q.id in part.fit},
        fit_horizon=first.fit_horizon if first.fit else parts[1].fit_horizon,
        recorded_min=bounds.min(axis=0) if len(bounds) else None,
        recorded_max=bounds.max(axis=0) if len(bounds) else None,
    )


def _with_own_gains(
    task: Task, goal: Goal, entries: list[tuple[Design, ModeDesign]]
) -> tuple[Task, Candidate] | None:
    layout = task.found.layout
    gains = np.zeros((len(entries), layout.inputs, layout.size))
    for F, (part, entry) in zip(gains, entries, strict=True):
        places = part.layout.columns_in(layout)[: part.layout.size]
        F[:, places] = part.layout.on_plain_sums(entry.F, entry.integral_gain)
    unproven = Candidate("lmi", tuple(gains), np.eye(layout.size), None)
    task, candidate = without_jolt(task, goal, unproven) or (task, unproven)
    found = with_own_lyapunov(task, goal, gains) if candidate is unproven else candidate
    return None if found is None else (task, replace(found, notes=(_KEPT,)))


def _fits(design: Design, layout: Layout) -> list[ModeFit]:
    """Return what the design was made from, as far as it tells, in a layout without integrators."""

    def fits(layout: Layout, tails: float) -> list[ModeFit]:
        return [_fit(design, entry, layout, tails) for entry in design.modes]

    # The bound on the noise has covered tails beyond a Gaussian's, and shows by how much.
    quiet, gaussian = (step_noise(design, fits(layout, tails)) for tails in (0.0, 1.0))
    tails = (design.step_noise - quiet) / (gaussian - quiet) if gaussian > quiet else 1.0
    return fits(layout, max(tails, 1.0))


def _fit(design: Design, entry: ModeDesign, layout: Layout, tails: float) -> ModeFit:
    if entry.model is None:
        raise InputError(f"the design holds no model of mode {entry.label}, so it cannot be joined")
    own, n, m = design.layout, design.state_size, design.input_size
    model, columns = own.measured_rows(entry.model), np.r_[own.measurements, own.drive]
    rows, right = (
        replace(own, integral=()).widened(matrix[:, columns], layout)
        for matrix in (np.hstack([model.A, model.B]), model.right)
    )
    offset = np.zeros(n) if model.offset is None else model.offset
    A, B = np.hsplit(rows, [layout.size])
    noise = np.zeros((n, n))
    if model.residual_covariance is not None:
        noise = root(model.residual_covariance)
    rest = np.zeros((layout.size + m, n + m))
    rest[: layout.size, :n] = layout.at_rest
    rest[layout.drive, n:] = np.tile(np.eye(m), (layout.past_inputs + 1, 1))
    plants = PlantSet(rows @ rest, noise if is_nominal(entry) else model.left, right @ rest)
    model = layout.completed(replace(model, A=A, B=B, right=right, offset=offset))
    return ModeFit(model, plants, tails * noise, entry.evidence, entry.label, u_trim=entry.u_trim)


def _warnings_on_data(design: Design, spread: Array) -> list[str]:
    plain = replace(design.layout, integral=())
    scale = Layout(plain.outputs, plain.inputs).scale_in(plain, spread)
    scale = np.insert(scale, plain.size, np.ones(len(design.integral)))
    on_gains = trim_warnings(design, _fits(design, plain))
    on_gains += cautions(design, scale) if design.margins else []
    return [text for text in design.warnings if text not in on_gains]

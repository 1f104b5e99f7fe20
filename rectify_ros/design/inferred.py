"""Logs without labels: their modes are found for a design, or read off a design's own models."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.identified import Identification
from rectify_ros.certificate.prediction import RESOLUTION, predictor
from rectify_ros.data.angles import unwrapped
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import InputError, NotInformativeError
from rectify_ros.identify.regression.least_squares import whitener
from rectify_ros.identify.regression.windows import Record, Structure
from rectify_ros.identify.segmentation.alternation import row_costs
from rectify_ros.identify.segmentation.labels import Segmentation, labelling
from rectify_ros.identify.segmentation.search import segment

DOUBT = "The modes were inferred from the data, and a few rows may have the wrong one."
ASSUMPTION = (
    "The log had no labels, so the controller has to infer the mode too: run it with mode.detect, "
    "and see what a late or inferred mode costs."
)
_UNEXPLAINED = (
    "The modes were inferred from the data, and {count:,} of its steps fit none of them. Those may "
    "be a further mode, too brief to be modelled, which the design does not cover."
)
_GLANCE = 3000
"""Rows that are searched for a hint which nobody has asked for."""


def with_found_modes(
    experiment: Experiment, modes: int | None, progress: Callable[[str], None]
) -> tuple[Experiment, tuple[str, ...]]:
    """Return the log with the modes that it shows and without doubtful steps, and notes on both."""
    found = segment(experiment, modes, progress)
    left_out = ("Those rows are left out of the design.",) * bool(found.doubtful.any())
    return found.applied(experiment), (" ".join((*found.notes, *left_out)),)


def label_doubts(experiment: Experiment, found: Identification) -> list[str]:
    """Return what inferred labels put in the way of a certificate."""
    if experiment.mode_origin != "inferred":
        return []
    if count := sum(fit.evidence.left_out for fit in found.modes if fit.evidence):
        return [_UNEXPLAINED.format(count=count)]
    # A label that was chosen for its fit flatters the model. Only exact data rules that out.
    return [DOUBT] * (len(found.modes) > 1 and not found.exact)


def near_rest(design: Design, spread: Array) -> str:
    """Say which switches show at the set point. `spread` is the size of each measurement.

    One does if, under the trim input of either mode, the predictions differ by more than the noise.
    """
    layout, n = design.layout, design.state_size
    rests, thetas, noises = [], [], []
    for entry in design.modes:
        assert entry.model is not None and entry.model.residual_covariance is not None
        inputs = np.tile(entry.u_trim, layout.past_inputs + 1)
        rests.append(np.r_[np.zeros(layout.measurements.stop), inputs, 1.0])
        thetas.append(predictor(design, entry, entry.model)[0])
        noises.append(entry.model.residual_covariance.diagonal()[:n] + (RESOLUTION * spread) ** 2)
    alike = [
        f"{design.modes[p].id} and {design.modes[q].id}"
        for p, q in combinations(range(len(rests)), 2)
        if any(
            (((thetas[p] - thetas[q]) @ rests[r]) ** 2 <= (noises[p] + noises[q]) / 2).all()
            for r in (p, q)
        )
    ]
    if not alike:
        return "All modes can be told apart near rest too, as a switch moves the plant from there."
    return (
        f"Near rest, modes {'; '.join(alike)} differ by less than the noise of a step. There a "
        "switch between them is noticed late, or only once the plant moves."
    )


def several_modes_hint(experiment: Experiment, progress: Callable[[str], None]) -> list[str]:
    """Name the option if a log that counts as one mode holds several."""
    if len(experiment.modes) > 1 or experiment.mode_origin != "logged":
        return []
    try:
        count = segment(experiment, None, progress, searched=_GLANCE).count
    except NotInformativeError:
        return []
    text = f"The log counts as one mode, but seems to hold {count}. Try --mode auto, or label them."
    return [text] * (count > 1)


def by_design(design: Design, experiment: Experiment, steps: int) -> Segmentation:
    """Label each row with the mode whose model explains it best. A sample is `steps` rows."""
    layout, n = design.layout, design.state_size
    experiment = unwrapped(experiment, design.angles, design.x_trim)
    record = Record(replace(experiment, mode=np.ones_like(experiment.mode)))
    structure = Structure(steps, design.memory, design.delay)
    rows = np.flatnonzero((record.age >= steps * layout.past_inputs) & (record.stays >= steps))
    if not len(rows):
        raise NotInformativeError("no stretch of the log is long enough to tell its mode")
    window, errors, noise = record.window(structure, rows)[:, :-1], [], np.zeros((n, n))
    for entry in design.modes:
        if (model := entry.model) is None:
            raise InputError(f"the design has no model of mode {entry.id} to recognise it by")
        centre = np.r_[
            np.tile(record.y_centre - design.x_trim, layout.memory + 1),
            np.tile(record.u_centre - entry.u_trim, layout.past_inputs + 1),
        ]
        theta = np.hstack([model.A, model.B])[:n, np.r_[layout.measurements, layout.drive]]
        offset = 0 if model.offset is None else model.offset[:n]
        errors.append(
            experiment.x[rows + steps] - design.x_trim - (window + centre) @ theta.T - offset
        )
        if model.residual_covariance is not None:
            noise += model.residual_covariance[:n, :n] / len(design.modes)
    white = whitener(noise + np.diag((1e-7 * record.y.std(axis=0)) ** 2))
    costs = np.column_stack([row_costs(missed, white) for missed in errors]) / steps
    ids = np.array([entry.id for entry in design.modes])
    return labelling(record, rows, costs, steps * (design.memory + 1) - 1, ids)

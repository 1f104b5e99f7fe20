"""One model a mode with its rivals, for logs on which no probability can be claimed."""

import numpy as np
from scipy.linalg import block_diag

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.design import Evidence
from rectify_ros.certificate.identified import Identification, ModeFit, PlantSet
from rectify_ros.certificate.model import ModeModel
from rectify_ros.identify.estimation.rival_models import ROWS
from rectify_ros.identify.regression import arx
from rectify_ros.identify.regression.least_squares import compress, rms, root, whitener
from rectify_ros.identify.regression.windows import Record, Structure

_EXACT = 1e-9
"""Errors this small beside a measurement's spread are the last digits of the log."""
_LISTED = 20


def nominal_models(
    record: Record, structure: Structure, origin: Array, jumps: IntArray
) -> Identification:
    """Fit each mode about the set point `origin`. `jumps` are the rows that were left out."""
    layout, usable = record.layout(structure), record.usable(structure)
    n, m, form = layout.outputs, layout.inputs, arx.Regression(record, structure)
    # Takes [y - origin; u; 1] of a plant at rest to its window.
    stacks = (
        np.tile(np.eye(k), (count + 1, 1))
        for k, count in ((n, layout.memory), (m, layout.past_inputs))
    )
    rest = block_diag(*stacks, 1.0)
    rest[:, -1] += rest[:, :-1] @ np.concatenate([origin - record.y_centre, -record.u_centre])
    whole = record.starts_step & (record.age >= structure.steps * layout.past_inputs)
    whole &= record.stays >= structure.steps
    found, spreads = Identification(layout=layout, steps=structure.steps), []
    for q, mode in enumerate(record.modes):
        own = np.flatnonzero(usable & (record.mode == q))
        rows = record.sample(own, ROWS)
        data = arx.factor(record, structure, rows)
        theta = form.solve([data], len(rows))
        window = record.window(structure, rows)
        errors = record.y[rows + structure.steps] - window @ theta.T
        covariance = errors.T @ errors / max(len(rows) - form.unknowns, 1)
        exact = bool((rms(errors) <= _EXACT * record.y[rows].std(axis=0)).all())
        covariance += np.diag((1e-12 * (rms(record.y[rows]) + np.abs(record.y_centre))) ** 2)
        # Rows that overlap in a slower model are no independent evidence.
        sensitivity = form.sensitivity(data, len(rows) // structure.steps) * np.sqrt(
            structure.steps
        )
        steady = theta @ rest
        steady[:, -1] -= origin - record.y_centre
        radius = np.sqrt(n) + 4
        cut = jumps[record.mode[jumps] == q]
        evidence = Evidence(
            transitions=len(own) // structure.steps,
            left_out=len(cut),
            noise="none" if exact and _excited(record, structure, window, rows) else "estimated",
            process_noise=np.sqrt(covariance.diagonal()),
            sensor_noise=np.zeros(n),
            left_out_times=tuple(record.experiment.t[cut[:_LISTED]].tolist()),
        )
        A, B, none = theta[:, : layout.size], theta[:, layout.size : -1], np.zeros((n, n))
        model = ModeModel(mode, A, B, none, np.zeros((1, layout.size + m)), None, covariance)
        # Real errors have heavier tails than Gaussian noise: cover the largest that was seen.
        largest = np.linalg.norm(errors @ whitener(covariance).T, axis=1).max()
        mixed = record.sample(np.flatnonzero(whole & ~usable & (record.mode == q)), ROWS)
        after_switch = record.window(structure, mixed)
        found.modes.append(
            ModeFit(
                model=layout.completed(model),
                plants=PlantSet(steady, root(covariance), radius * compress(sensitivity @ rest)),
                error_root=root(covariance) * max(largest / 6, 1),
                evidence=evidence,
                label=record.experiment.mode_label(mode),
                sensitivity=sensitivity[:, :-1],
                after_switch=(
                    (
                        after_switch
                        - rest @ np.r_[np.zeros(n), record.experiment.u[own].mean(axis=0), 1]
                    )[:, : layout.size],
                    record.y[mixed + structure.steps] - after_switch @ theta.T,
                ),
            )
        )
        spreads.append(np.hstack([record.y[own], record.u[own]]).std(axis=0))
    size = rms(np.array(spreads))
    found.scale = rest[:-1, :-1] @ np.where(size > 0, size, 1.0)
    return found


def _excited(record: Record, structure: Structure, window: Array, rows: IntArray) -> bool:
    """Say whether an exact fit must be the plant: the inputs have the order that this takes.

    By Willems' lemma that is the window's depth plus the plant's order.
    """
    m, depth = record.u.shape[1], structure.memory + structure.delay + 1
    order = _rank(window) - 1 - m * depth
    deeper = Structure(structure.steps, 0, depth + max(order, 0) - 1)
    rows = rows[record.usable(deeper)[rows]]
    inputs = record.window(deeper, rows)[:, record.y.shape[1] :]
    return len(rows) > 2 * window.shape[1] and _rank(inputs) == inputs.shape[1]


def _rank(matrix: Array) -> int:
    values = np.linalg.svd(compress(matrix / (rms(matrix) + 1e-300)), compute_uv=False)
    return int(np.sum(values > 1e-7 * values[0]))

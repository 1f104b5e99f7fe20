"""How much stronger, weaker or later the inputs may act before a mode's loop is unstable."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel

MOST = 1000
"""Margins are looked for up to this factor, and this many samples."""
WANTED_GAIN = 2.0
_COUNTED = 8
"""Up to this many samples each delay is tried; the loop's phase gives longer ones."""


def measured_rows(layout: Layout, models: Sequence[ModeModel]) -> Array:
    """Return for each mode the matrix that takes [z; u] to the next measurement."""
    return np.array([np.hstack([model.A, model.B])[: layout.outputs] for model in models])


def disturbed(layout: Layout, rows: Array, gain: float, late: int) -> tuple[Layout, Array]:
    """Return the plant whose inputs act `gain` times as strongly, and `late` samples later."""
    wider = replace(layout, delay=layout.delay + late)
    result = np.zeros((*rows.shape[:-1], wider.size + wider.inputs))
    result[..., layout.measurements] = rows[..., layout.measurements]
    count = layout.inputs * (layout.past_inputs + 1)
    result[..., wider.drive[:count]] = gain * rows[..., layout.drive]
    return wider, result


def closed_loops(law: Layout, gains: Array, plant: Layout, rows: Array) -> Array:
    """Return each mode's loop, for a plant whose model may hold more or less of the past."""
    both = law.joined(plant)
    A, B = both.matrices(plant.widened(rows, both))
    F = np.zeros_like(B.swapaxes(1, 2))
    F[..., law.columns_in(both)[: law.size]] = gains
    return A + B @ F


def radius(loops: Array) -> float:
    """Return the largest modulus of an eigenvalue of any of the loops."""
    return float(np.abs(np.linalg.eigvals(loops)).max()) if np.isfinite(loops).all() else np.inf


def bears(layout: Layout, rows: Array, gains: Array, gain: float = 1.0, late: int = 0) -> bool:
    """Say whether every mode is stable with inputs that are this much stronger and later."""
    return radius(closed_loops(layout, gains, *disturbed(layout, rows, gain, late))) < 1


def gain_margin(layout: Layout, rows: Array, gains: Array) -> tuple[float, float]:
    """Return the factors on all inputs together between which every mode stays stable."""

    def edge(trials: Array) -> float:
        good = 1.0
        for bad in trials:
            if not bears(layout, rows, gains, bad):
                for _ in range(9):
                    middle = (good + bad) / 2
                    good, bad = (
                        (middle, bad) if bears(layout, rows, gains, middle) else (good, middle)
                    )
                break
            good = bad
        return float(good)

    up = np.r_[np.geomspace(1.1, 4, 9), np.geomspace(5.5, MOST, 12)]
    return edge(np.r_[1 / up, 0]), edge(up)


def delay_margin(layout: Layout, rows: Array, gains: Array) -> int:
    """Return the most whole samples by which all inputs may be late in every mode."""
    counted = _COUNTED if layout.inputs * _COUNTED <= 64 else 2
    for late in range(1, counted + 1):
        if not bears(layout, rows, gains, late=late):
            return late - 1
    least = min(_first_crossing(layout, *pair) for pair in zip(rows, gains, strict=True))
    return int(np.clip(least, counted, MOST))


def loop_gain(layout: Layout, rows: Array, F: Array, angles: Array) -> np.ndarray:
    """Return L at these angles a sample: the loop from the plant's inputs back to them is -L."""
    n, m, z = layout.outputs, layout.inputs, np.exp(1j * angles)[:, None, None]
    back = z ** -np.arange(layout.memory + 1)[:, None]
    outputs = (back[..., None] * np.eye(n)).reshape(len(z), -1, n)
    back = z ** -np.arange(layout.past_inputs, -1, -1)[:, None]
    inputs = (back[..., None] * np.eye(m)).reshape(len(z), -1, m)
    free = z * np.eye(n) - rows[:, layout.measurements] @ outputs
    plant = np.linalg.solve(free, rows[:, layout.drive] @ inputs)
    own = np.eye(m) - F[:, layout.sent] @ inputs[:, :-m]
    sums = F[:, layout.integrators] @ np.eye(n)[list(layout.integral)] / (z - 1)
    return -np.linalg.solve(own, (F[:, layout.measurements] @ outputs + sums) @ plant)


def _first_crossing(layout: Layout, rows: Array, F: Array) -> float:
    """Return the delay in samples that first turns an eigenvalue of L to -1."""
    poles = np.abs(np.angle(np.linalg.eigvals(layout.matrices(rows)[0]))) * (1 + 1e-6)
    angles = np.unique(np.r_[np.geomspace(1e-5, np.pi, 1500), poles[(poles > 1e-5) & (poles < 3)]])
    values = np.linalg.eigvals(loop_gain(layout, rows, F, angles))
    values = np.take_along_axis(values, np.argsort(np.abs(values), axis=1), axis=1)
    sizes = np.log(np.abs(values) + 1e-300)
    k, i = np.nonzero(sizes[1:] * sizes[:-1] < 0)
    share = sizes[k, i] / (sizes[k, i] - sizes[k + 1, i])
    phase = np.angle(-values[k, i]) + share * np.angle(values[k + 1, i] / values[k, i])
    angle = angles[k] + share * (angles[k + 1] - angles[k])
    return float(np.min(phase % (2 * np.pi) / angle, initial=np.inf))


def margins(
    layout: Layout, models: Sequence[ModeModel], gains: Array, dt: float
) -> dict[str, object]:
    """Return the design file's `margins`, on the fitted models."""
    rows = measured_rows(layout, models)
    low, high = gain_margin(layout, rows, gains)
    return {"gain": [low, high], "delay": delay_margin(layout, rows, gains) * dt}

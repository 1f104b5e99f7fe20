"""How a design's loops answer noise and deviations, on its own models."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.cost import gramian
from rectify_ros.certificate.design import Design

_STEPS = 300


def input_room(design: Design) -> Array:
    """Return for each mode and input the distance from the trim to the nearer limit."""
    trims = np.array([entry.u_trim for entry in design.modes])
    low = -np.inf if design.input_min is None else design.input_min
    high = np.inf if design.input_max is None else design.input_max
    return np.minimum(trims - low, high - trims)


def noise_spread(design: Design) -> tuple[Array, Array]:
    """Return the standard deviation of each measurement at worst, and of each mode's inputs."""
    n = design.state_size
    outputs, inputs = np.zeros(n), np.zeros((len(design.modes), design.input_size))
    for q, entry in enumerate(design.modes):
        if (model := entry.model) is not None and model.residual_covariance is not None:
            states = gramian(model.A + model.B @ entry.F, model.residual_covariance)
            outputs = np.maximum(outputs, np.sqrt(np.abs(states.diagonal()[:n])))
            inputs[q] = np.sqrt(np.abs(np.sum(entry.F @ states * entry.F, axis=1)))
    return outputs, inputs


def saturation_reach(design: Design) -> Array:
    """Return the deviation of each measurement alone from which the recovery meets a limit."""
    layout, demand = design.layout, np.zeros(design.state_size)
    for entry, room in zip(design.modes, input_room(design), strict=True):
        z = layout.at_rest
        for _ in range(_STEPS if entry.model and np.isfinite(room).any() else 1):
            u = entry.F @ z
            demand = np.maximum(
                demand, np.max(np.abs(u) / np.maximum(room, 1e-300)[:, None], axis=0)
            )
            z = entry.model.A @ z + entry.model.B @ u if entry.model else z
    with np.errstate(divide="ignore"):
        return 1 / demand

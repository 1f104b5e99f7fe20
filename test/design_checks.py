"""Small plants, and measures of a design taken on the true matrices."""

from dataclasses import replace

import numpy as np

from rectify_ros.certificate.model import ModeModel
from rectify_ros.plants.linear import LinearPlant


def plant_of(A, B, dt=0.05):
    matrices = ({q: np.array(M, dtype=float) for q, M in enumerate(side, 1)} for side in (A, B))
    return LinearPlant(dt, *matrices)


def exact_models(plant):
    n, m = plant.state_size, plant.input_size
    none = np.zeros((n, n)), np.zeros((n + m, n + m))
    return [ModeModel(q, plant.A[q], plant.B[q], *none) for q in plant.modes]


def loops(plant, design):
    return np.array([plant.A[q] + plant.B[q] @ design.mode(q).F for q in plant.modes])


def condition(design):
    return float(np.sqrt(np.linalg.cond(design.P)))


def gain(design):
    return max(np.linalg.norm(entry.F, 2) for entry in design.modes)


def coupling(plant, design):
    """The largest entry of inv(V) M V that is neither diagonal nor part of a rotation block."""
    rest = np.linalg.solve(design.V, loops(plant, design) @ design.V)
    i = 0
    while i < len(design.V):
        block = rest[:, i : i + 2, i : i + 2]
        turn, shear = (np.abs(block[:, 0, -1] + k * block[:, -1, 0]).max() for k in (-1, 1))
        if turn > 10 * shear + 1e-6:
            block[:, 0] -= block[:, 1, ::-1] * [1, -1]
            block[:, 1] = 0
            i += 2
        else:
            rest[:, i, i] = 0
            i += 1
    return float(np.abs(rest).max())


def commutator(plant, design):
    """How far the closed loops are from commuting, which common eigenvectors make them do."""
    M = loops(plant, design)
    return float(np.abs(M[:, None] @ M - M @ M[:, None]).max())


def with_digits(experiment, digits):
    keep = np.vectorize(lambda value: float(f"{value:.{digits}g}"))
    return replace(experiment, x=keep(experiment.x), u=keep(experiment.u))


def in_units(plant, experiment, channel, factor):
    """The same plant and data with one state or input, counted through both, rescaled."""
    n = plant.state_size
    scale = np.ones(n + plant.input_size)
    scale[channel] = factor
    x, u = scale[:n], scale[n:]
    A = [A * x[:, None] / x for A in plant.A.values()]
    B = [B * x[:, None] / u for B in plant.B.values()]
    return plant_of(A, B), replace(experiment, x=experiment.x * x, u=experiment.u * u)


def slope(function, x, direction, step=1e-6):
    return (function(x + step * direction) - function(x - step * direction)) / (2 * step)

"""Data from known plants, and the judgement of a design on them, apart from every solver."""

from itertools import pairwise

import numpy as np
import scipy.linalg

from rectify_ros.data.experiment import Experiment


def record(plant, samples=60, *, length=10, seed=0, process_noise=0.0, sensor_noise=0.0):
    """Open-loop data: `samples` steps a mode, in fragments of `length` steps from unit states."""
    rng = np.random.default_rng(seed)
    n, m = plant.state_size, plant.input_size
    x, u, mode, fragment = [], [], [], []
    starts = [(q, done) for q in plant.modes for done in range(0, samples, length)]
    for index, (q, done) in enumerate(starts):
        state = rng.standard_normal(n)
        for _ in range(min(length, samples - done) + 1):
            x.append(state + sensor_noise * rng.standard_normal(n))
            u.append(rng.standard_normal(m))
            mode.append(q)
            fragment.append(index)
            state = plant.A[q] @ state + plant.B[q] @ u[-1] + process_noise * rng.standard_normal(n)
    return Experiment(
        t=plant.dt * np.arange(len(x)),
        x=np.array(x),
        u=np.array(u),
        mode=np.array(mode),
        fragment=np.array(fragment),
        dt=plant.dt,
        state_names=tuple(f"x{i + 1}" for i in range(n)),
        input_names=tuple(f"u{i + 1}" for i in range(m)),
    )


def true_rate(plant, design):
    """The largest factor by which sqrt(V) changes in one step of the true plant."""
    scale = np.sqrt(np.diag(design.P))
    P = design.P / np.outer(scale, scale)
    rates = []
    for q in plant.modes:
        loop = (plant.A[q] + plant.B[q] @ design.mode(q).F) * np.outer(scale, 1 / scale)
        rates.append(scipy.linalg.eigh(loop.T @ P @ loop, P, eigvals_only=True)[-1])
    return float(np.sqrt(max(max(rates), 0.0)))


def worst_pair(plant, path):
    """The number of transitions in a data file, and the largest error of one on the true plant."""
    # The collector may be in the middle of a line.
    lines = [line for line in path.read_text().split("\n")[:-1] if not line.startswith("#")]
    rows = np.array([line.split(",") for line in lines[1:]], dtype=float)
    n, m = plant.state_size, plant.input_size
    errors = []
    for row, following in pairwise(rows):
        if row[1] == following[1]:
            assert abs(following[0] - row[0] - plant.dt) < 1e-9
            q, x, u = int(row[2]), row[3 : 3 + n], row[3 + n : 3 + n + m]
            error = plant.A[q] @ x + plant.B[q] @ u - following[3 : 3 + n]
            errors.append(np.abs(error).max() / max(1.0, np.abs(x).max()))
    return len(errors), max(errors, default=0.0)

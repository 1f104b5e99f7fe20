"""Logs of known plants with every kind of noise, for the certificate benchmark and its tests."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.plants.linear import LinearPlant


def baseline(plant: LinearPlant) -> dict[int, Array]:
    """Return an LQR gain per mode, such as a plant might already fly with."""
    gains = {}
    for q in plant.modes:
        A, B = plant.A[q], plant.B[q]
        X = scipy.linalg.solve_discrete_are(A, B, np.eye(len(A)), np.eye(B.shape[1]))
        gains[q] = -np.linalg.solve(np.eye(B.shape[1]) + B.T @ X @ B, B.T @ X @ A)
    return gains


def fly(
    plant: LinearPlant,
    samples: int,
    *,
    length: int | None = None,
    seed: int = 0,
    process: float = 0.0,
    sensor: float = 0.0,
    gains: dict[int, Array] | None = None,
    dither: float = 1.0,
    hold: int = 1,
    delay: int = 0,
    offset: dict[int, Array] | None = None,
    heavy_tails: bool = False,
) -> Experiment:
    """Record `samples` steps a mode from unit states, in fragments of `length` or in one.

    The input is Gaussian dither, held for `hold` steps, plus `gains` times the measured state.
    """
    rng = np.random.default_rng(seed)
    n, m, length = plant.state_size, plant.input_size, length or samples
    xs, us, modes, fragments = [], [], [], []

    def noise(count: int) -> Array:
        if heavy_tails:
            return rng.standard_t(4, (count, n)) / np.sqrt(2)
        return rng.standard_normal((count, n))

    for q in plant.modes:
        A, B = plant.A[q], plant.B[q]
        K = np.zeros((m, n)) if gains is None else gains[q]
        for done in range(0, samples, length):
            rows = min(length, samples - done) + 1
            w, x = process * noise(rows) + (offset[q] if offset else 0), sensor * noise(rows)
            u = dither * np.repeat(rng.standard_normal((rows + delay, m)), hold, axis=0)
            state = rng.standard_normal(n)
            for k in range(rows):
                x[k] += state
                u[k + delay] += K @ x[k]
                state = A @ state + B @ u[k] + w[k]
            xs.append(x)
            us.append(u[delay : delay + rows])
            modes.append(np.full(rows, q))
            fragments.append(np.full(rows, len(fragments)))
    mode = np.concatenate(modes)
    return Experiment(
        t=plant.dt * np.arange(len(mode)),
        x=np.vstack(xs),
        u=np.vstack(us),
        mode=mode,
        fragment=np.concatenate(fragments),
        dt=plant.dt,
        state_names=default_names("x", n),
        input_names=default_names("u", m),
    )


def rounded(log: Experiment, step: float) -> Experiment:
    """Round states and inputs to multiples of `step`."""
    return replace(log, x=np.round(log.x / step) * step, u=np.round(log.u / step) * step)


def spoilt(log: Experiment, share: float, seed: int = 0) -> Experiment:
    """Give this share of the rows a sensor spike, a late input or a wrong mode, in turn."""
    rng = np.random.default_rng(seed)
    x, u, mode = log.x.copy(), log.u.copy(), log.mode.copy()
    rows = 1 + rng.choice(len(x) - 1, max(round(share * len(x)), 1), replace=False)
    for kind, row in enumerate(rows):
        if kind % 3 == 0:
            x[row, rng.integers(log.state_size)] += rng.choice([-1, 1]) * 10 ** rng.uniform(0, 2)
        elif kind % 3 == 1:
            u[row] = log.u[row - 1]
        else:
            mode[row] = log.modes[(log.modes.index(mode[row]) + 1) % len(log.modes)]
    return replace(log, x=x, u=u, mode=mode)


def unannounced(log: Experiment) -> Experiment:
    """Join the fragments of each mode, as if nobody had logged the resets between them."""
    return replace(log, fragment=np.cumsum(np.diff(log.mode, prepend=log.mode[0]) != 0))

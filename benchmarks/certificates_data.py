"""Logs of known plants with every kind of noise, for the certificate benchmark and its tests."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.model import ModeModel
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.plants.linear import LinearPlant


def random_plant(rng: np.random.Generator) -> LinearPlant:
    """Return a small switched plant, often unstable, that gains can give decay 0.7."""
    n, modes = int(rng.integers(2, 6)), range(1, int(rng.integers(2, 5)))
    m = int(rng.integers(1, min(n, 3) + 1))
    V = np.eye(n) + 0.3 * rng.standard_normal((n, n))
    A, B = {}, {}
    for q in modes:
        loop = rng.standard_normal((n, n))
        B[q] = rng.standard_normal((n, m))
        A[q] = V @ (0.7 * loop / np.linalg.norm(loop, 2)) @ np.linalg.inv(V)
        A[q] += B[q] @ rng.standard_normal((m, n)) * 0.7 / np.sqrt(n * m)
    return LinearPlant(0.05, A, B)


def true_rate(plant: LinearPlant, design: Design) -> float:
    """Return the largest growth of sqrt(V) in a step of the true plant, apart from the package."""
    T = scipy.linalg.cholesky(design.P)
    loops = (plant.A[q] + plant.B[q] @ design.mode(q).F for q in plant.modes)
    return max(float(np.linalg.norm(T @ loop @ np.linalg.inv(T), 2)) for loop in loops)


def distance(plant: LinearPlant, model: ModeModel) -> float:
    """Return the norm of the Delta that gives the true plant: it is in the set up to 1."""
    gap = np.hstack([plant.A[model.id] - model.A, plant.B[model.id] - model.B])
    return float(np.linalg.norm(np.linalg.solve(model.left, gap) @ np.linalg.inv(model.right), 2))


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
    dwell: int | None = None,
) -> Experiment:
    """Record `samples` steps a mode from unit states, in fragments of `length` or in one.

    The input is Gaussian dither, held for `hold` steps, plus `gains` times the measured state.
    With `dwell`, a mode is drawn at random every so many steps.
    """
    rng = np.random.default_rng(seed)
    n, m, length = plant.state_size, plant.input_size, length or samples
    xs, us, modes, fragments = [], [], [], []

    def noise(count: int) -> Array:
        if heavy_tails:
            return rng.standard_t(4, (count, n)) / np.sqrt(2)
        return rng.standard_normal((count, n))

    for q in plant.modes:
        for done in range(0, samples, length):
            rows = min(length, samples - done) + 1
            active = np.full(rows, q)
            if dwell:
                active = np.repeat(rng.choice(plant.modes, rows), dwell)[:rows]
            w, x = process * noise(rows), sensor * noise(rows)
            u = dither * np.repeat(rng.standard_normal((rows + delay, m)), hold, axis=0)
            state = rng.standard_normal(n)
            for k, now in enumerate(active.tolist()):
                x[k] += state
                if gains:
                    u[k + delay] += gains[now] @ x[k]
                state = plant.A[now] @ state + plant.B[now] @ u[k] + w[k]
                if offset:
                    state += offset[now]
            xs.append(x)
            us.append(u[delay : delay + rows])
            modes.append(active)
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

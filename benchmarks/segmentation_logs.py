"""Logs of known modes, and of plants with a single one, for the segmentation and its tests."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.hidden_plants import random_hidden, record
from rectify_ros.arrays import Array, IntArray
from rectify_ros.data.experiment import Experiment, default_names

DIFFERENCES = ("A and B", "A", "B", "offset")
SINGLE = (
    *("linear", "cubic", "friction", "saturation", "kicks", "changing noise"),
    *("lag", "partial measurement", "coloured noise", "delay"),
)


@dataclass(frozen=True, eq=False)
class Family:
    """x+ = A[q] x + B[q] u + c[q] + noise, flown with u = F[q] x + dither."""

    A: Array
    B: Array
    c: Array
    F: Array


def random_family(
    rng: np.random.Generator, modes: int, n: int, difference: str = "A and B", closed: bool = False
) -> Family:
    """Return modes that differ as named. In closed loop they may be unstable by themselves."""
    m = int(rng.integers(1, min(n, 3) + 1))

    def drawn(name: str, *shape: int) -> Array:
        values = rng.standard_normal((modes, *shape))
        return values if name in difference.split() else np.repeat(values[:1], modes, axis=0)

    loops, B = drawn("A", n, n), drawn("B", n, m)
    loops *= rng.uniform(0.6, 0.95) / np.linalg.norm(loops, 2, axis=(1, 2))[:, None, None]
    F = closed * 0.5 * drawn("A", m, n) / np.sqrt(n * m) * (difference != "B")
    c = drawn("offset", n) * (difference == "offset")
    return Family(loops - B @ F, B, c, F)


def stays(rng: np.random.Generator, rows: int, modes: int, dwell: float) -> IntArray:
    """Return modes from 0 that last `dwell` rows on average, with any length."""
    moves = rng.integers(1, max(modes, 2), rows) * (rng.random(rows) < 1 / dwell)
    return np.cumsum(moves) % modes


def flown(rng: np.random.Generator, family: Family, mode: IntArray, noise: float) -> Experiment:
    """Record with process noise that is this share of each state's spread."""
    n, m = family.B.shape[1:]
    dither, w = (rng.standard_normal((len(mode), size)) for size in (m, n))
    x, u, spread = np.zeros_like(w), np.zeros_like(dither), np.zeros(n)
    for _ in range(2):
        for k, q in enumerate(mode[:-1].tolist()):
            u[k] = family.F[q] @ x[k] + dither[k]
            x[k + 1] = family.A[q] @ x[k] + family.B[q] @ u[k] + family.c[q] + spread * w[k]
        spread = noise * x.std(axis=0)
    return _experiment(x, u, mode + 1)


def single(rng: np.random.Generator, kind: str, rows: int = 3000) -> Experiment:
    """Return a log of one mode, with one of the flaws in `SINGLE`."""
    noise, hold = 10 ** rng.uniform(-4, -1.5), int(rng.choice([1, 5, 20]))
    if kind in SINGLE[6:]:
        plant = random_hidden(rng, kind)
        plant = replace(plant, A=plant.A[:1], B=plant.B[:1])
        return record(plant, rows, hold, noise, int(rng.integers(1000)))
    u = np.repeat(rng.uniform(-1, 1, (rows, 1)), hold, axis=0)[:rows]
    w, x, h = noise * rng.standard_normal((rows, 2)), np.zeros((rows, 2)), rng.uniform(0.05, 0.3)
    if kind == "kicks":
        w[rng.integers(rows, size=10)] += rng.standard_normal((10, 2))
    if kind == "changing noise":
        w[rows // 2 :] *= 5
    for k in range(rows - 1):
        position, speed = x[k]
        force = np.tanh(u[k, 0]) if kind == "saturation" else u[k, 0]
        force -= 0.15 * position**3 * (kind == "cubic") + 0.05 * np.sign(speed) * (
            kind == "friction"
        )
        speed += h * (force - position - 0.6 * speed)
        x[k + 1] = np.array([position + h * speed, speed]) + h * w[k]
    return _experiment(x, u, np.ones(rows, dtype=np.int64))


def _experiment(x: Array, u: Array, mode: IntArray) -> Experiment:
    names = default_names("x", x.shape[1]), default_names("u", u.shape[1])
    return Experiment(0.02 * np.arange(len(x)), x, u, mode, 0 * mode, 0.02, *names)

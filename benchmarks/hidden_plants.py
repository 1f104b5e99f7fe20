"""Linear plants that hide something from their log, and what a design truly does on them."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment, default_names

KINDS = ("lag", "partial measurement", "delay", "held sensor", "coloured noise")


@dataclass(frozen=True, eq=False)
class Hidden:
    """x+ = A[q] x + B[q] u. The first `seen` states are read, afresh every `period` rows."""

    A: Array
    B: Array
    seen: int
    period: int = 1
    colour: float = 0.0
    """The correlation of the noise from one row to the next."""
    dt: float = 0.02

    def lagging(self, pole: float) -> "Hidden":
        """Return the plant behind a first-order filter; with pole 0, behind one sample's delay."""
        modes, n, m = self.B.shape
        now = (1 - pole) / 2 if pole else 0.0
        A, B = np.zeros((modes, n + m, n + m)), np.zeros((modes, n + m, m))
        A[:, :n, :n], A[:, :n, n:], A[:, n:, n:] = self.A, (1 - now) * self.B, pole * np.eye(m)
        B[:, :n], B[:, n:] = now * self.B, (1 - pole) * np.eye(m)
        return replace(self, A=A, B=B)


def sampled(A: Array, B: Array, dt: float, seen: int) -> Hidden:
    """Return the plant with these continuous-time matrices, one pair a mode, under a held input."""
    n, m = np.shape(B)[1:]
    whole = np.pad(np.concatenate([A, B], axis=2), ((0, 0), (0, m), (0, 0)))
    whole = np.array([scipy.linalg.expm(dt * each) for each in whole])
    return Hidden(whole[:, :n, :n], whole[:, :n, n:], seen, dt=dt)


def random_hidden(rng: np.random.Generator, kind: str) -> Hidden:
    """Return 2 to 4 states, 1 or 2 inputs and 1 to 3 modes, from well damped to barely stable."""
    n, m, modes = int(rng.integers(2, 5)), int(rng.integers(1, 3)), int(rng.integers(1, 4))
    A = rng.standard_normal((n, n)) + 0.25 * rng.standard_normal((modes, n, n))
    slowest = np.linalg.eigvals(A).real.max(axis=1) + 10 ** rng.uniform(-1.7, 0)
    B = rng.standard_normal((n, m)) * rng.uniform(0.6, 1.4, (modes, 1, m))
    speed = 10 ** rng.uniform(0.2, 1.2)
    plant = sampled(speed * (A - slowest[:, None, None] * np.eye(n)), speed * B, 0.02, n)
    if kind == "lag":
        return plant.lagging(rng.uniform(0.05, 0.9))
    if kind == "partial measurement":
        return replace(plant, seen=int(rng.integers(1, n)))
    if kind == "held sensor":
        return replace(plant, period=int(rng.integers(2, 7)))
    for _ in range(int(rng.integers(1, 5)) * (kind == "delay")):
        plant = plant.lagging(0.0)
    return replace(plant, colour=rng.uniform(0.5, 0.98) * (kind == "coloured noise"))


def random_pilot(rng: np.random.Generator, plant: Hidden) -> Array:
    """Return one gain on the measurements, about as strong as every mode bears."""
    n, m = plant.B.shape[1:]
    held = np.pad(np.concatenate([plant.A, plant.B], axis=2), ((0, 0), (0, m), (0, 0)))
    held[:, n:, n:] = np.eye(m)
    held = np.linalg.matrix_power(held, plant.period)[:, :n]
    effect = np.linalg.solve(np.eye(n) - 0.9 * plant.A, plant.B).mean(axis=0)[: plant.seen]
    gain = -(10 ** rng.uniform(-0.5, 1)) * np.linalg.pinv(effect, rcond=0.05)
    for _ in range(30):
        loops = held[:, :, :n] + 1.5 * held[:, :, n:] @ gain @ np.eye(plant.seen, n)
        if np.abs(np.linalg.eigvals(loops)).max() < 1:
            break
        gain *= 0.7
    return gain


def record(
    plant: Hidden,
    rows: int = 3000,
    hold: int = 1,
    noise: float = 1e-3,
    seed: int = 0,
    pilot: Array | None = None,
) -> Experiment:
    """Return one run that visits each mode three times, with dither that is held `hold` rows.

    `pilot` is a gain from the measurements, noise included, to the inputs.
    """
    rng, (modes, n, m) = np.random.default_rng(seed), plant.B.shape
    mode = np.arange(rows) * 3 * modes // rows % modes
    u = np.repeat(rng.uniform(-1, 1, (rows, m)), hold, axis=0)[:rows]
    errors = noise * rng.standard_normal((rows, plant.seen))
    x, y = np.zeros(n), np.zeros((rows, plant.seen))
    for k, q in enumerate(mode.tolist()):
        errors[k] = plant.colour * errors[k - 1] + np.sqrt(1 - plant.colour**2) * errors[k]
        y[k] = y[k - 1] if k % plant.period else x[: plant.seen] + errors[k]
        u[k] += 0 if pilot is None else pilot @ y[k]
        x = plant.A[q] @ x + plant.B[q] @ u[k]
    names = default_names("x", plant.seen), default_names("u", m)
    return Experiment(plant.dt * np.arange(rows), y, u, mode + 1, 0 * mode, plant.dt, *names)


def true_loops(plant: Hidden, design: Design, phase: int = 0) -> tuple[Array, int]:
    """Return each mode's loop over the steps of the design in which its sensor's timing repeats."""
    every, n = round(design.dt / plant.dt), plant.A.shape[1]
    rows, seen = int(np.lcm(every, plant.period)), plant.seen
    split = seen * design.memory
    loops = []
    for A, B, entry in zip(plant.A, plant.B, design.modes, strict=True):
        x, y, older, sent = np.split(np.eye(n + len(design.P)), np.cumsum([n, seen, split]))
        for k in range(rows):
            y = y if (k + phase) % plant.period else x[:seen]
            if k % every == 0:
                u = entry.F @ np.vstack([y, older, sent])
                older, sent = np.vstack([y, older])[:split], np.vstack([sent, u])[len(u) :]
            x = A @ x + B @ u
        loops.append(np.vstack([x, y, older, sent]))
    return np.array(loops), rows // every


def true_decay(plant: Hidden, design: Design, phase: int = 0) -> tuple[float, float]:
    """Return the slowest rate a step in any one mode, and under the worst switching that is tried.

    That is every cycle of two modes with stays from the design's dwell time to 100 times that. The
    law first steps `phase` rows after a fresh reading.
    """
    loops, steps = true_loops(plant, design, phase)
    alone = worst = float(np.abs(np.linalg.eigvals(loops)).max()) ** (1 / steps)
    shortest = max(np.ceil(design.dwell_time / design.dt / steps - 1e-9), 1)
    for stay in np.unique((shortest * np.geomspace(1, 100, 9)).astype(int)) if alone < 1 else ():
        powers = np.linalg.matrix_power(loops, stay)
        growth = np.abs(np.linalg.eigvals(powers[:, None] @ powers)).max()
        worst = max(worst, float(growth ** (1 / (2 * stay * steps))))
    return alone, worst


def peer_is_stable(plant: Hidden, log: Experiment) -> bool:
    """Say whether least squares of the true order, and LQR for each mode, give stable loops."""
    (modes, n, m), p = plant.B.shape, plant.seen
    memory = -(-(n - p) // min(p, m))
    # A peer that is told of a slow sensor works at that sensor's rate.
    step = plant.period
    u = log.u[: len(log.u) // step * step].reshape(-1, step, m).mean(axis=1)
    y, mode = log.x[::step][: len(u)], log.mode[::step][: len(u)]
    k = np.arange(memory, len(u) - 1)
    z = np.hstack([y[k - i] for i in range(memory + 1)] + [u[k - 1 - i] for i in range(memory)])
    size, split = z.shape[1], p * (memory + 1)
    for q in range(modes):
        own = (mode[k - memory] == q + 1) & (mode[k + 1] == q + 1)
        fit = np.linalg.lstsq(np.hstack([z, u[k]])[own], y[k + 1][own], rcond=None)[0].T
        shift = scipy.linalg.block_diag(np.eye(split, k=-p), np.eye(size - split, k=-m))
        A, B = shift.copy(), np.eye(size, m, k=-split)
        A[:p], B[:p] = fit[:, :size], fit[:, size:]
        Q, R = np.diag(np.pad(y.var(axis=0) ** -1, (0, size - p))), np.diag(u.var(axis=0) ** -1)
        try:
            X = scipy.linalg.solve_discrete_are(A, B, Q, R)
        except (np.linalg.LinAlgError, ValueError):
            return False
        F = -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A)
        held = np.block([[plant.A[q], plant.B[q]], [np.zeros((m, n)), np.eye(m)]])
        held = np.linalg.matrix_power(held, step)[:n]
        after = np.hstack([held[:, :n], held[:, n:] @ F])
        law = np.hstack([np.zeros((size, n)), shift + np.eye(size, m, k=-split) @ F])
        law[:p] = after[:p]
        if np.abs(np.linalg.eigvals(np.vstack([after, law]))).max() >= 1:
            return False
    return True

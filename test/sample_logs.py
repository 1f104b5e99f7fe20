"""One small flight, and the means to write it down in many ways."""

from dataclasses import dataclass

import numpy as np

DT = 0.05
A = {1: np.array([[0.9, 0.2], [-0.1, 0.7]]), 2: np.array([[0.5, -0.4], [0.3, 0.8]])}
B = {1: np.array([[0.0], [1.0]]), 2: np.array([[1.0], [0.5]])}
HEADER = ["t", "mode", "x1", "x2", "u1"]


@dataclass
class Flight:
    t: np.ndarray
    mode: np.ndarray
    x: np.ndarray
    u: np.ndarray

    def cells(self):
        """The rows under HEADER, as text."""
        columns = (self.t.round(6), self.mode, *self.x.T, *self.u.T)
        return [list(map(repr, row)) for row in zip(*(c.tolist() for c in columns), strict=True)]


def fly(steps=60, seed=0, hold=1):
    """A flight that switches every 10 steps, and holds each input for `hold` steps."""
    rng = np.random.default_rng(seed)
    mode = 1 + np.arange(steps) // 10 % 2
    u = np.repeat(rng.standard_normal((steps, 1)), hold, axis=0)[:steps]
    x = np.ones((steps, 2))
    for k in range(steps - 1):
        x[k + 1] = A[mode[k]] @ x[k] + B[mode[k]] @ u[k]
    return Flight(DT * np.arange(steps), mode, x, u)


def table(rows, header=HEADER, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [*filter(None, [header]), *rows])


def true_steps(experiment, ids=None):
    """The number of transitions, once each is seen to be a step of the true plant."""
    count = 0
    for mode in experiment.modes:
        steps, q = experiment.transitions(mode), ids[mode] if ids else mode
        np.testing.assert_allclose(A[q] @ steps.X + B[q] @ steps.U, steps.X_next, atol=1e-9)
        count += len(steps.rows)
    return count

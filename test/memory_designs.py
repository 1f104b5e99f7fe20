"""A mass on a spring whose position alone is measured, and designs for it from its true model."""

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from rectify_ros.certificate.decay import certified_decay
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel

DT = 0.02
A = np.array([[1.0, 0.1], [-0.1, 0.98]])
B = {1: np.array([0.005, 0.1]), 2: np.array([0.0045, 0.09])}
TRIMS = {1: 0.5, 2: -1.0}
SETPOINT = 2.0


class Spring:
    def __init__(self, x=(1.0, 0.0), noise=0.0):
        self.x, self._noise, self._random = np.array(x), noise, np.random.default_rng(0)

    def measure(self):
        return SETPOINT + self.x[:1] + self._noise * self._random.standard_normal()

    def step(self, u, mode):
        self.x = A @ self.x + B[mode] * (u[0] - TRIMS[mode])


def lqr_design(A, B, integral=(), effort=1.0, summed=0.01, **changes):
    """The LQR of one mode whose whole state is measured, with integrators if asked for."""
    A, B = np.atleast_2d(A).astype(float), np.atleast_2d(B).astype(float)
    (n, m), k = B.shape, len(integral)
    certain = np.zeros((n, n)), np.zeros((1, n + k + m))
    model = ModeModel(1, np.pad(A, ((0, 0), (0, k))), B, *certain, np.zeros(n), np.zeros((n, n)))
    model = Layout(n, m, integral=integral).completed(model)
    R = effort * np.eye(m)
    X = solve_discrete_are(model.A, model.B, np.diag([1.0] * n + [summed] * k), R)
    F = -np.linalg.solve(R + model.B.T @ X @ model.B, model.B.T @ X @ model.A)
    entry = ModeDesign(1, F, np.zeros(m), np.linalg.eigvals(model.A + model.B @ F), model=model)
    decay, grade = certified_decay([model], [F], X), {"grade": "certified"}
    return Design(
        "lmi", DT, decay, np.zeros(n), X, None, (entry,), integral=integral, **grade | changes
    )


def spring_design(stride=1, effort=1.0, noise=0.0, memory=1, integral=(), **changes):
    """The LQR of mode 1 serves both modes. With `noise` it is the size of the sensor's."""
    layout = Layout(1, 1, memory, integral=integral)
    powers, K = [np.linalg.matrix_power(A, k) for k in range(stride + 1)], np.eye(len(integral)) / 2
    slow, size = powers[-1], layout.size
    a1, a2 = np.trace(slow), -np.linalg.det(slow)
    variance = np.array([[noise**2 * (1 + a1**2 + a2**2)]])
    models = []
    for mode in B:
        b, rows = sum(powers[:-1]) @ B[mode], np.zeros((1, size + 1))
        rows[0, [0, 1, *layout.drive[-2:]]] = a1, a2, (slow @ b)[0] - a1 * b[0], b[0]
        certain = np.zeros((1, 1)), np.zeros((1, size + 1))
        model = ModeModel(mode, rows[:, :-1], rows[:, -1:], *certain, np.zeros(1), variance)
        models.append(layout.completed(model, K))
    first, Q = models[0], np.diag([1.0] + [0.1 if integral else 1e-3] * (size - 1))
    X = solve_discrete_are(first.A, first.B, Q, np.array([[effort]]))
    F = -np.linalg.solve(effort + first.B.T @ X @ first.B, first.B.T @ X @ first.A)
    loop = first.A + first.B @ F
    radius = (1 + np.abs(np.linalg.eigvals(loop)).max()) / 2
    P = X if integral else solve_discrete_lyapunov(loop.T / radius, np.eye(size))
    modes = tuple(
        ModeDesign(
            q.id,
            F,
            np.array([TRIMS[q.id]]),
            np.linalg.eigvals(q.A + q.B @ F),
            None,
            q,
            None,
            K if integral else None,
        )
        for q in models
    )
    values = {
        "method": "lmi",
        "dt": DT * stride,
        "decay": certified_decay(models, [F, F], P),
        "x_trim": np.array([SETPOINT]),
        "P": P,
        "V": None,
        "modes": modes,
        "memory": memory,
        "integral": integral,
        "state_weights": np.ones(1) if integral else None,
        "input_weights": np.full(1, effort) if integral else None,
        "step_noise": 6 * float(np.sqrt(P[0, 0] * variance[0, 0] / 2)),
    }
    return Design(**values | changes)

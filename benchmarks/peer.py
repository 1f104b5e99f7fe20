"""The rival: least squares on past samples, and an LQR for each mode alone."""

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment


class Regulators:
    """Has `step` and `reset`, like the law of a design."""

    def __init__(self, log: Experiment, setpoint: Array, q: Array, r: Array, memory: int) -> None:
        n, m, y = log.state_size, log.input_size, log.x - setpoint
        self.setpoint, self.memory, self.gains, self.trims = setpoint, memory, {}, {}
        split, rows = n * (memory + 1), np.arange(memory, len(y) - 1)
        for mode in log.modes:
            k = rows[(log.mode[rows] == mode) & (log.mode[rows - memory] == mode)]
            lags = k[:, None] - np.arange(memory + 1)
            window = np.hstack([part[lags].reshape(len(k), -1) for part in (y, log.u)])
            fit = np.linalg.lstsq(np.c_[window, np.ones(len(k))], y[k + 1], rcond=None)[0].T
            by_y, by_now, by_past, offset = np.split(fit, [split, split + m, -1], axis=1)
            A = scipy.linalg.block_diag(np.eye(split, k=-n), np.eye(m * memory, k=-m))
            B = np.eye(len(A), m, k=-split)
            A[:n], B[:n] = np.hstack([by_y, by_past]), by_now
            X = scipy.linalg.solve_discrete_are(
                A, B, np.diag(np.pad(q, (0, len(A) - n))), np.diag(r)
            )
            self.gains[mode] = -np.linalg.solve(np.diag(r) + B.T @ X @ B, B.T @ X @ A)
            steady = fit[:, split:-1].reshape(n, -1, m).sum(axis=1)
            spread = np.std(y[k + 1] - np.c_[window, np.ones(len(k))] @ fit.T, axis=0)[:, None]
            self.trims[mode] = -np.linalg.lstsq(steady / spread, offset / spread, rcond=None)[0][
                :, 0
            ]
        self.reset()

    def reset(self) -> None:
        self._errors: list[Array] = []
        self._sent: list[Array] = []

    def step(self, y: Array, mode: int) -> Array:
        error, trim = y - self.setpoint, self.trims[mode]
        self._errors = [error, *(self._errors or [error] * self.memory)][: self.memory + 1]
        self._sent = (self._sent or [trim] * self.memory)[: self.memory]
        u = trim + self.gains[mode] @ np.concatenate(self._errors + [v - trim for v in self._sent])
        self._sent.insert(0, u)
        return u

"""What the vector z holds, on which a design's gains and its Lyapunov function act."""

from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.model import ModeModel


@dataclass(frozen=True)
class Layout:
    """z = [y[k], ..., y[k - memory]; u[k - memory - delay], ..., u[k - 1]].

    Measurements are taken from the set point, and each input from the trim it was sent with. Only
    the first block of z[k+1] depends on the plant: the rest is z[k] and u[k], moved along.
    """

    outputs: int
    inputs: int
    memory: int = 0
    delay: int = 0

    @property
    def past_inputs(self) -> int:
        return self.memory + self.delay

    @property
    def measurements(self) -> slice:
        """Where z holds the measurements, newest first."""
        return slice(0, self.outputs * (self.memory + 1))

    @property
    def sent(self) -> slice:
        """Where z holds the inputs that were sent, oldest first."""
        start = self.measurements.stop
        return slice(start, start + self.inputs * self.past_inputs)

    @property
    def size(self) -> int:
        return self.sent.stop

    def matrices(self, rows: Array) -> tuple[Array, Array]:
        """Return A and B of z[k+1] = A z[k] + B u[k], given y[k+1] = rows [z[k]; u[k]]."""
        n, m, size, sent = self.outputs, self.inputs, self.size, self.sent
        whole = np.eye(size, size + m, k=-n)
        whole[:n] = rows
        whole[sent] = np.eye(size, size + m, k=m)[sent]
        return whole[:, :size], whole[:, size:]

    def completed(self, model: ModeModel) -> ModeModel:
        """Return the model of z from one that has the rows of the measurements alone."""
        A, B = self.matrices(np.hstack([model.A, model.B]))
        rest, noise = (0, self.size - self.outputs), model.residual_covariance
        return replace(
            model,
            A=A,
            B=B,
            left=np.pad(model.left, rest),
            offset=None if model.offset is None else np.pad(model.offset, rest),
            residual_covariance=None if noise is None else np.pad(noise, rest),
        )

    def measured_rows(self, model: ModeModel) -> ModeModel:
        """Undo `completed`."""
        n, noise = self.outputs, model.residual_covariance
        return replace(
            model,
            A=model.A[:n],
            B=model.B[:n],
            left=model.left[:n, :n],
            offset=None if model.offset is None else model.offset[:n],
            residual_covariance=None if noise is None else noise[:n, :n],
        )

    def columns_in(self, wider: "Layout") -> np.ndarray:
        """Return the place of each entry of [z; u] in that of a layout with more of the past."""
        end = wider.size + wider.inputs
        return np.r_[self.measurements, end - self.inputs * (self.past_inputs + 1) : end]

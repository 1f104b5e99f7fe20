"""What the vector z holds, on which a design's gains and its Lyapunov function act."""

from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.model import ModeModel


@dataclass(frozen=True)
class Layout:
    """z = [y[k], ..., y[k - memory]; u[k - memory - delay], ..., u[k - 1]; integrators].

    Measurements are taken from the set point, and each input from the trim it was sent with. Only
    the first block of z[k+1] depends on the plant: the rest is z[k] and u[k], moved along or added.
    """

    outputs: int
    inputs: int
    memory: int = 0
    delay: int = 0
    integral: tuple[int, ...] = ()
    """The positions of the measurements whose errors are summed."""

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
    def integrators(self) -> slice:
        """Where z holds the sums."""
        return slice(self.sent.stop, self.size)

    @property
    def size(self) -> int:
        return self.sent.stop + len(self.integral)

    @property
    def drive(self) -> IntArray:
        """Where [z; u] holds inputs, oldest first."""
        return np.r_[self.sent, self.size : self.size + self.inputs]

    @property
    def at_rest(self) -> Array:
        """The matrix that takes a measurement to the z of a plant that has rested there."""
        rest = np.zeros((self.size, self.outputs))
        rest[self.measurements] = np.tile(np.eye(self.outputs), (self.memory + 1, 1))
        return rest

    def matrices(self, rows: Array) -> tuple[Array, Array]:
        """Return A and B of z[k+1] = A z[k] + B u[k], given y[k+1] = rows [z[k]; u[k]].

        A stack of rows gives stacks of matrices. Each integrator adds its own error, unscaled.
        """
        n, m, size = self.outputs, self.inputs, self.size
        whole = np.zeros((*rows.shape[:-2], size, size + m))
        whole[..., :n, :] = rows
        older = np.arange(n, self.measurements.stop)
        whole[..., older, older - n] = 1
        whole[..., self.drive[:-m], self.drive[m:]] = 1
        sums = np.arange(size)[self.integrators]
        whole[..., sums, sums] = whole[..., sums, list(self.integral)] = 1
        return whole[..., :size], whole[..., size:]

    def completed(self, model: ModeModel, integral_gain: Array | None = None) -> ModeModel:
        """Return the model of z from one that has the rows of the measurements alone."""
        A, B = self.matrices(np.hstack([model.A, model.B]))
        if integral_gain is not None:
            A[self.integrators, list(self.integral)] = integral_gain
        rest, noise = (0, self.size - self.outputs), model.residual_covariance
        return replace(
            model,
            A=A,
            B=B,
            left=np.pad(model.left, rest),
            right=np.pad(
                model.right, ((0, max(len(A) + self.inputs - len(model.right), 0)), (0, 0))
            ),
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
            right=model.right[: 1 + np.flatnonzero(model.right.any(axis=1)).max(initial=0)],
            offset=None if model.offset is None else model.offset[:n],
            residual_covariance=None if noise is None else noise[:n, :n],
        )

    def joined(self, other: "Layout") -> "Layout":
        """Return the smallest layout that holds all that either does."""
        memory = max(self.memory, other.memory)
        delay = max(self.past_inputs, other.past_inputs) - memory
        return replace(self, memory=memory, delay=delay, integral=self.integral or other.integral)

    def columns_in(self, wider: "Layout") -> IntArray:
        """Return the place of each entry of [z; u] in that of a layout with more of the past."""
        drive, sums = wider.drive[-len(self.drive) :], np.r_[wider.integrators]
        past, now = np.split(drive, [-self.inputs])
        return np.r_[self.measurements, past, sums[: len(self.integral)], now]

    def on_plain_sums(self, F: Array, integral_gain: Array | None) -> Array:
        """Return the gain that acts alike on the unscaled integrators of `matrices`."""
        F = F.copy()
        if integral_gain is not None:
            F[:, self.integrators] = F[:, self.integrators] @ integral_gain
        return F

    def scale_in(self, wider: "Layout", scale: Array) -> Array:
        """Return the sizes of the wider layout's [z; u], given those of this one's."""
        y, u = scale[: self.outputs], scale[self.size :]
        past = np.tile(y, wider.memory + 1), np.tile(u, wider.past_inputs)
        return np.concatenate([*past, scale[self.integrators], u])

    def widened(self, matrix: Array, wider: "Layout") -> Array:
        """Return a matrix that acts on [z; u] as one that acts on that of the wider layout."""
        result = np.zeros((*matrix.shape[:-1], wider.size + wider.inputs))
        result[..., self.columns_in(wider)] = matrix
        return result

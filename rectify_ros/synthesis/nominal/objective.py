"""What makes one design better than another: a well-conditioned basis and moderate gains."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.family import AnyArray, Family, transposed

GAIN_WEIGHT = 0.03
"""Halving the gains is worth 2 % in conditioning."""

_RINGING_WEIGHT = 0.05

Price = Callable[[Array], tuple[float, Array]]
"""The logarithm of a cost of the gains, in the user's units, and its gradient."""


def ringing(values: AnyArray) -> tuple[float, AnyArray]:
    """Return a slight cost on eigenvalues in the left half-plane, and its gradient.

    They make the state alternate from step to step, which real actuators follow badly.
    """
    left = np.minimum(values.real, 0)
    weight = _RINGING_WEIGHT / values.size
    return float(weight * np.vdot(left, left)), 2 * weight * left


def soft_log_norm(stack: Array, sharpness: float) -> tuple[float, Array]:
    """Return a smooth upper bound on the log of the largest spectral norm, and its gradient."""
    squares, U = np.linalg.eigh(stack @ transposed(stack))
    top = max(squares.max(), 1e-300)
    ratios = np.maximum(squares / top, 1e-30)
    weights = ratios ** (sharpness / 2)
    total = weights.sum()
    gradient = (U * (weights / ratios / (total * top))[..., None, :]) @ transposed(U) @ stack
    return float(np.log(top) / 2 + np.log(total) / sharpness), gradient


@dataclass(frozen=True, eq=False)
class Objective:
    """log cond(V) + weight log |F| + a penalty on gains over the limit, all made smooth."""

    family: Family
    sharpness: float
    """The order of the Schatten norms that stand in for spectral norms."""
    max_gain: float | None = None
    firmness: float = 1.0
    """A factor on the penalty, for limits that are expensive to keep."""
    gain_weight: float = GAIN_WEIGHT
    even_columns: bool = False
    """Keep the columns equally long, which makes cond(V) the sensitivity of the eigenvalues."""
    price: Price | None = None
    """Takes the place of the size of the gains."""
    basis_weight: float = 1.0

    def on(self, family: Family) -> "Objective":
        return replace(self, family=family)

    @cached_property
    def _from_metric(self) -> AnyArray:
        return np.linalg.inv(self.family.state_metric)

    def conditioning(self, V: Array) -> tuple[float, Array]:
        """Return the smooth log of the condition number, and its gradient."""
        metric = self.family.state_metric
        V = metric @ V
        U, s, Vt = np.linalg.svd(V)
        s = np.maximum(s, 1e-30 * s[0])
        high, low = (s / s[0]) ** self.sharpness, (s[-1] / s) ** self.sharpness
        value = np.log(s[0] / s[-1]) + np.log(high.sum() * low.sum()) / self.sharpness
        gradient = (U * ((high / high.sum() - low / low.sum()) / s)) @ Vt
        if self.even_columns:
            squares = np.sum(V * V, axis=0)
            uneven = np.log(squares) - np.log(squares).mean()
            value += uneven @ uneven / 2
            gradient = gradient + 2 * V * uneven / squares
        return self.basis_weight * float(value), self.basis_weight * metric.T @ gradient

    def gains(self, F: Array) -> tuple[float, Array]:
        """Return the cost of the gains, and its gradient."""
        rows = self.family.input_metric[:, None]
        weighed = rows * F @ self._from_metric
        total = np.vdot(weighed, weighed) + self.family.small_gain**2
        value = self.gain_weight / 2 * np.log(total)
        gradient = self.gain_weight / total * rows * weighed @ self._from_metric.T
        rows, from_user = self.family.input_scale[:, None], self.family.from_user
        if self.price is not None:
            value, slope = self.price(rows * F @ from_user)
            gradient = rows * slope @ from_user.T
        if self.max_gain is not None:
            size, slope = soft_log_norm(rows * F @ from_user, 4 * self.sharpness)
            excess = size - np.log(self.max_gain) + 0.5 / self.sharpness
            if excess > 0:
                stiffness = 4 * self.sharpness * self.firmness
                root = np.hypot(1, 10 * excess)
                value += stiffness * (root - 1) / 100
                gradient = gradient + stiffness * excess / root * rows * slope @ from_user.T
        return float(value), gradient

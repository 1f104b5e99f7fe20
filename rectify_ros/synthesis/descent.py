"""Local descent on a basis and gains together, for exact plants and for sets alike.

The unknowns are a change of basis W, the gains F and, per mode, the multiplier e of Petersen's
lemma. In the new basis P = I, and the closed loops are M = inv(W) (A + B F) W. Each caller adds up
its own cost from the terms of a `Point`: for conditioning, for the decay, or for the cost.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.optimize

from rectify_ros.arrays import Array
from rectify_ros.synthesis.block_form import BlockForm
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.family import Family, transposed


@dataclass(frozen=True, eq=False)
class Term:
    """A part of a cost, with its gradients by W, F and log e."""

    value: float
    by_W: Array | float = 0.0
    by_F: Array | float = 0.0
    by_e: Array | float = 0.0

    def __add__(self, other: "Term") -> "Term":
        return Term(
            self.value + other.value,
            self.by_W + other.by_W,
            self.by_F + other.by_F,
            self.by_e + other.by_e,
        )

    def __rmul__(self, weight: float) -> "Term":
        return self.through(weight * self.value, weight)

    def through(self, value: float, slope: float) -> "Term":
        """Return a function of this term, given the function's value and slope there."""
        return Term(value, slope * self.by_W, slope * self.by_F, slope * self.by_e)


@dataclass(frozen=True, eq=False)
class Point:
    """One value of the unknowns. F is in the coordinates of the family."""

    family: Family
    W: Array
    F: Array
    e: Array

    @cached_property
    def inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self.W))

    @cached_property
    def loops(self) -> Array:
        return self.inverse @ self.family.loops(self.F) @ self.W

    @cached_property
    def user_gains(self) -> Array:
        return self.family.user_gains(self.F)

    def of_loops(self, value: float, by_loops: Array) -> Term:
        """Return a function of `loops` as a term."""
        turned = transposed(self.loops)
        by_W = self.inverse.T @ np.sum(turned @ by_loops - by_loops @ turned, axis=0)
        return Term(value, by_W, transposed(self.inverse @ self.family.B) @ by_loops @ self.W.T)

    def of_user_gains(self, value: float, by_gains: Array) -> Term:
        """Return a function of `user_gains` as a term."""
        family = self.family
        return Term(value, by_F=family.input_scale[:, None] * by_gains @ family.from_user.T)

    def growth(self, softness: float, floor: float = -np.inf) -> Term:
        """Return a soft maximum of the growth over the sets, which levels off at about `floor`.

        The growth is the largest eigenvalue of [[e L L', M], [M', R' R / e]].
        """
        family, M, e, n = self.family, self.loops, self.e[:, None, None], len(self.W)
        R_x, R_u = family.right[..., :n], family.right[..., n:]
        L, R = self.inverse @ family.left, (R_x + R_u @ self.F) @ self.W
        LL, RR = e * L @ transposed(L), transposed(R) @ R / e
        values, U = np.linalg.eigh(np.block([[LL, M], [transposed(M), RR]]))
        top = max(values.max(), floor - 2 * softness)
        shares = np.exp((values - top) / softness)
        total = shares.sum() + np.exp((floor - top) / softness - 2) * len(M) * n
        S = U * (shares / total)[:, None] @ transposed(U)
        by_LL, by_RR = S[:, :n, :n], S[:, n:, n:]
        return self.of_loops(float(top + softness * np.log(total)), 2 * S[:, :n, n:]) + Term(
            0.0,
            2 * self.inverse.T @ np.sum(RR @ by_RR - by_LL @ LL, axis=0),
            2 * transposed(R_u) @ R @ by_RR / e @ self.W.T,
            np.sum(by_LL * LL - by_RR * RR, axis=(1, 2)),
        )

    def coupling(self, form: BlockForm) -> Term:
        """Return half the sum of the squares by which the loops miss the form."""
        misfit = form.misfit(self.loops)
        return self.of_loops(float(np.vdot(misfit, misfit) / 2), misfit)

    def gain_excess(self, limit: float) -> Term:
        """Return half the squared relative excess of the gains' singular values over `limit`."""
        left, sizes, right = np.linalg.svd(self.user_gains, full_matrices=False)
        excess = np.maximum(sizes / limit - 1, 0)
        slope = left * (excess / limit)[:, None] @ right
        return self.of_user_gains(float(np.vdot(excess, excess) / 2), slope)


def descend(
    loop: Loop,
    cost: Callable[[Point], Term],
    spread: float,
    steps: int,
    *,
    max_gain: float | None = None,
    stride: float = 0.1,
    tolerance: float = 1e-6,
) -> Loop:
    """Run L-BFGS once, from the coordinates of `loop`. Raises LinAlgError at a singular basis.

    Args:
        spread: How far a unit change of basis moves the loops. The gains get steps to match.
        max_gain: A limit that the cost enforces; it only shapes the steps.
        stride: The length of the first step.
    """
    n, modes = loop.size, len(loop.F)
    steer, step, turn = _gain_steps(loop, max_gain, spread)

    def point(x: Array) -> Point:
        x = stride * x
        F = loop.F + steer @ (step * x[n * n : -modes].reshape(loop.F.shape)) @ turn
        e = loop.worst[:, 1] * np.exp(np.clip(3 * x[-modes:], -30, 30))
        return Point(loop.family, np.eye(n) + x[: n * n].reshape(n, n), F, e)

    def flat(x: Array) -> tuple[float, Array]:
        term = cost(point(x))
        by_F = step * (transposed(steer) @ term.by_F @ turn.T)
        parts = np.ravel(term.by_W), by_F.ravel(), np.zeros(modes) + 3 * term.by_e
        return term.value, stride * np.concatenate(parts)

    end = point(minimum(flat, n * n + loop.F.size + modes, steps, tolerance))
    return Loop(loop.family, end.F).in_basis(end.W)


def minimum(
    cost: Callable[[Array], tuple[float, Array]], size: int, steps: int, tolerance: float = 1e-6
) -> Array:
    """Return where L-BFGS ends, from zero."""
    options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 20, "ftol": tolerance, "gtol": 1e-7}
    result = scipy.optimize.minimize(
        cost, np.zeros(size), jac=True, method="L-BFGS-B", options=options
    )
    return np.asarray(result.x if np.isfinite(result.fun) else np.zeros(size))


def _gain_steps(loop: Loop, max_gain: float | None, spread: float) -> tuple[Array, Array, Array]:
    """Return S, D, T such that each entry of X in S (D * X) T changes the cost about equally."""
    steer = loop.steering
    if max_gain is None:
        return steer, np.full(loop.F.shape, spread), np.eye(loop.size)
    # The limit is in the user's coordinates, where some changes of F weigh far more than others.
    _, inputs, mix = np.linalg.svd(loop.family.input_scale[:, None] * steer)
    _, states, turn = np.linalg.svd(loop.family.to_user)
    size = max(max_gain, 0.5 * loop.gain)
    step = 1 / np.hypot(1 / spread, inputs[..., None] / (states * size))
    return steer @ transposed(mix), step, turn

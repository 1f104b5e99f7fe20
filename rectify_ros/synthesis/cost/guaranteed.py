"""Descent on the cost: of the gains alone, or of gains and V together under the guarantee."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from rectify_ros.arrays import Array
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.family import norms, transposed
from rectify_ros.synthesis.robust.worst_growth import condition, gain_excess, soft_growth, steering

_BOUND = 0.01
"""The weight of the guaranteed bound beside the cost on the fitted models.

The bound is loose, and gains that minimise it alone can cost several times the least.
"""
_ROUNDS = 14


def tuned(goal: Goal, F: Array) -> Array:
    """Return gains with a lower goal, whatever becomes of the common V."""
    value = goal.value(F)[0]
    for _ in range(6):
        F, before = _tuning_round(goal, F), value
        if before - (value := goal.value(F)[0]) < 2e-3:
            break
    return F


def _tuning_round(goal: Goal, F: Array) -> Array:
    left, right = goal.steps(F)

    def cost(x: Array) -> tuple[float, Array]:
        value, slope = goal.value(F + 0.1 * left @ x.reshape(F.shape) @ right)
        return value, 0.1 * (transposed(left) @ slope @ transposed(right)).ravel()

    return F + 0.1 * left @ _minimum(cost, F.size, 20).reshape(F.shape) @ right


def guaranteed(goal: Goal, loop: Loop, decay: float, max_gain: float | None) -> Loop | None:
    """Lower the goal while V falls by `decay` on every plant of every set; None if it never does.

    The cost under any switching is then at most tr(P start) |[Q R]|^2 / (1 - rate^2), in the norm
    of V. A little of its logarithm joins the goal, and keeps the rate inside its limit.
    """
    best, least, idle = None, np.inf, 0.0
    room = 0.2 * max(1 - min(decay, loop.rate), 0.02 * loop.family.pace, 1e-7)
    for _ in range(_ROUNDS):
        gap = decay - loop.rate
        room = gap if gap > 0 else room / 3
        step = _Round(goal, loop, decay, max_gain, max(room, 1e-4 * (1 - decay), 1e-9))
        loop = step.run()
        merit = goal.value(loop.family.user_gains(loop.F))[0]
        if loop.rate >= decay or not condition(loop) < 1e7:
            if (idle := idle + 0.3) > 1.4:
                break
            continue
        merit -= _BOUND * np.log(1 - loop.rate)
        idle = 0 if merit < least - 4e-3 else idle + 1
        if merit < least:
            best, least = loop, merit
        if idle >= 1:
            break
    return best


@dataclass(eq=False)
class _Round:
    """One run of L-BFGS, in the coordinates in which the present P is the identity."""

    goal: Goal
    loop: Loop
    decay: float
    max_gain: float | None
    room: float
    """How near its limit the rate is expected to end."""

    def __post_init__(self) -> None:
        loop, family, n = self.loop, self.loop.family, self.loop.size
        self.from_user = np.linalg.inv(family.to_user)
        centre = np.trace(loop.nominal, axis1=1, axis2=2)[:, None, None] / n
        self.steer = steering(loop) * max(
            float(norms(loop.nominal - centre * np.eye(n)).max()), self.room
        )
        plants, to_scaled = self.goal.nominal, family.to_user / self.goal.scale[:n, None]
        back = np.linalg.inv(to_scaled)
        self.start = back @ plants.start.mean(axis=0) @ back.T
        turn = np.zeros_like(plants.stage[0])
        turn[:n, :n], turn[n:, n:] = to_scaled, np.diag(family.input_scale / self.goal.scale[n:])
        self.stage = turn.T @ plants.stage.mean(axis=0) @ turn

    def run(self) -> Loop:
        loop = self.loop
        try:
            x = _minimum(self.cost, loop.size**2 + loop.F.size + len(loop.F), 60)
            W, F, _ = self.unpack(x)
            moved = Loop(loop.family, F).in_basis(W).within(self.max_gain)
            return moved if np.isfinite(moved.rate) else loop
        except np.linalg.LinAlgError:
            return loop

    def unpack(self, x: Array) -> tuple[Array, Array, Array]:
        loop, n, modes = self.loop, self.loop.size, len(self.loop.F)
        x = 0.03 * x
        F = loop.F + self.steer @ x[n * n : -modes].reshape(loop.F.shape)
        e = loop.worst[:, 1] * np.exp(np.clip(3 * x[-modes:], -30, 30))
        return np.eye(n) + x[: n * n].reshape(n, n), F, e[:, None, None]

    def cost(self, x: Array) -> tuple[float, Array]:
        (W, F, e), family = self.unpack(x), self.loop.family
        rate, by_W, by_F, by_e = soft_growth(family, W, F, e, self.room / 8)
        value, pull = _barrier(self.decay - rate, self.room / 8)
        by_W, by_F, by_e = (_BOUND * pull * part for part in (by_W, by_F, by_e))
        inverse = np.linalg.inv(W)
        start = inverse @ self.start @ inverse.T
        signals = np.concatenate([np.zeros_like(family.A) + W, F @ W], axis=1)
        weighted = self.stage @ signals
        first, stage = np.trace(start), np.vdot(signals, weighted)
        value = _BOUND * (value + np.log(first * stage))
        by_signals, n = 2 * _BOUND * weighted / stage, len(W)
        by_W = by_W - 2 * _BOUND * inverse.T @ start / first
        by_W = by_W + np.sum(by_signals[:, :n] + transposed(F) @ by_signals[:, n:], axis=0)
        by_F = by_F + by_signals[:, n:] @ W.T
        gains = family.input_scale[:, None] * F @ self.from_user
        extra, by_gains = self.goal.value(gains)
        if self.max_gain is not None:
            excess, by_excess = gain_excess(gains, 0.995 * self.max_gain)
            extra, by_gains = extra + 300 * excess, by_gains + 300 * by_excess
        by_F = by_F + family.input_scale[:, None] * by_gains @ self.from_user.T
        parts = (by_W, transposed(self.steer) @ by_F, 3 * by_e)
        return value + extra, 0.03 * np.concatenate([part.ravel() for part in parts])


def _barrier(gap: float, least: float) -> tuple[float, float]:
    """Return -log(gap), continued as a parabola below `least`, and minus its slope."""
    if gap >= least:
        return float(-np.log(gap)), 1 / gap
    short = 1 - gap / least
    return float(short + short**2 / 2 - np.log(least)), (1 + short) / least


def _minimum(cost: Callable[[Array], tuple[float, Array]], size: int, steps: int) -> Array:
    options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 20, "ftol": 1e-6, "gtol": 1e-7}
    result = scipy.optimize.minimize(
        cost, np.zeros(size), jac=True, method="L-BFGS-B", options=options
    )
    return np.asarray(result.x if np.isfinite(result.fun) else np.zeros(size))

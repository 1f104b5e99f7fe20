"""Descent on the cost: of the gains alone, or of gains and V together under the guarantee."""

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.descent import Point, Term, descend, minimum
from rectify_ros.synthesis.family import transposed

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

    return F + 0.1 * left @ minimum(cost, F.size, 20).reshape(F.shape) @ right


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
        loop = _round(goal, loop, decay, max_gain, max(room, 1e-4 * (1 - decay), 1e-9))
        merit = goal.value(loop.family.user_gains(loop.F))[0]
        if loop.rate >= decay or not loop.sound:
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


def _round(goal: Goal, loop: Loop, decay: float, max_gain: float | None, room: float) -> Loop:
    """Descend once. `room` is how near its limit the rate is expected to end."""
    family, plants, n = loop.family, goal.nominal, loop.size
    to_scaled = family.to_user / goal.scale[:n, None]
    back = np.linalg.inv(to_scaled)
    start = back @ plants.start.mean(axis=0) @ back.T
    turn = scipy.linalg.block_diag(to_scaled, np.diag(family.input_scale / goal.scale[n:]))
    stage = turn.T @ plants.stage.mean(axis=0) @ turn

    def cost(point: Point) -> Term:
        rate = point.growth(room / 8)
        bound = rate.through(*_barrier(decay - rate.value, room / 8)) + _bound(point, start, stage)
        term = _BOUND * bound + point.of_user_gains(*goal.value(point.user_gains))
        return term if max_gain is None else term + 300 * point.gain_excess(0.995 * max_gain)

    try:
        spread = max(float(loop.spread.max()), room)
        moved = descend(loop, cost, spread, 60, stride=0.03).within(max_gain)
        return moved if np.isfinite(moved.rate) else loop
    except np.linalg.LinAlgError:
        return loop


def _bound(point: Point, start: Array, stage: Array) -> Term:
    """Return the logarithm of tr(P start) |[Q R]|^2."""
    W, F, inverse, n = point.W, point.F, point.inverse, len(point.W)
    start = inverse @ start @ inverse.T
    signals = np.concatenate([np.zeros((len(F), n, n)) + W, F @ W], axis=1)
    weighted = stage @ signals
    first, each = np.trace(start), np.vdot(signals, weighted)
    by_states, by_inputs = np.split(2 * weighted / each, [n], axis=1)
    by_W = np.sum(by_states + transposed(F) @ by_inputs, axis=0) - 2 * inverse.T @ start / first
    return Term(float(np.log(first * each)), by_W, by_inputs @ W.T)


def _barrier(gap: float, least: float) -> tuple[float, float]:
    """Return -log(gap), continued as a parabola below `least`, and minus its slope."""
    if gap >= least:
        return float(-np.log(gap)), 1 / gap
    short = 1 - gap / least
    return float(short + short**2 / 2 - np.log(least)), (1 + short) / least

"""Reaching a decay within a gain limit: by the LMI where it is affordable, else by descent.

Without a block form the worst growth is quasi-convex after a change of variables, so the descent
has no false minimum to end in, and it scales to sizes that an SDP does not.
"""

import numpy as np

from rectify_ros.synthesis.block_form import BlockForm
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.descent import Point, Term, descend
from rectify_ros.synthesis.lmi import petersen

_ROUNDS = 24


def reach(loop: Loop, decay: float, max_gain: float | None) -> Loop:
    """Return a design within the gain limit that has `decay`, or else the best one met."""
    start = loop.within(max_gain)
    if start.rate <= decay:
        return start
    if petersen.affordable(loop):
        loop = petersen.feasible(loop, decay)
        if loop.keeps(max_gain):
            return loop
        if loop.rate > decay:
            return start
        # A bound on the gain itself is not convex, so the rest is left to the descent.
        return min(start, fastest(loop, decay, max_gain, rough=True), key=lambda end: end.rate)
    return fastest(start, decay, max_gain, rough=True)


def best(loop: Loop, missed: float, max_gain: float | None) -> Loop:
    """Return the fastest design that bisection finds above the decay that was `missed`."""
    loop = reach(loop, 1 - 1e-3 * (1 - missed), max_gain)
    for _ in range(7):
        if loop.rate >= 1 or loop.rate - missed < max(0.02 * (1 - loop.rate), 1e-9):
            break
        middle = (missed + loop.rate) / 2
        loop = reach(loop, middle, max_gain)
        missed = middle if loop.rate > middle else missed
    return loop


def fastest(loop: Loop, target: float, max_gain: float | None, *, rough: bool = False) -> Loop:
    """Lower the worst growth until it is `target` or less, or falls no further.

    With `rough`, stop as soon as it is clear which of the two it will be.
    """
    best = loop = loop.within(max_gain)
    share = 0.1
    for _ in range(_ROUNDS):
        if best.rate <= target:
            break
        gap = max(abs(1 - loop.rate), 0.1 * (1 - target), 1e-3 * loop.family.pace)
        before, softness = loop.rate, share * gap
        loop = improve(loop, target, softness, max_gain)
        best = min(best, loop, key=lambda option: option.rate)
        if before - loop.rate < softness:
            if share < 0.003 or (rough and best.rate - target > 4 * softness):
                break
            share /= 3.5
    return best


def improve(
    loop: Loop,
    target: float,
    softness: float,
    max_gain: float | None,
    form: BlockForm | None = None,
    stiffness: float = 0.0,
) -> Loop:
    """Run one round, easing off below `target`. Coupling costs `stiffness` times its square."""
    spread = max(float(np.max(loop.spread + loop.doubt)), softness, 1 - target)

    def cost(point: Point) -> Term:
        term = point.growth(softness, target) + Term(-target)
        if form is not None:
            term += stiffness * point.coupling(form)
        if max_gain is not None:
            limit = max_gain * (1 - 0.1 * softness / spread)
            term += spread**2 / softness * point.gain_excess(limit)
        return 1 / spread * term

    try:
        steps = 60 if form is None else 150
        end = descend(loop, cost, spread, steps, max_gain=max_gain, tolerance=2e-9)
        moved = end.within(max_gain)
        return moved if moved.sound else loop
    except np.linalg.LinAlgError:
        return loop

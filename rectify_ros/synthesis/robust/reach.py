"""Reaching a decay on the sets, by the LMI where it is affordable and by descent where not."""

from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.lmi import petersen
from rectify_ros.synthesis.robust.worst_growth import fastest


def reach(loop: Loop, decay: float, max_gain: float | None) -> Loop:
    """Return a design within the gain limit that has `decay`, or else the best one met."""
    start = loop.within(max_gain)
    if start.rate <= decay:
        return start
    if petersen.affordable(loop):
        loop = petersen.feasible(loop, decay)
        if max_gain is None or loop.gain <= max_gain:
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

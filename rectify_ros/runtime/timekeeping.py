"""Whether the state's stamps and the simulation's clock keep the time that the nodes go by."""

from collections import deque
from itertools import pairwise

from rectify_ros.data.signals import Reading

MATCHING = 0.25
"""Seconds by which we may see the plant's subscription before it has matched the publisher."""
SETTLING = 2 * MATCHING
"""Longer than the collector waits, so that the first dither is also the first row."""
_SPAN = 1.4
"""Seconds of ROS time over which the stamps are judged."""
_UNRELATED = 60.0
"""Stamps that are further than this from ROS time count from another origin, which does no harm."""


class StampWatch:
    """Is shown a state now and then."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._seen: deque[tuple[float, float]] = deque(maxlen=6)
        """Pairs of ROS time and stamp."""

    def add(self, state: Reading | None) -> None:
        if state is None or state.stamp is None:
            self._seen.clear()
        elif not self._seen or abs(state.clock - self._seen[-1][0]) > _SPAN / 4:
            self._seen.append((state.clock, state.stamp))

    @property
    def problem(self) -> str:
        """What is odd about the stamps; empty if nothing is."""
        seen = list(self._seen)
        if len(seen) < 4 or seen[-1][0] - seen[0][0] < _SPAN:
            return ""
        speeds = sorted((b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(seen))
        speed = speeds[len(speeds) // 2]
        if not speed:
            return "the state's stamps stand still; repair them, or set state.stamp to arrival"
        if not 0.75 < speed < 1.33:
            return (
                f"the state's stamps run at {speed:.2g} times the speed of the node's clock: "
                "in a simulation set use_sim_time, or else check state.stamp_unit"
            )
        age = min((clock - stamp for clock, stamp in seen), key=abs)
        if max(2 * self._dt, 0.1) < abs(age) < _UNRELATED:
            cause = "the measurements are that old, or " * (age > 0)
            return (
                f"the state's stamps are {abs(age):.2g} s {'behind' if age > 0 else 'ahead of'} "
                f"the node's clock: {cause}the clocks are not synchronised"
            )
        return ""


def staleness(state: Reading, newest: Reading | None, now: float, timeout: float, dt: float) -> str:
    """Say why `state` is not worth an answer after `newest`; empty if it is."""
    if newest is not None and state.stamp is not None and newest.stamp is not None:
        if state.stamp == newest.stamp:
            return "states repeat their stamp; see state.stamp"
        # Further back than that, the plant's clock has started again.
        if 0 < newest.stamp - state.stamp < min(timeout, 5 * dt):
            return "states come out of order, by their stamps"
    return "states arrive later than state_timeout" if now - state.clock > timeout else ""


def coarse_clock(tick: float, dt: float) -> str:
    """Say so if a /clock that advances by `tick` cannot time steps of `dt`."""
    if tick <= 1.1 * dt:
        return ""
    return (
        f"/clock advances in steps of {tick:.3g} s, which cannot time dt = {dt:g} s: "
        f"let the simulator publish /clock at {1 / dt:.4g} Hz or a multiple"
    )

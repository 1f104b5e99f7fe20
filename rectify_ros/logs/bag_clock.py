"""The map from a bag's times to the nodes' time, which differs in a simulation."""

from collections.abc import Callable

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.signals import Delivery, Signal
from rectify_ros.data.wiring import Wiring
from rectify_ros.logs.bag_streams import Stream, Timeline
from rectify_ros.logs.bag_times import drifts, pace
from rectify_ros.logs.clock import RATE_TOLERANCE

CLOCK = "/clock"
_SAMPLE, _BLOCK = 300, 32

Clock = Callable[[Array], Array]


def ros_clock(line: Timeline, wiring: Wiring, wanted: object, notes: list[str]) -> Clock | None:
    """Return the map, or None if the bag's own time serves. `wanted` is use_sim_time, if given.

    Simulated time is taken from /clock, or else from the recorder, or else from the stamps.
    """
    if wanted is False:
        return None
    states = line.streams[wiring.state[0].topic].times
    if CLOCK in line.streams and len((ticks := _ticks(line.streams[CLOCK]))[0]) > 1:
        at, values = ticks
        if not wanted and abs(np.ptp(values) - np.ptp(at)) <= RATE_TOLERANCE * np.ptp(at):
            return None
        notes.append(f"time is taken from {CLOCK}")
        return _through(at, values, states, 0.0)
    if line.simulated is not None:
        notes.append("the bag was recorded in simulated time, which is used")
        return _through(states, line.simulated, states, min(pace(states, line.simulated), 1))
    for signal in (*wiring.state, *wiring.inputs):
        stream = line.streams[signal.topic]
        if len(sample := _stamps(signal, stream, _SAMPLE)) > 2 and drifts(*sample.T):
            at, values = _stamps(signal, stream, None).T
            notes.append(
                f"the stamps of {signal.topic} run at {(rate := pace(at, values)):.3g} times the "
                f"bag's pace and there is no {CLOCK}, so time is taken from them"
            )
            return _through(at, values, states, min(rate, 1))
    return None


def _stamps(signal: Signal, stream: Stream, count: int | None) -> Array:
    """Return the time and the stamp of the first `count` messages, in one row each."""
    pairs = zip(stream.times.tolist(), stream.records[:count], strict=False)
    deliveries = (Delivery(stream.decode(record.data), time, time) for time, record in pairs)
    readings = (signal.read(delivery) for delivery in deliveries if delivery.message is not None)
    return np.array([(r.time, r.stamp) for r in readings if r.stamp is not None])


def _ticks(stream: Stream) -> tuple[Array, Array]:
    ticks = [getattr(stream.decode(record.data), "clock", None) for record in stream.records]
    values = [tick.sec + 1e-9 * tick.nanosec for tick in ticks if tick is not None]
    return stream.times[[tick is not None for tick in ticks]], np.array(values)


def _through(at: Array, values: Array, states: Array, between: float) -> Clock:
    """Return the clock that shows `values` from `at` on, and runs at the rate `between` meanwhile.

    One that ticks too seldom to time the states is smoothed, if that makes their steps regular.
    """

    def ticking(times: Array) -> Array:
        last = np.maximum(np.searchsorted(at, times, "right") - 1, 0)
        return np.asarray(values[last] + between * (times - at[last]))

    fresh = np.flatnonzero(np.diff(values, prepend=-np.inf))
    blocks = np.array_split(fresh, max(len(fresh) // _BLOCK, 2))
    if len(fresh) < 4 or len(states) < 3:
        return ticking
    x, y = (np.array([each[block].mean() for block in blocks]) for each in (at, values))

    def smooth(times: Array) -> Array:
        left = np.clip(np.searchsorted(x, times) - 1, 0, len(x) - 2)
        return np.asarray(y[left] + (times - x[left]) * (np.diff(y) / np.diff(x))[left])

    return smooth if _roughness(smooth(states)) < _roughness(ticking(states)) / 3 else ticking


def _roughness(instants: Array) -> float:
    steps = np.diff(instants)
    return float(np.quantile(np.abs(steps - np.median(steps)), 0.8))

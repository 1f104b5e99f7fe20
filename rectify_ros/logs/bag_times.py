"""When a bag's messages were sent, as well as that can be told from what the recorder kept."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.logs.clock import RATE_TOLERANCE, typical_step
from rectify_ros.logs.mcap import Record

_RACE = 0.1
"""Messages received within this share of a step may have overtaken each other."""
_TICK = 1e-6
_WINDOW = 101
"""Among this many messages in a row, one has reached the recorder without waiting."""
_ROUTES, _SLOWEST_ROUTE = 2e-3, 0.25
"""Seconds by which two topics' quickest ways to the recorder differ as a rule, and at most."""
_PROMPT = 0.45
"""An input answers a state within this share of a step."""


def has_send_times(records: Sequence[Record]) -> bool:
    """Whether the recorder kept when each message was sent. Old ones repeat when it came."""
    return all(r.sent for r in records) and any(r.sent != r.received for r in records)


def pace(times: Array, values: Array) -> float:
    """Return how fast a clock runs that shows `values` at `times`, despite jumps and jitter."""
    lag = max(len(times) // 5, 1)
    spans = times[lag:] - times[:-lag]
    rates = (values[lag:] - values[:-lag])[spans > 0] / spans[spans > 0]
    return float(np.median(rates)) if len(rates) else 1.0


def drifts(times: Array, values: Array) -> bool:
    """Whether such a clock keeps another pace, by more than the jitter of a short bag can fake."""
    span, jitter = np.ptp(times), np.median(np.abs(np.diff(values - times, prepend=0)))
    return bool(abs(pace(times, values) - 1) * span > RATE_TOLERANCE * span + 5 * jitter)


def is_simulated(sent: Array, received: Array) -> bool:
    """Whether the recorder ran on simulated time, which ticks, or keeps another pace."""
    order = np.argsort(sent)
    ticks = np.mean(np.diff(received, prepend=-np.inf) == 0) > 0.1
    return bool(ticks) or drifts(sent[order], received[order])


def agree_in_simulation(
    sent: Mapping[str, Array], received: Mapping[str, Array], first: str
) -> bool:
    """Whether the messages that were sent along with a state also came along with it."""
    order = np.argsort(sent[first])
    states, times = sent[first][order], received[first][order]
    tick = typical_step(np.diff(np.unique(np.concatenate(list(received.values()))))) or 0.0
    allowed = tick + 0.25 * np.ptp(times) / len(times)
    gaps = (received[topic] - np.interp(sent[topic], states, times) for topic in sent)
    return all(np.median(np.abs(gap)) <= allowed for gap in gaps)


def skews(
    sent: Mapping[str, Array], received: Mapping[str, Array], first: str, inputs: Collection[str]
) -> dict[str, Array]:
    """Return what to add to the send times of each topic that has another clock than `first`.

    The least of received - sent is the sender's offset plus the quickest way to the recorder. Taken
    over a moving window, it follows a clock that drifts or is set.
    """
    # Imported here, as it would slow down the start of every command that reads a log.
    from scipy.ndimage import grey_opening

    leads = {topic: received[topic] - sent[topic] for topic in sent}
    floors = {topic: grey_opening(lead, min(_WINDOW, len(lead))) for topic, lead in leads.items()}
    jitter = np.median(np.concatenate([leads[topic] - floors[topic] for topic in sent]))
    states, found, routes = np.sort(sent[first]), {}, _ROUTES
    for topic in sorted(sent.keys() - {first}, key=lambda topic: topic not in inputs):
        skew = floors[topic] - np.interp(received[topic], received[first], floors[first])
        size = np.quantile(np.abs(skew), 0.9)
        doubt = 20 * jitter / min(_WINDOW, len(skew), len(states))
        if topic not in inputs:
            if size > routes + doubt:
                found[topic] = skew
            continue
        # A slow way to the recorder looks like a skew. Which reading has the inputs answer?
        answers, would = (_phase(sent[topic] + s, states) < _PROMPT for s in (0, skew))
        if answers and (size < _ROUTES + doubt or (size < _SLOWEST_ROUTE and not would)):
            routes = max(routes, _ROUTES + size)
        elif size > doubt + _TICK and (would or size > _ROUTES + doubt):
            found[topic] = skew + _overtaking(sent[topic] + skew, states)
    return found


def _phase(inputs: Array, states: Array) -> float:
    """Return how far into a step the inputs come as a rule, from 0 to 1."""
    step = typical_step(np.diff(states)) or np.inf
    before = states[np.maximum(np.searchsorted(states, inputs, "right") - 1, 0)]
    return float(np.median(np.abs(inputs - before)) / step)


def _overtaking(inputs: Array, states: Array) -> float:
    """Return by how much inputs come before the states, if their quicker way can explain it."""
    ahead = states[np.minimum(np.searchsorted(states, inputs), len(states) - 1)] - inputs
    early = ahead[(ahead >= 0) & (ahead < min(_ROUTES, _RACE * np.ptp(states) / len(states)))]
    return float(early.max() + _TICK) if len(early) > 0.1 * len(inputs) else 0.0


def losses(records: Sequence[Record]) -> IntArray:
    """Return how many messages of a topic are missing before each, if its numbers show that."""
    steps = np.diff([record.sequence for record in records])
    numbered = len(steps) > 0 and np.mean(steps == 1) > 0.8
    return np.r_[0, np.clip(steps - 1, 0, None) * numbered].astype(np.int64)


def inputs_after_states(inputs: Array, states: Array, dt: float) -> Array:
    """Put an input behind the state it answers, if the recorder got it a moment before that.

    That is certain only where the step before has its answer, and this one has no other.
    """
    step = np.searchsorted(states, inputs, "right")
    counts = np.bincount(step, minlength=len(states) + 2)
    result = inputs.copy()
    ahead = states[np.minimum(step, len(states) - 1)] - inputs
    early = (ahead > 0) & (ahead < _RACE * dt)
    # Where inputs are early as a rule, the recorder is not the cause.
    if early.mean() > 0.5:
        return result
    leaving = np.bincount(step[early], minlength=len(counts))
    arriving = np.roll(leaving, 1)
    fits = counts - leaving + arriving == 1
    moved = early & fits[step + 1] & (fits[step] | (step == 0))
    result[moved] = states[step[moved]] + _TICK
    return result


def modes_before_states(modes: Array, states: Array, dt: float) -> Array:
    """Put an announced mode ahead of the state that overtook it on the way to the recorder."""
    before = states[np.maximum(np.searchsorted(states, modes, "right") - 1, 0)]
    return np.where((modes > before) & (modes - before < _RACE * dt), before - _TICK, modes)

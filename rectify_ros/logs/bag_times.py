"""When a bag's messages were sent, as well as that can be told from what the recorder kept."""

from collections.abc import Sequence

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.logs.mcap import Record

_RACE = 0.1
"""Messages received within this share of a step may have overtaken each other."""
_TICK = 1e-6


def has_send_times(records: Sequence[Record]) -> bool:
    """Whether the recorder kept when each message was sent. Old ones repeat when it came."""
    return all(r.sent for r in records) and any(r.sent != r.received for r in records)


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

"""Measurements that wrap at 2 pi: the short way round, and logs without their jumps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment

TURN = 2 * np.pi
_CLEAR = 0.25
"""A step that is within this share of a turn of a whole one is a jump."""


def short_way(difference: Array) -> Array:
    """Return the differences of angles within [-pi, pi]. Those already there keep every digit."""
    return np.asarray(difference - TURN * np.rint(difference / TURN))


def unwrapped(
    experiment: Experiment, angles: Sequence[int], setpoint: ArrayLike | None = None
) -> Experiment:
    """Return the experiment with the measurements at the positions `angles` free of jumps.

    Each fragment is put on the turn on which its mean is nearest to the set point, or without one,
    to the direction in which the angle points on average.
    """
    if not len(angles) or not len(experiment.x):
        return experiment
    x, columns = experiment.x.copy(), list(angles)
    if setpoint is None:
        centre = np.angle(np.exp(1j * x[:, columns]).sum(axis=0))
    else:
        centre = np.asarray(setpoint, dtype=float)[columns]
    for rows in np.split(x, 1 + np.flatnonzero(np.diff(experiment.fragment))):
        values = rows[:, columns]
        values[1:] -= TURN * np.cumsum(np.rint(np.diff(values, axis=0) / TURN), axis=0)
        rows[:, columns] = values - TURN * np.rint((values.mean(axis=0) - centre) / TURN)
    return replace(experiment, x=x)


def wrapping_columns(experiment: Experiment) -> tuple[int, ...]:
    """Return the positions of the measurements that stay within one turn, and jump across it."""
    steps = np.diff(experiment.x, axis=0)[np.diff(experiment.fragment) == 0]
    found = []
    for position, sizes in enumerate(np.abs(steps.T)):
        jumps = np.abs(sizes - TURN) < _CLEAR * TURN
        if not jumps.any() or np.ptp(experiment.x[:, position]) > 1.001 * TURN:
            continue
        # Without its jumps an angle is smooth, which a signal that is merely wild is not.
        usual = sizes[~jumps].max(initial=0.0)
        if usual < _CLEAR * TURN and np.abs(sizes[jumps] - TURN).max() <= 3 * usual + 0.01:
            found.append(position)
    return tuple(found)


def wrapping_hint(experiment: Experiment) -> str:
    """Return advice on the measurements that jump by 2 pi; empty if none does."""
    names = [experiment.state_names[position] for position in wrapping_columns(experiment)]
    if not names:
        return ""
    jumps, it = ("jumps", "it is an angle") if len(names) == 1 else ("jump", "they are angles")
    return f"{', '.join(names)} {jumps} by 2 pi. If {it}, give --angles {','.join(names)}."

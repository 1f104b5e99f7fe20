"""A log at another timing: with a longer sample, with delayed inputs, or with its breaks closed."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.regression.windows import ages


def resampled(experiment: Experiment, decimate: int) -> tuple[Experiment, int]:
    """Return the log to fit, and over how many of its steps the design holds an input."""
    held = held_blocks(experiment, decimate) if decimate > 1 else None
    return (experiment, decimate) if held is None else (held, 1)


def held_blocks(experiment: Experiment, factor: int) -> Experiment | None:
    """Keep every `factor`-th row where input and mode stand still in between.

    Returns None unless that covers most of the log: dropping rows under a moving input would
    credit one input with the effect of several.
    """
    linked = experiment.fragment[:-1] == experiment.fragment[1:]
    steps = np.flatnonzero(linked)
    same = (experiment.u[1:] == experiment.u[:-1]).all(axis=1) & linked
    same &= experiment.mode[1:] == experiment.mode[:-1]
    begins = ~np.concatenate([[False], same])[steps]
    phase = steps - np.maximum.accumulate(np.where(begins, steps, 0))
    ends = steps[phase % factor == factor - 1] + 1
    if not len(ends) or len(ends) * factor < 0.8 * len(steps):
        return None
    starts = ends - factor
    rows = np.union1d(starts, ends)
    fragment = np.cumsum(np.isin(rows, ends, invert=True).astype(np.int64))
    return replace(
        _select(experiment, rows, experiment.u[rows], fragment), dt=experiment.dt * factor
    )


def delayed(experiment: Experiment, delay: int) -> Experiment:
    """Pair each state with the input sent `delay` rows earlier, where the fragment holds one."""
    if not delay:
        return experiment
    age = ages(experiment)
    rows = np.flatnonzero(age >= delay)
    return _select(experiment, rows, experiment.u[rows - delay], np.cumsum(age[rows] == delay))


def rejoined(experiment: Experiment) -> Experiment:
    """Close the breaks that uneven stamps alone have made, by interpolating the rows between."""
    if not experiment.stumbles:
        return experiment
    ends = np.array(experiment.stumbles)
    copies = np.ones(len(experiment.t), dtype=np.int64)
    copies[ends] = np.maximum(np.round(np.diff(experiment.t)[ends] / experiment.dt), 1)
    source = np.repeat(np.arange(len(copies)), copies)
    share = (np.arange(len(source)) - np.repeat(np.cumsum(copies) - copies, copies)) / copies[
        source
    ]
    after = np.minimum(source + 1, len(copies) - 1)
    begins = ages(experiment) == 0
    begins[ends + 1] = False
    return replace(
        experiment,
        t=experiment.t[source] + share * (experiment.t[after] - experiment.t[source]),
        x=experiment.x[source] + share[:, None] * (experiment.x[after] - experiment.x[source]),
        u=experiment.u[source],
        mode=experiment.mode[source],
        fragment=np.cumsum(begins)[source],
        stumbles=(),
    )


def _select(experiment: Experiment, rows: IntArray, u: Array, fragment: IntArray) -> Experiment:
    t, x, mode = experiment.t[rows], experiment.x[rows], experiment.mode[rows]
    return replace(experiment, t=t, x=x, u=u, mode=mode, fragment=fragment)

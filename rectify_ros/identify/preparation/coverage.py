"""What an experiment does not cover: inputs that seldom move, and a set point outside it."""

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.data.experiment import Experiment


def few_steps(experiment: Experiment) -> list[str]:
    """Point out inputs that change too seldom to tell a lag from the plant."""
    changes = np.sum(experiment.u[1:] != experiment.u[:-1], axis=0)
    if changes.min() >= min(10, len(experiment.t) / 20):
        return []
    return [
        f"Input {experiment.input_names[changes.argmin()]} changes only {changes.min()} times. "
        "Record again with every input switching at random, about once per time constant."
    ]


def extrapolation(experiment: Experiment, setpoint: ArrayLike | None) -> list[str]:
    """Warn if the set point lies well outside the recorded states."""
    origin = np.zeros(experiment.state_size) if setpoint is None else np.asarray(setpoint)
    low, high = experiment.x.min(axis=0), experiment.x.max(axis=0)
    outside = np.maximum(low - origin, origin - high) > 0.25 * (high - low)
    return [
        f"The set point {origin[i]:g} of {experiment.state_names[i]} is outside its recorded "
        f"range, {low[i]:.4g} to {high[i]:.4g}: nothing shows that the plant is linear that far."
        + f" {offset_remedy(experiment)}"
        * (setpoint is None)
        for i in np.flatnonzero(outside)[:1]
    ]


def offset_remedy(experiment: Experiment) -> str:
    mean = ",".join(f"{value:.4g}" for value in experiment.x.mean(axis=0))
    return f"Name the state to hold with --setpoint; the mean of the data is {mean}."

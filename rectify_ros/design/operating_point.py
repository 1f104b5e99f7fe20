"""The set point, where the user names none and the plant does not rest at zero."""

from dataclasses import replace

import numpy as np

from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import NoDesignError
from rectify_ros.parameters.options import DesignOptions


def with_setpoint(
    experiment: Experiment, options: DesignOptions
) -> tuple[DesignOptions, list[str]]:
    """Return options that name a set point, and a warning if that is not zero.

    Raises:
        NoDesignError: The log lives far from zero, and a live robot must not be moved unasked.
    """
    if options.setpoint is not None:
        return options, []
    low, high = np.quantile(experiment.x, [0.05, 0.95], axis=0)
    if not (np.maximum(low, -high) > 0.25 * (high - low)).any():
        return replace(options, setpoint=np.zeros(len(low))), []
    mean = np.clip(experiment.x, 2 * low - high, 2 * high - low).mean(axis=0)
    # A rate averages to nearly zero, and is zero at any equilibrium.
    mean[np.abs(mean) < 0.05 * (high - low)] = 0
    place = 10 ** np.floor(np.log10(np.maximum(high - low, 1e-9 * np.abs(mean)) + 1e-300) - 3)
    point = [float(f"{value:.12g}") for value in np.round(mean / place) * place]
    listed = ",".join(f"{value:.12g}" for value in point)
    if options.attempt is not None:
        raise NoDesignError(
            "no design about zero is possible: the plant has an offset or a memory, and the data "
            f"lies far from zero. Name the state to hold with --setpoint; the mean is {listed}."
        )
    return replace(options, setpoint=point), [
        f"No set point was given and the log lies far from zero, so the design holds the log's own "
        f"operating point, {listed}. Name another with --setpoint."
    ]

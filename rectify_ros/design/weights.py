"""The weights of the cost, where the user names none: Bryson's rule on the data and the limits."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.identified import Identification
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.nominal.family import families


def goal_for(found: Identification, options: DesignOptions) -> Goal:
    """Return the cost to design for. A change of units changes the weights, and not the design."""
    layout, scale = found.layout, found.scale
    if scale is None:
        family = families(found.models)[-1]
        scale = np.concatenate([family.to_user.diagonal(), family.input_scale])
    q, r = options.state_weights, options.input_weights
    q = scale[: layout.outputs] ** -2.0 if q is None else np.asarray(q)
    r = _effort(scale[layout.size :], options) ** -2.0 if r is None else np.asarray(r)
    return Goal(found, scale, q, r)


def _effort(spread: Array, options: DesignOptions) -> Array:
    """Return the input that is worth a deviation as large as those in the data.

    Without limits it is the input's own spread. With them it lies between that and half their
    range, so that such a deviation uses the actuator without saturating it.
    """
    low, high = options.limits(len(spread))
    half = (high - low) / 2
    return np.where(np.isfinite(half), np.minimum(np.sqrt(spread * half), half / 2), spread)

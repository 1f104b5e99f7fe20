"""The weights of the cost, where the user names none: Bryson's rule on the data and the limits."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.identified import Identification
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.family import families
from rectify_ros.synthesis.nominal.default_decay import default_decay


def goal_for(found: Identification, options: DesignOptions, dt: float) -> Goal:
    """Return the cost to design for. A change of units changes the weights, and not the design."""
    layout, scale = found.layout, found.scale
    scale = _reach(found, dt) if scale is None else scale
    q, r = options.state_weights, options.input_weights
    q = scale[: layout.outputs] ** -2.0 if q is None else np.asarray(q)
    r = _effort(scale[layout.size :], options) ** -2.0 if r is None else np.asarray(r)
    return Goal(found, scale, q, r)


def _reach(found: Identification, dt: float) -> Array:
    """Stand in for the data of known matrices: how far steps of the inputs move each state."""
    family = families(found.models)[-1]
    A = family.A / np.maximum(np.abs(np.linalg.eigvals(family.A)).max(axis=1), 1)[:, None, None]
    steps = max(1 / (1 - default_decay(found.models, dt)[0]), family.state_size)
    response, peak = family.B, np.zeros(family.state_size)
    for _ in range(1 + int(np.log2(steps))):
        response, A = response + A @ response, A @ A
        peak = np.maximum(peak, np.linalg.norm(response, axis=2).max(axis=0))
    peak = np.where(peak > 1e-9 * peak.max(), peak, peak.max() or 1.0)
    return np.concatenate([peak * family.to_user.diagonal(), family.input_scale])


def _effort(spread: Array, options: DesignOptions) -> Array:
    """Return the input that is worth a deviation as large as those in the data.

    It is somewhat more than the input's own spread, since dither is mild, and within a quarter of
    the range between its limits, so that such a deviation does not saturate it.
    """
    low, high = options.limits(len(spread))
    return np.minimum(1.5 * spread, (high - low) / 4)

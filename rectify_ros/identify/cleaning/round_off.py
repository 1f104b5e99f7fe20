"""How large the errors are that floating point alone leaves in a fit."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.identify.regression.least_squares import EPS, Fit, rms
from rectify_ros.identify.regression.transitions import Samples

ROUND_OFF = 50 * EPS
"""Residuals this small, beside the terms of the prediction, are round-off."""


def term_norms(samples: Samples, fit: Fit) -> Array:
    """Bound the norm, over all transitions, of the terms in each state's prediction."""
    n = samples.states
    sizes = np.linalg.norm(fit.R, axis=0)
    if samples.origin.any():
        sizes[:n] += np.abs(samples.origin) * np.linalg.norm(samples.weight)
    return np.asarray(np.abs(fit.theta) @ sizes + sizes[:n])


def is_exact(samples: Samples, fit: Fit) -> bool:
    """Say whether the residuals are nothing but round-off."""
    return bool((error_norms(fit) <= ROUND_OFF * term_norms(samples, fit)).all())


def error_norms(fit: Fit) -> Array:
    """Estimate the norm of each state's errors, with the part that the fit has absorbed."""
    return rms(fit.spread) * np.sqrt(len(fit.spread) * fit.count / max(fit.freedom, 1))

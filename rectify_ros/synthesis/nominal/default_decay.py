"""The decay to aim at when the user names none."""

from collections.abc import Sequence

import numpy as np

from rectify_ros.certificate.model import ModeModel
from rectify_ros.synthesis.family import families
from rectify_ros.synthesis.formatting import rounded_up
from rectify_ros.synthesis.nominal.obstacles import uncontrollable

_FASTEST = 0.9
"""A time constant of under ten samples leaves little room for delay and model error."""

_STILL = 1e-5
"""An eigenvalue this near to 1 is an integrator, which has no time scale."""


def default_decay(models: Sequence[ModeModel], dt: float) -> tuple[float, str]:
    """Return a decay that suits the plant and its sample time, and the reason for it."""
    values = np.concatenate([np.linalg.eigvals(model.A) for model in models]).astype(complex)
    # Eigenvalues at zero are delays; they say nothing of how fast the plant moves.
    speeds = np.abs(np.log(values[np.abs(values) > 1e-3]))
    family = families(models)[-1]
    # An error e splits a double integrator by sqrt(e).
    speeds = speeds[speeds > np.clip(np.sqrt(family.error), _STILL, 1e-3)]
    if len(speeds):
        decay, reason = np.exp(-np.median(speeds)), "as fast as the plant's typical open-loop pole"
    else:
        decay, reason = np.exp(-dt), "about a second, as the plant has no time scale of its own"
    if decay < _FASTEST:
        decay, reason = _FASTEST, "about ten samples, the fastest that is chosen unasked"
    stuck = uncontrollable(family, decay - 0.1 * (1 - decay))
    if stuck and abs(stuck[0].value) < 1 - 1e-6:
        decay, reason = slower_than(abs(stuck[0].value)), f"limited because {stuck[0]}"
    decay = rounded_up(float(decay))
    return decay, f"{time_constant(decay, dt)}: {reason}"


def slower_than(limit: float) -> float:
    """Return a decay with some room above `limit`, near which conditioning and gains blow up."""
    return rounded_up(limit + 0.3 * (1 - limit))


def time_constant(decay: float, dt: float) -> str:
    return f"a time constant of {-dt / np.log(decay):.3g} s"

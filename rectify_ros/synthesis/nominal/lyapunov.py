"""Method `lmi` for the fitted models: the best-conditioned common V, within a gain limit."""

from functools import partial

import numpy as np

from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.family import Family
from rectify_ros.synthesis.lmi import projected
from rectify_ros.synthesis.nominal.contraction import conditioned
from rectify_ros.synthesis.nominal.specification import Specification
from rectify_ros.synthesis.reach import fastest


def lyapunov_design(family: Family, spec: Specification) -> Candidate | None:
    """Return the certified design with the best-conditioned P, within the gain limit."""
    return spec.certified(partial(_within, family, spec.max_gain))


def least_gains(family: Family, radius: float) -> Loop | None:
    """Return the best-conditioned coordinates for `radius`, with the least gains that reach it."""
    best = projected.coordinates(family, radius)
    return Loop(best, np.zeros_like(best.B_inverse)).contracting(radius) if best else None


def _within(family: Family, max_gain: float | None, radius: float) -> Candidate | None:
    loop = least_gains(family, radius)
    if loop and max_gain is not None and not loop.keeps(max_gain):
        loop = _limited(loop.shrunk(0.0), radius, max_gain)
    return loop.candidate("lmi") if loop else None


def _limited(start: Loop, radius: float, max_gain: float) -> Loop | None:
    """Return a design with norms within `radius`: under the gain limit, or else the nearest.

    A bound on F is not convex in the unknowns of the LMI, so this is left to the descent. Where
    that stalls with conditioning in its cost, it looks for the decay alone first.
    """
    first = conditioned(start, radius, max_gain).contracting(radius)
    if first and first.keeps(max_gain):
        return first
    plain = fastest(first or start, radius, max_gain, rough=True)
    if plain.rate > radius:
        return first
    second = conditioned(plain, radius, max_gain).contracting(radius)
    return second if second and second.keeps(max_gain) else plain

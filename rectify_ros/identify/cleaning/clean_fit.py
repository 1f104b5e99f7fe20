"""From one mode's transitions to a fit that wrong samples and uneven round-off have not spoilt."""

from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.persistency import MAX_CONDITION
from rectify_ros.identify.cleaning.outliers import lone_witnesses, screen
from rectify_ros.identify.cleaning.round_off import is_exact
from rectify_ros.identify.cleaning.rounding import error_variance, rounding_steps
from rectify_ros.identify.cleaning.weights import at_rest, before_runaway, even_out, spans_round_off
from rectify_ros.identify.regression.least_squares import Fit, least_squares, rms
from rectify_ros.identify.regression.transitions import Mask, Samples
from rectify_ros.size_limits import MAX_VALUE

_WELL_CONDITIONED = 1e3
_COARSE = 0.02
"""A rounding step above this share of a state's typical change makes a coarse sensor."""


@dataclass(frozen=True, eq=False)
class Cleaned:
    """The transitions, which of them are right, and the fit to those."""

    samples: Samples
    keep: Mask
    kept: Samples
    fit: Fit
    exact: bool
    """The errors are round-off, and there are spare transitions to show it."""
    rounding: Array
    """The rounding step of each state and input."""
    runaway: int = 0
    """How many transitions were too far out on a diverging run to be of use."""
    resting: int = 0
    """How many were at rest, or copies of others."""

    @property
    def informative(self) -> bool:
        """Whether the right transitions determine the plant."""
        # The start of a runaway was found informative by itself.
        limit = MAX_CONDITION * (1e4 if self.runaway else 1)
        return self.fit.freedom >= 0 and self.fit.condition < limit

    @property
    def only_rounded(self) -> bool:
        """Whether rounding accounts for the errors.

        Without noise to stir it, rounding follows the signals, and can look like any misfit.
        """
        limit = 2 * error_variance(self.fit.theta, self.rounding)
        return bool(self.rounding.any() and (self.fit.covariance.diagonal() <= limit).all())

    @property
    def left_out(self) -> int:
        return len(self.samples) - len(self.kept)


def clean(samples: Samples) -> Cleaned:
    """Fit the transitions. Exact, well-conditioned ones cost a single pass."""
    fit = least_squares(samples.z, samples.y)
    p, rounding = samples.z.shape[1], np.zeros(samples.channels)
    if fit.freedom <= 0 or _is_plainly_exact(samples, fit):
        return Cleaned(samples, _all(samples), samples, fit, fit.freedom > 0, rounding)

    # Copies of a transition, as from a simulator at rest, would pass for evidence of low noise.
    # A sensor with coarse steps repeats itself honestly.
    total, n = len(samples), samples.states
    change = rms(samples.y - samples.z[:, :n])
    if is_exact(samples, fit) or (_rounding(samples, fit)[:n] <= _COARSE * change).all():
        samples = _distinct(samples)
    samples = samples.take(np.abs(np.hstack([samples.z, samples.y])).max(axis=1) > 1 / MAX_VALUE)
    count = len(samples)
    if count > 2 * p and (fit.condition > _WELL_CONDITIONED or spans_round_off(samples)):
        samples = before_runaway(samples)
    runaway = count - len(samples)
    samples = even_out(samples.take(~at_rest(samples)))
    fit, keep = least_squares(samples.z, samples.y), _all(samples)
    if not is_exact(samples, fit):
        rounding = _rounding(samples, fit)
        # Rounding reaches this in a rare step at most, and a wrong sample would spoil the fit.
        reach = 6 * np.sqrt(error_variance(fit.theta, rounding))
        if not (np.abs(samples.residuals(fit.theta)) <= reach).all() or fit.freedom < 2 * p:
            keep = screen(samples, rounding)
    keep[keep] = ~lone_witnesses(samples.take(keep))
    kept = samples.take(keep)
    if kept is not samples:
        fit = least_squares(kept.z, kept.y)
        if rounding.any():
            rounding = _rounding(kept, fit)
    exact = (
        fit.freedom > 0
        and is_exact(kept, fit)
        and not (_stuck(kept) * rounding[: kept.states]).any()
    )
    return Cleaned(
        samples, keep, kept, fit, exact, rounding, runaway, total - runaway - len(samples)
    )


def _all(samples: Samples) -> Mask:
    return np.ones(len(samples), dtype=bool)


def _is_plainly_exact(samples: Samples, fit: Fit) -> bool:
    """Say whether the data is exact, and so even that no closer look could change the fit."""
    if not is_exact(samples, fit) or fit.condition > _WELL_CONDITIONED:
        return False
    p, some = len(fit.R), samples.thinned(2000)
    first, last = (np.abs(part).max(axis=0) for part in (some.y[: 2 * p], some.y[-2 * p :]))
    return bool(
        (last <= 1e4 * first).all()
        and len(_distinct(some)) > p
        and least_squares(some.z, some.y[:, :0]).condition <= _WELL_CONDITIONED
        and not lone_witnesses(some).any()
    )


def _rounding(samples: Samples, fit: Fit) -> Array:
    n = samples.states
    logged = samples.z[:, : samples.channels] / samples.weight[:, None]
    logged[:, :n] += samples.origin
    # A state that is predicted without error, such as a stored input, is not a coarse sensor.
    sensed = np.sqrt(fit.covariance.diagonal()) > 1e-12 * rms(samples.z[:, :n])
    return rounding_steps(logged, samples.weight, np.pad(sensed, (0, samples.inputs)))


def _stuck(kept: Samples) -> Mask:
    """Return the states that only look exact because they never change."""
    return np.asarray((kept.y == kept.z[:, : kept.states]).all(axis=0))


def _distinct(samples: Samples) -> Samples:
    rows = np.hstack([samples.z, samples.y]) + 0.0  # a negative zero has other bits
    keys = np.ascontiguousarray(rows).view(np.uint64)
    # Wrapping integer arithmetic gives equal rows, and almost surely only those, equal keys.
    mixer = np.random.default_rng(0).integers(2**62, size=keys.shape[1], dtype=np.uint64) | 1
    first = np.unique(((keys ^ (keys >> 32)) * mixer).sum(axis=1), return_index=True)[1]
    chosen = np.zeros(len(samples), dtype=bool)
    chosen[first] = True
    return samples.take(chosen)

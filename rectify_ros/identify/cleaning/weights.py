"""Weights for logs whose errors grow with the signal: round-off, or a fixed number of digits."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.persistency import MAX_CONDITION
from rectify_ros.identify.cleaning.outliers import robust_fit
from rectify_ros.identify.regression.least_squares import EPS, least_squares, rms
from rectify_ros.identify.regression.quantiles import noise_radius
from rectify_ros.identify.regression.transitions import Mask, Samples

_RANGE = 10.0
"""Signals that vary in size by less than this are not worth weighting."""
_USABLE = 1e10
_REST = 1e-3
"""Signals below this share of the usual ones, in every direction, are at rest."""
_TAIL = 5.0
"""Noise seldom reaches this multiple of the robust scatter."""


def spans_round_off(samples: Samples) -> bool:
    """Say whether some transitions are smaller than the round-off of others."""
    size = np.abs(samples.y).max(axis=1)
    return bool(size[size > 0].min(initial=np.inf) < EPS * size.max())


def before_runaway(samples: Samples) -> Samples:
    """Cut a diverging run where rounding begins to drown all but its one growing direction."""
    p = samples.z.shape[1]
    some = samples.thinned(max(1000, 10 * p))
    scale = _quiet_scale(some.z, p + 4)

    def sizes(part: Samples) -> Array:
        return np.maximum(_sizes(part.z, scale), _sizes(part.y, scale[: part.states]))

    size = sizes(some)
    whole, condition = _vagueness(some)
    usable, informative = [], False
    for limit in 10.0 ** np.arange(1, min(np.log10(size.max() + 1), 14)):
        vagueness, reached = _vagueness(some.take(size <= limit))
        informative |= reached < MAX_CONDITION
        if informative and reached < _USABLE:
            usable.append((vagueness, limit, reached))
    options = [option for option in usable if option[2] < condition / 10]
    if not options or (condition < MAX_CONDITION and min(options)[0] > whole - 1):
        # Under switching a run can diverge in all directions and stay well conditioned. Its far
        # rows hide the inputs and the noise all the same, and would outvote those that show them.
        options = usable if size.max() > 1 / EPS else []
    if not options:
        return samples
    near = sizes(samples) <= min(options)[1]
    return samples.take(near) if _grows(samples.take(~near)) else samples


def _grows(far: Samples) -> bool:
    """Say whether the plant got this far by itself. A run that settles, or a spike, did not."""
    n = far.states
    scale = np.median(np.abs(far.y), axis=0) + 1e-140 if len(far) else np.ones(n)
    before, after = (np.log10(_sizes(x, scale) + 1e-300) for x in (far.z[:, :n], far.y))
    return bool(np.clip(after - before, -1, 1).sum() > 0.5)


def at_rest(samples: Samples) -> Mask:
    """Return the transitions of a plant that has settled, beside others in which it moves.

    They add nothing to the fit, but their tiny errors would make all other transitions look wrong.
    """
    z, n = samples.z[:, : samples.channels], samples.states
    quiet, enough = np.ones(len(samples), dtype=bool), 2 * samples.z.shape[1] + n
    if len(samples) <= enough:
        return ~quiet
    # Against a channel's usual size in motion, which a few spikes do not set.
    for signal in (z, samples.y):
        sizes, few = np.abs(signal), max(len(samples) // 100, min(len(samples) // 10, 3))
        usual = -np.partition(-sizes, few, axis=0)[few]
        quiet &= (sizes <= _REST * usual).all(axis=1)
    if not quiet.any() or (~quiet).sum() < enough:
        return np.zeros_like(quiet)
    moving = least_squares(z[~quiet], z[~quiet, :0])
    return np.asarray(quiet & (moving.leverage(z) * moving.count < _REST**2 * z.shape[1]))


def _vagueness(samples: Samples) -> tuple[float, float]:
    """Return the log of a typical error bar of the fit, and the condition of its data."""
    n, p = samples.states, samples.z.shape[1]
    if len(samples) <= p:
        return np.inf, np.inf
    fit = least_squares(samples.z, samples.y)
    noise = np.sqrt(fit.covariance.diagonal()) + 100 * EPS * rms(samples.terms(fit.theta))
    bars = np.linalg.norm(fit.whiten(np.eye(p)), axis=1) * noise_radius(n, p, fit.freedom, 0.01)[0]
    return float(np.log(noise + 1e-300).mean() + np.log(bars).mean()), fit.condition


def even_out(samples: Samples) -> Samples:
    """Weight the transitions above some size by 1 / size, if the errors are then more even."""
    p = samples.z.shape[1]
    if len(samples) < 2 * p + 10:
        return samples
    some = samples.thinned(max(600, 10 * p))
    scale = _quiet_scale(some.z, p + 4)

    def sizes(part: Samples) -> Array:
        # The next state holds the error, so it counts only where it leaps, as from rest.
        return np.maximum(_sizes(part.z, scale), _sizes(part.y, scale[: part.states]) / 3)

    size = sizes(some)
    low, high = np.quantile(size[size > 0], [0.02, 0.95]) if size.any() else (1.0, 1.0)
    if high < _RANGE * low:
        return samples
    if high < 10 * _RANGE * low:
        # Over so small a range only rounding is known to grow with the signal.
        errors = np.abs(some.residuals(least_squares(some.z, some.y).theta))
        if (np.median(errors, axis=0) > 1e-3 * rms(some.y - some.z[:, : some.states])).any():
            return samples

    def misfit(knee: float) -> float:
        weight = 1 / np.maximum(size / knee, 1)
        distance, scatter = robust_fit(some.weighted(weight))
        # The scatter is that of the majority. Unless the others are charged for, a run that is
        # mostly far out gets weights under which its informative start looks wrong.
        return scatter + float(np.log(np.maximum(distance / _TAIL, 1) / weight).mean())

    knees = np.geomspace(low, high, min(2 + int((np.log10(high) - np.log10(low)) / 2), 12))[:-1]
    best, knee = min((misfit(knee), knee) for knee in knees)
    if best > misfit(np.inf) - 0.1 - 1.5 / np.sqrt(len(some) - p):
        return samples
    return samples.weighted(1 / np.maximum(sizes(samples) / knee, 1))


def _quiet_scale(z: Array, length: int) -> Array:
    """Return each channel's size in the quietest stretch of the log."""
    blocks = np.array([rms(z[start : start + length]) for start in range(0, len(z), length)])
    blocks = blocks[: max(len(z) // length, 1)]
    blocks = np.where(blocks > 0, blocks, blocks.max(axis=0))
    blocks = np.maximum(blocks, np.maximum(1e-90 * blocks.max(axis=0), 1e-140))
    return np.asarray(blocks[np.log(blocks).sum(axis=1).argmin()])


def _sizes(z: Array, scale: Array) -> Array:
    return np.asarray(np.abs(z / scale).max(axis=1))

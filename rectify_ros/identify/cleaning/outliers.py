"""Finding the transitions that the rest of the data contradicts.

A wrong sample drags a least-squares fit towards itself, and several hide each other. So a robust
fit first picks a core that is surely right. Every transition is then tested against a fit that
does not contain it, and the kept set grows until it stands still.
"""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.identify.regression.least_squares import Fit, least_squares, rms, whitener
from rectify_ros.identify.regression.quantiles import f_ratio
from rectify_ros.identify.regression.transitions import Mask, Samples

_RISK = 1e-3
"""The chance that a log with Gaussian noise loses any transition."""
_CORE = 0.7
_ROUND_OFF = 1e-12
"""A prediction that agrees to this many digits is never wrong."""


def screen(samples: Samples, rounding: Array) -> Mask:
    """Return which transitions to keep. `rounding` is the rounding step of each channel."""
    p = samples.z.shape[1]
    if _core_size(len(samples), p) >= len(samples):
        return np.ones(len(samples), dtype=bool)
    some = samples.thinned(max(1500, 20 * p))
    distance, _ = robust_fit(some)
    keep = np.zeros(len(some), dtype=bool)
    keep[np.argsort(distance, kind="stable")[: _core_size(len(some), p)]] = True
    keep = _settle(some, keep, rounding, 25)
    if some is samples:
        return keep
    core = some.take(keep)
    keep = _consistent(samples, np.isin(samples.rows, core.rows), rounding)
    return _settle(samples, keep, rounding, 3)


def lone_witnesses(samples: Samples) -> Mask:
    """Return isolated transitions that alone show what an input does, apart from the feedback.

    Under feedback without dither, a spike or a late input is the only thing that parts the input
    from the state. Such samples agree with each other, and they would pass for excitation.
    """
    n, end, none = samples.states, samples.channels, np.zeros(len(samples), dtype=bool)
    if len(samples) < max(20, 3 * end) or not samples.inputs:
        return none
    order = [*range(n), *range(end, samples.z.shape[1]), *range(n, end)]
    z = samples.z[:, order]
    own = least_squares(z, z[:, :0]).whiten(z)[:, -samples.inputs :]
    share = np.sum(own**2, axis=1)
    few = max(len(share) // 25, samples.inputs + 1)
    lone = share > max(np.partition(share, -few - 1)[-few - 1], 3 * share.mean())
    lone &= (samples.run_lengths(lone) <= 3) & ~_held(samples)
    states, u = z[~lone, : -samples.inputs], z[~lone, -samples.inputs :]
    if not lone.any() or (np.ptp(u, axis=0) == 0).any():
        return none
    # The others must leave little of the input unexplained: beside all of it, and beside their own.
    for inputs in (own[~lone], u / np.linalg.norm(u, axis=0)):
        if np.linalg.svd(least_squares(states, inputs).spread, compute_uv=False)[-1] >= 0.1:
            return none
    return lone


def _held(samples: Samples) -> Mask:
    """Return the transitions whose input stays for two more steps: a step test, and no glitch."""
    stays = samples.repeated_inputs()[1:].all(axis=1) & (np.diff(samples.rows) == 1)
    return np.append(stays[:-1] & stays[1:], [False, False])


def robust_fit(samples: Samples) -> tuple[Array, float]:
    """Return how far each transition is from a fit to the majority, and the log of its scatter."""
    z, y = samples.z, samples.y
    count, p = z.shape
    typical = np.quantile(np.abs(z), 0.75, axis=0)
    reach = np.abs(z / np.where(typical > 0, typical, np.inf)).max(axis=1)
    starts = [1 / np.maximum(reach / 4, 1)]
    if count < 10 * p and p <= 24:
        # Few samples leave reweighting too little to go by; some random subset will be clean.
        order = np.argsort(np.random.default_rng(0).random((300, count)), axis=1)[:, :p]
        unit = z / np.maximum(rms(z), 1e-300)
        errors = np.abs(y - unit @ (np.linalg.pinv(unit[order]) @ y[order]))
        scales = np.sort(errors, axis=1)[:, min(_core_size(count, p), count) - 1]
        scales += 1e-15 * rms(y) + 1e-140
        best = np.log(scales).sum(axis=1).argmin()
        starts.append(1 / np.maximum((errors[best] / scales[best]).max(axis=1), 1) ** 2)
    return min((_reweight(samples, start) for start in starts), key=lambda result: result[1])


def _core_size(count: int, p: int) -> int:
    return max(int(_CORE * count), (count + p) // 2 + 2)


def _reweight(samples: Samples, weight: Array) -> tuple[Array, float]:
    """Iterate Cauchy weights on the leave-one-out errors."""
    scatter = np.inf
    for step in range(30):
        z = samples.z * weight[:, None]
        fit = least_squares(z, samples.y * weight[:, None])
        errors = np.abs(samples.residuals(fit.theta))
        errors /= np.maximum(1 - fit.leverage(z), 1e-3)[:, None]
        floor = 1e-15 * samples.terms(fit.theta)
        scale = np.quantile(np.maximum(errors, floor), 0.6, axis=0) + 1e-140
        distance = np.minimum(np.where(errors > floor, errors, 0) / scale, 1e100).max(axis=1)
        weight = 1 / np.hypot(1, distance / 2)
        scatter, before = float(np.log(scale).mean()), scatter
        if step >= 3 and before - scatter < 0.01:
            break
    return distance, scatter


def _settle(samples: Samples, keep: Mask, rounding: Array, rounds: int) -> Mask:
    for _ in range(rounds):
        keep, before = _consistent(samples, keep, rounding), keep
        if (keep == before).all():
            break
    return keep


def _consistent(samples: Samples, keep: Mask, rounding: Array) -> Mask:
    """Test every transition against the fit to the kept ones, itself left out."""
    kept = samples.take(keep)
    fit = least_squares(kept.z, kept.y)
    n, freedom = samples.states, fit.freedom
    if freedom < 2:
        return np.ones(len(samples), dtype=bool)
    errors, terms = samples.residuals(fit.theta), samples.terms(fit.theta)
    # A coarse sensor stands still for many steps and then jumps; the jumps are not wrong.
    floor = (0.01 * _ROUND_OFF * rms(terms[keep])) ** 2 + 1e-280
    scatter = fit.spread.T @ fit.spread + freedom * np.diag(floor + rounding[:n] ** 2 / 6)
    leverage = fit.leverage(samples.z)
    variance = np.where(keep, np.maximum(1 - leverage, 1e-9), 1 + leverage)

    def excess(share: Array, k: int, risk: float) -> Array:
        """Compare a transition's share of k-dimensional scatter with what chance allows."""
        share = share / variance
        inside, outside = (f_ratio(k, freedom - k + extra, risk) for extra in (0, 1))
        return np.where(keep, share / np.maximum(1 - share, 1e-12) / inside, share / outside)

    risk = _RISK / 2 / len(samples)
    with np.errstate(over="ignore"):
        score = excess((errors**2 / scatter.diagonal()).max(axis=1), 1, risk / n)
        if freedom > 2 * n + 2:
            joint = np.sum((errors @ whitener(scatter).T) ** 2, axis=1)
            score = np.maximum(score, excess(joint, n, risk))
    # With a fixed number of digits, rounding is uneven and can stand out without being wrong.
    precision = min(float(np.median(rounding / (rms(kept.z)[: len(rounding)] + 1e-300))), 1e-3)
    score[(np.abs(errors) <= (_ROUND_OFF + 3 * precision) * terms).all(axis=1)] = 0

    unseen = np.where(keep, 1 / variance, variance)
    right = score <= 1 + _bias_allowance(samples, kept, fit) / unseen
    # A spike spoils the transition after it too. That one gets no allowance, and must not be
    # the only witness of a direction.
    after = np.zeros(len(samples), dtype=bool)
    after[1:] = ~right[:-1] & (np.diff(samples.rows) == 1)
    exact = (fit.covariance.diagonal() <= floor).all()
    return np.where(after, (score <= 1) & (unseen < (1e6 if exact else 20)), right)


def _bias_allowance(samples: Samples, kept: Samples, fit: Fit) -> Array:
    """Bound the squared prediction error, in noise variances, that sensor noise causes by bias.

    A log that mostly rests has a core of pure sensor noise. Without this allowance, the few
    stretches in which the plant moves would be the ones thrown out.
    """
    n = samples.states
    columns = [*range(n), *range(samples.channels, samples.z.shape[1])]
    states = least_squares(kept.z[:, columns], kept.y[:, :0])
    noise = states.whiten(np.hstack([fit.spread, np.zeros((n, len(columns) - n))]))
    bias = states.whiten(samples.z[:, columns]) @ noise.T
    return np.asarray(np.sum(bias**2, axis=1) * len(kept) / 4)

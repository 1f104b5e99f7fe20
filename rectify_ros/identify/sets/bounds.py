"""The set of plants that fit a mode's data: theta + left Delta right, for ||Delta|| <= 1."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.identified import PlantSet
from rectify_ros.identify.cleaning.round_off import ROUND_OFF, error_norms, term_norms
from rectify_ros.identify.cleaning.rounding import error_variance, repeated_error
from rectify_ros.identify.regression.least_squares import EPS, Fit, compress, least_squares, root
from rectify_ros.identify.regression.quantiles import noise_radius, variance_margin
from rectify_ros.identify.regression.transitions import Samples
from rectify_ros.identify.residuals.instruments import (
    History,
    instruments,
    lag_correlation,
    noise_path,
    variance_inflation,
)

WHITE_NOISE = "the noise"
"""The one cause of `Drowned` that exactly measured states would remove."""

_NOISE_SHARE = 0.7
"""Bounding the bias makes sense only while noise is less than this share of every signal."""


class Drowned(Exception):
    """In some direction of z, the data holds too little besides noise."""

    def __init__(self, direction: Array, cause: str) -> None:
        super().__init__(cause)
        self.direction = direction
        """How much each channel takes part in it, free of units."""


def exact_set(samples: Samples, fit: Fit) -> PlantSet:
    """Return the plants that differ from the fit by no more than round-off can explain."""
    bound = 2 * error_norms(fit) + 2 * EPS * term_norms(samples, fit)
    return PlantSet(fit.theta, np.diag(bound * np.sqrt(len(bound))), _inverse_data(fit))


def bounded_set(samples: Samples, fit: Fit, bound: Array) -> PlantSet:
    """Return all plants whose error in each state stays within `bound`. No statistics enter.

    Each such error has e e' <= n diag(bound^2); summing over the log gives the set.
    """
    sizes = bound * np.linalg.norm(samples.weight) + ROUND_OFF * term_norms(samples, fit)
    energy = samples.states * np.diag(sizes**2) - fit.spread.T @ fit.spread
    return PlantSet(fit.theta, root(energy), _inverse_data(fit))


def least_bound(samples: Samples, fit: Fit) -> Array:
    """Return for each state a value that the largest error of every plant reaches.

    Any weighted mean square error is such a value, and Lawson's reweighting drives it up.
    """
    some = samples.thinned(3000)
    slack = ROUND_OFF * term_norms(samples, fit)
    least = np.zeros(samples.states)
    for i in range(samples.states):
        share = np.ones(len(some))
        for _ in range(15):
            rows = some.weighted(np.sqrt(share))
            theta = least_squares(rows.z, rows.y[:, [i]]).theta[0]
            errors = np.abs(some.y[:, i] - some.z @ theta)
            reached = np.sqrt(share @ errors**2 / (share @ some.weight**2))
            least[i] = max(least[i], reached - slack[i])
            if reached <= slack[i]:
                break
            share = share * errors / some.weight
            share = np.maximum(share / share.max(), 1e-8)
    return least


def confidence_set(
    samples: Samples, fit: Fit, history: History | None, rounding: Array, risk: float
) -> PlantSet:
    """Return a set that holds the plant with probability 1 - `risk`.

    `history` is None where the user vouches that there is no sensor noise. `rounding` is the
    rounding step of each channel. Raises Drowned if the set is unbounded.
    """
    errors = samples.residuals(fit.theta)
    if history is None:
        nothing = History(np.zeros_like(errors), np.zeros(len(errors), dtype=bool))
        found = _moment_set(samples, fit, errors, samples.z, nothing, risk)
    else:
        found = _unbiased_set(samples, fit, errors, history, risk)
    # Rows without input show less rounding than the others. But an input may be exact on its grid.
    floor = np.minimum(error_variance(fit.theta, rounding), 2 * fit.covariance.diagonal())
    floor = np.maximum(floor, rounding[: samples.states] ** 2 / 12)
    lacking = np.maximum(floor - np.sum(found.left**2, axis=1), 0)
    lacking += (ROUND_OFF * term_norms(samples, fit)) ** 2 / len(samples)
    parts = [found.left.T, np.diag(lacking**0.5), repeated_error(samples, fit, rounding).T]
    found = replace(found, left=compress(np.vstack(parts)).T)
    if rounding.any():
        # Rounding need not be white, and that of the inputs escapes the instruments.
        noise = np.eye(samples.channels, len(fit.R)) * rounding[:, None] / np.sqrt(12)
        found = _allow_for(found, fit, noise, "the rounding of the log")
    return found


def with_bias(found: PlantSet, samples: Samples, fit: Fit, cause: str) -> PlantSet:
    """Allow for the bias from sensor noise as large as the errors. May raise Drowned."""
    margin = np.sqrt(variance_margin(fit.freedom, 0.05))
    noise = margin * root(fit.covariance).T @ noise_path(samples, None).T
    return _allow_for(found, fit, noise, cause)


def widened(found: PlantSet, fit: Fit, misfit: Array) -> PlantSet:
    """Allow for an error of covariance `misfit` that may be as harmful as its size permits."""
    reach = np.linalg.svd(found.right @ fit.R.T, compute_uv=False)[-1] / np.sqrt(fit.count)
    scale = np.linalg.norm(found.left, axis=1)
    left = _enclose(found.left.T, root(misfit).T / reach, np.diag(1 / scale))
    return replace(found, left=left.T)


def _unbiased_set(
    samples: Samples, fit: Fit, errors: Array, history: History, risk: float
) -> PlantSet:
    """Remove the bias of sensor noise where the history allows, or else bound it."""
    found, failures = [], []
    if history.known.sum() >= max(len(samples) / 4, 4 * samples.states + 10):
        J = noise_path(samples, history)
        try:
            zeta = instruments(samples, history, J)
            found.append(_moment_set(samples, fit, errors, zeta, history, risk))
        except Drowned as failure:
            failures.append(failure)
        correlation, white = lag_correlation(errors, history)
        if found and not white:
            # The loop may have been closed on another measurement than the logged one.
            echo = fit.whiten(fit.spread @ (J - np.eye(*J.shape)).T)
            _, sizes, directions = np.linalg.svd(echo, full_matrices=False)
            chance = (samples.states**0.5 + samples.inputs**0.5 + 1) / np.sqrt(len(samples))
            sizes = np.sqrt(np.maximum(sizes**2 - chance**2, 0)) * np.linalg.norm(correlation, 2)
            bias = np.sqrt(len(samples)) * sizes[:, None] * directions @ _inverse_data(fit)
            found[0] = replace(found[0], right=_enclose(found[0].right, bias, fit.R.T))
    if not found or len(samples) < 1000:
        try:
            plain = _moment_set(samples, fit, errors, samples.z, history, risk)
            found.append(with_bias(plain, samples, fit, WHITE_NOISE))
        except Drowned as failure:
            failures.append(failure)
    if not found:
        raise failures[0]
    return min(found, key=lambda option: option.volume)


def _moment_set(
    samples: Samples, fit: Fit, errors: Array, zeta: Array, history: History, risk: float
) -> PlantSet:
    """Return every theta whose errors correlate with `zeta` no more than chance allows.

    This inverts an Anderson-Rubin test, so it stays valid when the instruments are weak: the set
    then grows without bound. With zeta = z it is the confidence set of least squares.
    """
    n, p = fit.theta.shape
    radius, joint = noise_radius(n, p, fit.freedom, risk)
    ratio = variance_inflation(errors, zeta, history) * radius**2 / fit.freedom
    if zeta is samples.z:
        spread = fit.covariance if joint else np.diag(fit.covariance.diagonal())
        return PlantSet(fit.theta, root(spread), np.sqrt(ratio * fit.freedom) * _inverse_data(fit))
    ratio /= 1 if joint else n
    factor = compress(fit.whiten(zeta), fit.whiten(samples.z), errors)
    seen, unseen = factor[:p, p:], factor[p:, p:]
    form = seen.T @ seen - ratio * unseen.T @ unseen
    values, vectors = np.linalg.eigh(form[:p, :p])
    if values[0] <= 1e-3:
        raise Drowned(_channels(fit, vectors[:, 0]), WHITE_NOISE)
    inverse_root = (vectors / np.sqrt(values)).T
    cross = inverse_root @ form[:p, p:]
    spread = (cross.T @ cross - form[p:, p:]) / (ratio * fit.freedom)
    right = inverse_root @ _inverse_data(fit)
    return PlantSet(
        fit.theta + cross.T @ right,
        root(spread if joint else n * np.diag(spread.diagonal())),
        np.sqrt(ratio * fit.freedom) * right,
    )


def _allow_for(found: PlantSet, fit: Fit, noise: Array, cause: str) -> PlantSet:
    """Allow for the bias from an error in z whose covariance is at most noise' noise."""
    _, shares, directions = np.linalg.svd(fit.whiten(noise) * np.sqrt(fit.count))
    if shares[0] > _NOISE_SHARE:
        raise Drowned(_channels(fit, directions[0]), cause)
    # The fit absorbs part of this error, so the residuals understate it.
    bias = fit.count * fit.whiten(noise) @ _inverse_data(fit) / np.sqrt(1 - shares[0] ** 2)
    return replace(found, right=_enclose(found.right, bias, fit.R.T))


def _enclose(first: Array, second: Array, metric: Array) -> Array:
    """Return R such that {Delta R} holds every Delta1 first + Delta2 second."""
    a, b = (float(np.linalg.norm(part @ metric)) for part in (first, second))
    if not a or not b:
        return compress(np.vstack([first, second]))
    return compress(np.vstack([first * np.sqrt(1 + b / a), second * np.sqrt(1 + a / b)]))


def _inverse_data(fit: Fit) -> Array:
    """Return inv(R)', a square root of inv(Z'Z)."""
    return fit.whiten(np.eye(len(fit.R))).T


def _channels(fit: Fit, whitened: Array) -> Array:
    return np.asarray(np.abs(whitened @ _inverse_data(fit)) * np.linalg.norm(fit.R, axis=0))

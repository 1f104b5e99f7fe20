"""Does fresh data fit some plant in a stored set?

The data need not determine the plant. A regulated flight excites few directions, and the tests
look at just those: they ask whether the set's prediction errors correlate with anything.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.identified import PlantSet
from rectify_ros.identify.cleaning.rounding import error_variance
from rectify_ros.identify.regression.least_squares import compress, rms, root, whitener
from rectify_ros.identify.regression.quantiles import noise_radius, variance_margin
from rectify_ros.identify.regression.transitions import Mask, Samples
from rectify_ros.identify.residuals.audit import MOST_WRONG
from rectify_ros.identify.residuals.instruments import History, noise_path, variance_inflation

_RISK = 1e-4
_MARGIN = 1.3
"""On the noise, for what is not Gaussian in it."""
_GLITCH = 5
"""Up to this many wrong transitions in a row are a glitch or a kick, not another plant."""
_RECOVERY = 3
"""A spike spoils two transitions, so it takes this many to show a recovery."""
_JUMP = 0.7
"""An error that is this share of the state is a jump."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """How one mode's fresh transitions compare with its stored set."""

    keep: Mask
    excess: float
    """The mismatch, beside the most that the set and the noise allow; above 1 they contradict."""
    state: int
    """The state whose prediction is furthest off."""
    directions: int
    """How many directions of state and input the data takes."""
    errors: Array
    """Of the kept transitions, as far as they exceed what the set explains."""


def compare(
    samples: Samples, plants: PlantSet, u_trim: Array, misfit: Array, rounding: Array
) -> Comparison:
    """Test `samples`, which have a constant and inputs less `u_trim`, against `plants`.

    `misfit` is a root of the covariance of any systematic error that the design knows of.
    `rounding` holds the rounding step of each state and input in each row of the log.
    """
    n, channels, theta = samples.states, samples.channels, plants.theta
    errors = samples.residuals(theta)
    steps, gains = rms(rounding[samples.rows]), np.abs(theta[:, :channels])
    rounded = rounding[samples.rows] @ gains.T + rounding[samples.rows + 1, :n]
    blur = 1e-12 * (samples.terms(theta) + gains[:, n:] @ np.abs(u_trim)) + 1e-290
    reach = np.linalg.norm(samples.z @ plants.right.T, axis=1)
    allowed = np.outer(reach, np.linalg.norm(plants.left, axis=1)) + blur
    beyond = np.maximum(np.abs(errors) - allowed - rounded / 2, 0)
    wrong = (beyond > 6 * np.quantile(np.abs(errors), 0.7, axis=0) + rounded / 2).any(axis=1)
    scale = rms(samples.y) + 1e-140
    size = np.abs(samples.z[:, :n] / scale).max(axis=1) + 1e-140
    ratio = np.abs(errors / scale).max(axis=1) / size
    # Long runs of large errors are evidence, but a kick among them would drown it.
    runs = wrong & ((samples.run_lengths(wrong) > _GLITCH) | (wrong.mean() > MOST_WRONG))
    runs |= _recoveries(samples, wrong, size, ratio)
    keep = ~wrong | (runs & (ratio <= 5 * np.median(ratio[runs]) if runs.any() else False))

    results = [(0.0, 0)]
    for rows in [keep, ~wrong] if runs.any() else [keep]:
        if beyond[rows].any():
            results += _correlations(samples.take(rows), plants, steps, blur[rows], misfit)
    directions = _orthonormal(samples.z[keep, :channels])[0].shape[1]
    unexplained = np.sign(errors) * np.maximum(beyond - rounded / 2, 0)
    return Comparison(keep, *max(results), directions, unexplained[keep])


def _recoveries(samples: Samples, wrong: Mask, size: Array, ratio: Array) -> Mask:
    """Return short runs of wrong transitions that are all the log shows of large states.

    A fast loop is back in the noise within a glitch's length, so these may be the only evidence.
    A faulty sensor jumps back to the truth, with an error as large as the state; a recovery fades.
    `size` is that of each transition's state, and `ratio` that of its error beside it.
    """
    found = np.zeros(len(samples), dtype=bool)
    index = np.flatnonzero(wrong)
    quiet = size[~wrong].max(initial=0)
    for run in np.split(index, np.flatnonzero(np.diff(samples.rows[index]) > 1) + 1):
        # The first may be the kick that set it off.
        if len(run) >= _RECOVERY and ratio[run[0]] >= _JUMP:
            run = run[1:]
        if len(run) >= _RECOVERY and ratio[run].max() < _JUMP and size[run].max() > 3 * quiet:
            found[run] = True
    return found


def _correlations(
    kept: Samples, plants: PlantSet, steps: Array, blur: Array, misfit: Array
) -> list[tuple[float, int]]:
    """Return the excess of the errors' correlation with this step's signals, and the last's."""
    n, channels, theta = kept.states, kept.channels, plants.theta
    errors, (basis, to_basis) = kept.residuals(theta), _orthonormal(kept.z)
    floor = rms(blur) ** 2 + error_variance(theta, steps)
    paired = np.concatenate([[False], np.diff(kept.rows) == 1])
    history = History(np.roll(errors, 1, axis=0) * paired[:, None], paired)
    # Sensor noise links an error to the state of its own step, and never to earlier ones. So the
    # first test needs an allowance for that, and the second, which sees less, does not.
    paths = [noise_path(kept, None), np.eye(channels + 1, n)]
    rounding = np.eye(channels, channels + 1) * steps[:, None] / np.sqrt(12)
    earlier = _orthonormal(np.roll(kept.z, 1, axis=0) * paired[:, None])[0]
    results = []
    for instruments, biased in ((basis, True), (earlier, False)):
        count, k = instruments.shape
        if not k or count - k < 1:
            continue
        seen = errors.T @ instruments
        rest = errors - instruments @ seen.T
        covariance = rest.T @ rest / (count - k) + np.diag(floor)
        radius, joint = noise_radius(n, k, count - k, _RISK)
        radius *= _MARGIN * np.sqrt(variance_inflation(rest, instruments, history))
        noise = root(covariance if joint else np.diag(covariance.diagonal()))
        terms = [
            (plants.left, plants.right @ kept.z.T @ instruments),
            (misfit, np.sqrt(count) * np.eye(k)),
            (noise, radius * np.eye(k)),
            (np.diag(np.linalg.norm(blur, axis=0)), np.eye(k)),
        ]
        if biased:
            sensor = noise * np.sqrt(variance_margin(count - k, 0.01))
            shares = np.vstack([sensor.T @ J.T for J in paths]) @ to_basis
            terms.append((theta[:, :n] @ sensor, _capped(shares, count)))
            terms.append((theta @ rounding.T, _capped(rounding @ to_basis, count)))
        results.append(excess(seen, terms))
    return results


def excess(gap: Array, terms: Sequence[tuple[Array, Array]]) -> tuple[float, int]:
    """Show, by a value above 1, that `gap` is no sum of left Delta right with ||Delta|| <= 1.

    It is the best ratio a' gap b / sum of |left' a| |right b| found. Also returns the row of
    `gap` that contributes most.
    """
    terms = [(left, right) for left, right in terms if left.any() and right.any()]
    unit = np.linalg.norm(np.hstack([gap, *(left for left, _ in terms)]), axis=1) + 1e-140
    weights = [np.linalg.norm(R) / np.linalg.norm(L / unit[:, None]) for L, R in terms]
    best = (0.0, 0)
    for _ in range(12 if terms else 0):
        roots = np.sqrt(weights)
        left = np.hstack([L * t for t, (L, _) in zip(roots, terms, strict=True)])
        right = np.vstack([R / t for t, (_, R) in zip(roots, terms, strict=True)])
        rows, columns = whitener(left @ left.T), whitener(right.T @ right)
        U, _, Vt = np.linalg.svd(rows @ gap @ columns.T)
        a, b = U[:, 0] @ rows, Vt[0] @ columns
        sizes = (
            np.array([(np.linalg.norm(a @ L), np.linalg.norm(R @ b)) for L, R in terms]) + 1e-140
        )
        ratio = float(a @ gap @ b / np.prod(sizes, axis=1).sum())
        best = max(best, (ratio, int(np.abs(a * (gap @ b)).argmax())))
        weights = list(np.clip(sizes[:, 1] / sizes[:, 0], *np.outer([0.1, 10], weights)))
    return best


def _orthonormal(z: Array) -> tuple[Array, Array]:
    """Return an orthonormal basis of the columns of z, and the matrix that takes z to it."""
    factor = compress(z)
    norms = np.linalg.norm(factor, axis=0)
    norms[norms == 0] = np.inf
    _, values, directions = np.linalg.svd(factor / norms)
    seen = values > 1e-8 * values[0]
    to_basis = (directions[seen] / norms).T / values[seen]
    return z @ to_basis, to_basis


def _capped(shares: Array, count: int) -> Array:
    """Return the allowance for noise that makes up these shares of the data, at most all of it."""
    _, values, directions = np.linalg.svd(shares * np.sqrt(count), full_matrices=False)
    return np.asarray(np.sqrt(count) * np.minimum(values, 1)[:, None] * directions)

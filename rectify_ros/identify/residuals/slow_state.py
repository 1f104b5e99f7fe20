"""A test for a slow hidden state that sensor noise masks in each single step.

Sensor noise enters the one-step errors as a difference, so they are small at low frequencies, and
a test that takes them to be white sees nothing there. This one whitens them first, by the model
e[k] = nu[k] - C nu[k-1], and then asks whether slow means of the inputs predict what is left.
"""

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.identify.regression.least_squares import compress, whitener
from rectify_ros.identify.regression.quantiles import f_ratio

MOST_STATES = 4
"""The work grows with the fifth power, and more measurements show a hidden state more plainly."""
_ROWS = 4000
_POLES = np.array([0.6, 0.87, 0.96, 0.99])
_RISK = 1e-3
_MASKED = 0.25
"""With a smaller C the errors are white enough for the other tests."""


def slow_part(z: Array, errors: Array, known: np.ndarray, inputs: slice) -> Array | None:
    """Return the covariance of what slow means of the inputs explain; None if chance does.

    `known` says for each transition whether the one before it is its predecessor.
    """
    z, errors, index = z[:_ROWS], errors[:_ROWS], np.arange(min(len(z), _ROWS))
    age = index - np.maximum.accumulate(np.where(known[:_ROWS], 0, index))
    W, settled = whitener(errors.T @ errors), age >= 10
    n, errors = len(W), errors @ W.T
    if settled.sum() < max(len(z) / 2, 20 * z.shape[1]) or not W.any(axis=1).all():
        return None
    C = _contraction(-errors[1:][age[1:] > 0].T @ errors[:-1][age[1:] > 0])
    if np.linalg.norm(C, 2) < _MASKED:
        return None
    # Where the errors fade slowly, so does the unknown one before each long stretch.
    starts = np.flatnonzero(age == 100)[:8] - 100
    z = np.hstack([z / np.linalg.norm(z, axis=0), index[:, None] == starts])
    for _ in range(8):
        nu = _filtered(C, errors[..., None], age)[..., 0]
        signals = np.hstack([z, -np.roll(nu, 1, axis=0) * (age > 0)[:, None]])
        weight = whitener(nu[settled].T @ nu[settled])
        slopes = _flat(weight, _filtered(C, _spread(n, signals), age)[settled])
        target = _flat(weight, nu[settled, :, None])
        step = np.linalg.lstsq(slopes, target, rcond=1e-10)[0]
        # Gauss-Newton has converged once it has less to gain than chance would give it.
        if np.mean((slopes @ step) ** 2) * len(target) < len(step) * np.mean(target**2):
            break
        step = step.reshape(n, -1)
        trials = (
            (errors - length * z @ step[:, :-n].T, _contraction(C + length * step[:, -n:]))
            for length in (1.0, 0.5, 0.15)
        )
        errors, C = min(
            trials,
            key=lambda t: np.sum(
                (_filtered(t[1], t[0][..., None], age)[settled, :, 0] @ weight.T) ** 2
            ),
        )
    else:
        return None
    means = [_filtered(pole * np.eye(1), z[:, None, inputs], age)[:, 0] for pole in _POLES]
    offered = _flat(weight, _spread(n, np.hstack(means))[settled])
    column, count = compress(slopes, offered, target)[slopes.shape[1] :, -1], offered.shape[1]
    share = np.sum(column[:-1] ** 2) / column[-1] ** 2
    if not share > 1.2 * f_ratio(count, len(target) - slopes.shape[1] - count, _RISK):
        return None
    innovations = np.linalg.solve(W, nu[settled].T)
    return np.asarray(share * innovations @ innovations.T / settled.sum())


def _contraction(C: Array) -> Array:
    return C * min(0.999 / max(np.abs(np.linalg.eigvals(C)).max(), 1e-9), 1)


def _spread(n: int, signals: Array) -> Array:
    """Give each of n measurements its own copy of the signals."""
    return np.einsum("ij,kl->kijl", np.eye(n), signals).reshape(len(signals), n, -1)


def _flat(weight: Array, stack: Array) -> Array:
    return (weight @ stack).reshape(-1, stack.shape[2])


def _filtered(C: Array, drive: Array, age: IntArray) -> Array:
    """Return x with x[k] = C x[k-1] + drive[k], from zero in each stretch, by doubling."""
    x, span = drive.copy(), 1
    while span <= age.max() and np.abs(C).max() > 1e-5:
        x[span:] += C @ x[:-span] * (age[span:] >= span)[:, None, None]
        C, span = C @ C, 2 * span
    return x

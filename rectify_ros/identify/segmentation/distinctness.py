"""Are two groups of steps two modes, or one plant that is not quite linear?

Two linear models beat one on any nonlinear plant, and wherever a vibration changes its pitch. So
the rival of a split is one model with nonlinear terms, and with a noise of its own in each group.
The labels must add much to that.
"""

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.identify.regression.least_squares import compress, rms
from rectify_ros.identify.segmentation.alternation import PRICE, Labelling, Steps, settled

_ROWS, _TERMS = 2500, 240
_WORTH = 0.4
"""What the labels must add for each step of the rarer mode, in the logarithm of the likelihood."""
_SHARE = 0.3
"""The part of their worth that the nonlinear terms must leave."""
_FLOOR = 0.01
"""Errors below this share of the variance that the two linear modes leave count as none."""


def distinctness(steps: Steps, found: Labelling, a: int, b: int) -> float:
    """Return above 1 if `a` and `b` are two modes; the further below, the more they are one."""
    usable = settled(found.labels, steps.memory)
    groups = [np.flatnonzero(usable & (found.labels == q)) for q in (a, b)]
    fewest, unknowns = min(map(len, groups)), steps.known.shape[1]
    if fewest <= unknowns + 2:
        return -np.inf
    both = found.labels[(found.labels == a) | (found.labels == b)]
    price = PRICE * np.count_nonzero(np.diff(both)) / fewest
    rng = np.random.default_rng(0)
    groups = [rng.permutation(own)[: min(_ROWS, 10 * fewest)] for own in groups]
    rows, fewest = np.concatenate(groups), min(map(len, groups))
    scale = np.sqrt(found.weights[rows])[:, None]
    known, target = steps.known[rows] * scale, steps.target[rows] * scale
    in_b = (found.labels[rows] == b)[:, None]
    second = known * in_b
    terms = _nonlinear_terms(steps, rows, min(_TERMS, (len(rows) - 2 * unknowns) // 6)) * scale

    def worth(shared: Array) -> float:
        one, two = (
            _log_size(z, target, found.whitener) for z in (shared, np.hstack([shared, second]))
        )
        return (one - two) * len(rows) / fewest - price

    plain, shared = worth(known), [known, terms]
    if steps.memory > 1:
        errors = steps.target - steps.known @ np.linalg.lstsq(known, target, rcond=None)[0]
        past = np.hstack([errors[rows - lag] for lag in range(1, steps.memory + 1)]) * scale
        shared += [past, past * in_b]
    beyond = worth(np.hstack(shared))
    return min(2 * plain, beyond) / max(_WORTH + 3 * PRICE / fewest, _SHARE * plain)


def _log_size(known: Array, target: Array, whitener: Array) -> float:
    """Return the logarithm of the volume of the errors that least squares leaves."""
    known = known / (rms(known) + 1e-300)
    gram = known.T @ known
    inverse = np.linalg.inv(gram + 1e-11 * len(known) * np.eye(len(gram)))
    errors = target
    for _ in range(2):
        errors = errors - known @ (inverse @ (known.T @ errors))
    # On exact data the variances span more digits than their matrix could hold.
    sizes = np.linalg.svd(compress(errors @ whitener.T), compute_uv=False)
    return float(np.log(sizes**2 / (len(known) - np.vdot(inverse, gram)) + _FLOOR).sum() / 2)


def _nonlinear_terms(steps: Steps, rows: IntArray, most: int) -> Array:
    """Return curves of each signal, signs for friction, products, and then finer curves."""
    record, at = steps.record, steps.rows[rows]
    raw = [record.experiment.x[at], record.experiment.u[at]]
    if steps.memory:
        raw.append(record.y[at] - record.y[at - 1])
    signals = np.hstack(raw)
    spread = signals.std(axis=0) + 1e-300
    s = (signals - signals.mean(axis=0)) / spread
    i, j = np.triu_indices(min(s.shape[1], 20), 1)
    curves = s**2, s**3, np.sign(signals), np.tanh(8 * signals / spread)
    return np.hstack([*curves, s[:, i] * s[:, j], s**4, s**5, np.tanh(s)])[:, : max(most, 0)]

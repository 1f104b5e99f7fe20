"""Alternating fits of one model a mode and of each row's mode, for a given number of modes.

All modes share one noise, with heavy tails: a noisy stretch or a kick is then no mode of its own.
Costs are negative logarithms of likelihoods. A row is judged by a fit that has not seen it.
"""

from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.identify.regression.least_squares import compress, rms
from rectify_ros.identify.regression.transitions import Mask
from rectify_ros.identify.regression.windows import Record, Structure
from rectify_ros.identify.segmentation.viterbi import regrets

PRICE = 12.0
"""Of a switch. Noise alone seldom pays for two."""
_FIRM = 4
_TAILS = 8.0
"""The degrees of freedom of the noise's t distribution."""
_RESOLUTION = 1e-7
"""Errors below this share of a measurement's spread are round-off."""


class Steps:
    """Steps of a log as a regression: `target` from `known`, whose columns are orthonormal."""

    def __init__(self, record: Record, memory: int, rows: IntArray) -> None:
        self.record, self.memory, self.rows = record, memory, rows
        window = record.window(Structure(1, memory), rows)
        window = window / (rms(window) + 1e-300)
        _, values, directions = np.linalg.svd(compress(window))
        seen = values > 1e-9 * values[0]
        self.known = window @ (directions[seen].T / values[seen] * np.sqrt(len(rows)))
        self.target = record.y[rows + 1] / (record.y.std(axis=0) + 1e-300)

    def __len__(self) -> int:
        return len(self.rows)


def settled(labels: IntArray, memory: int) -> Mask:
    """Return the steps before which the mode has stood for `memory` steps."""
    index, switched = np.arange(len(labels)), np.diff(labels, prepend=labels[0]) != 0
    return index - np.maximum.accumulate(np.where(switched, index, -memory)) >= memory


@dataclass(frozen=True, eq=False)
class Labelling:
    """Each step's mode, from 0, with the models that it was found by."""

    labels: IntArray
    thetas: list[Array]
    whitener: Array
    costs: Array
    """Of each step in each mode, apart from the noise's size."""
    weights: Array
    """How much each step should count in a fit."""

    @property
    def count(self) -> int:
        return len(self.thetas)

    @property
    def own_costs(self) -> Array:
        return self.costs[np.arange(len(self.labels)), self.labels]

    @property
    def total(self) -> float:
        size = -np.linalg.slogdet(self.whitener)[1] * len(self.labels)
        return float(self.own_costs.sum() + size + PRICE * np.count_nonzero(np.diff(self.labels)))


def alternate(
    steps: Steps, labels: IntArray, rounds: int, weights: Array | None = None
) -> Labelling:
    """Improve `labels` until they stand still. A mode with too few steps for a fit disappears."""
    found = None
    for _ in range(rounds):
        before, found = found, _round(steps, labels, weights)
        if before is not None and found.total > before.total - 1e-3 * len(steps) - 1:
            return min(before, found, key=lambda each: each.total)
        labels, weights = found.labels, found.weights
    assert found is not None
    return found


def sprouted(steps: Steps, found: Labelling, taken: Mask) -> Labelling:
    """Give these steps to one more mode. Switches are cheap at first, while its model is poor."""
    labels, weights = np.where(taken, found.count, found.labels), np.where(taken, 1, found.weights)
    for price in (PRICE / 6, PRICE / 3, PRICE):
        found = _round(steps, labels, weights, price)
        labels, weights = found.labels, found.weights
    return found


def confirmed(steps: Steps, found: Labelling) -> Labelling:
    """Label again, with models of the stays that would outlast a far higher price for a switch.

    Under slow dither neighbouring steps are much alike. A faint stay with the wrong label teaches
    that mode to explain it, and so would vouch for itself.
    """
    for _ in range(5):
        firm = regrets(found.costs, _FIRM * PRICE).argmin(axis=1) == found.labels
        # A mode whose stays are nearly all faint has nothing else to be fitted to.
        share = np.bincount(found.labels, firm) / np.maximum(np.bincount(found.labels), 1)
        weights, labels = found.weights * (firm | (share < 0.5)[found.labels]), found.labels
        found = _round(steps, labels, weights)
        if np.mean(found.labels != labels) < 1e-4:
            break
    return found


def row_costs(errors: Array, whitener: Array) -> Array:
    """Return the cost of each row of errors."""
    white = errors @ whitener.T
    return (_TAILS + len(whitener)) / 2 * np.log1p(np.einsum("ij,ij->i", white, white) / _TAILS)


def _round(
    steps: Steps, labels: IntArray, weights: Array | None, price: float = PRICE
) -> Labelling:
    (count, unknowns), n = steps.known.shape, steps.target.shape[1]
    weights = (np.ones(count) if weights is None else weights) * settled(labels, steps.memory)
    sizes = np.bincount(labels, weights > 0)
    thetas, errors, scatter, seen = [], [], np.zeros((n, n)), 0.0
    for q in np.flatnonzero((sizes > unknowns + 2) | (sizes == sizes.max())):
        own = np.flatnonzero((labels == q) & (weights > 0))
        weighted = steps.known[own] * weights[own, None]
        inverse = np.linalg.inv(weighted.T @ steps.known[own] + 1e-11 * np.eye(unknowns) * count)
        theta = inverse @ (weighted.T @ steps.target[own])
        # The second pass takes out what the normal equations lose on exact data.
        theta += inverse @ (weighted.T @ (steps.target[own] - steps.known[own] @ theta))
        missed = steps.target - steps.known @ theta
        leverage = np.einsum("ij,ij->i", weighted @ inverse, steps.known[own])
        missed[own] /= np.maximum(1 - leverage, 0.02)[:, None]
        scatter += missed[own].T * weights[own] @ missed[own]
        seen += weights[own].sum()
        thetas.append(theta)
        errors.append(missed)
    values, vectors = np.linalg.eigh(scatter / seen)
    whitener = (vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]) + _RESOLUTION**2)).T
    costs = np.column_stack([row_costs(missed, whitener) for missed in errors])
    labels = regrets(costs, price).argmin(axis=1) if len(thetas) > 1 else np.zeros_like(labels)
    fits = costs[np.arange(count), labels] * 2 / (_TAILS + n)
    return Labelling(labels, thetas, whitener, costs, (1 + n / _TAILS) * np.exp(-fits))

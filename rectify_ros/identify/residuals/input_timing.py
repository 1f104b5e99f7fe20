"""Does the input act when the log says? Transitions that were left out count here too."""

from collections.abc import Iterable

import numpy as np

from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.cleaning.clean_fit import Cleaned
from rectify_ros.identify.regression.least_squares import least_squares, rms
from rectify_ros.identify.regression.windows import ages
from rectify_ros.identify.residuals.misfit import LONGEST_DELAY, Misfit

_CALM = 1500


def left_out_evidence(experiment: Experiment, data: Cleaned, delay: int) -> Misfit | None:
    """Find a misfit that hides as wrong samples: nothing predicts a glitch, but the past does this.

    Each wrong transition is predicted from the inputs around it by a fit that leaves it out. Only
    the first of several in a row counts, as feedback makes the others follow from it.
    """
    samples, wrong = data.samples, ~data.keep
    first = wrong & ~(np.roll(wrong, 1) & (np.diff(samples.rows, prepend=-2) == 1))
    errors = samples.residuals(data.fit.theta)
    # Of a slow sensor, only the steps in which it stands still may have been kept.
    steps = rms(data.kept.y - data.kept.z[:, : samples.states]) + 1e-9 * rms(data.kept.y) + 1e-140
    if first.sum() < 2:
        return None
    moves = np.abs(experiment.u[samples.rows] - experiment.u[np.maximum(samples.rows - 1, 0)])
    # Kept transitions at which the input moves as much speak against a lag.
    calm = np.flatnonzero(data.keep)
    calm = calm[np.argsort(-(moves / (rms(moves) + 1e-300))[calm].max(axis=1))[:_CALM]]
    index = np.concatenate([np.flatnonzero(first), calm])
    rows, count = samples.rows[index], int(first.sum())
    begin = rows - ages(experiment)[rows]
    noise = np.sqrt(data.fit.covariance.diagonal()) + 1e-6 * steps
    target = errors[index] / noise
    size = np.linalg.norm(target[:count], axis=1)
    # A few spikes among the edges must not decide the fit.
    weight = np.ones((len(index), 1))
    weight[:count, 0] = np.minimum(3 * np.median(size) / size, 1)
    for depth in (1, LONGEST_DELAY):
        around = np.clip(
            rows[:, None] + np.arange(-depth, delay + 1), begin[:, None], len(experiment.u) - 1
        )
        changes = np.diff(experiment.u[around], axis=1).reshape(len(rows), -1)
        changes *= samples.weight[index, None] * weight
        basis, values, _ = np.linalg.svd(changes / (rms(changes) + 1e-300), full_matrices=False)
        basis = basis[:, values > 1e-6 * values[0]]
        own = np.sum(basis[:count] ** 2, axis=1, keepdims=True)
        left = target[:count] - basis[:count] @ (basis.T @ (target * weight)) / weight[:count]
        explained = np.linalg.norm(left, axis=1) < size / 2 * (1 - own[:, 0] - 1e-6)
        if explained.sum() >= max(2, count / 4):
            evidence = errors[first][explained]
            shares = rms(evidence) / steps
            return Misfit(
                "lag",
                evidence.T @ evidence / len(evidence),
                int(shares.argmax()),
                float(shares.max()),
            )
    return None


def _logged_late(experiment: Experiment, data: Cleaned) -> bool:
    """Say whether each row seems to hold the input that led to its state, and not the next one.

    The next row's input then follows from the whole step. Under feedback its end would do.
    """
    some = data.samples.thinned(3000)
    if len(some) < 4 * some.channels + 10:
        return False
    following = experiment.u[some.rows + 1] * some.weight[:, None]
    end = np.hstack([some.y, some.z[:, some.states :], some.weight[:, None]])
    without, whole = (
        rms(least_squares(z, following).spread)
        for z in (end, np.hstack([end, some.z[:, : some.states]]))
    )
    return bool((without > 2 * whole + 1e-6 * rms(following)).all())


def late_log(experiment: Experiment, modes: Iterable[Cleaned]) -> list[str]:
    """Point out inputs that seem to be logged with the state that they led to."""
    hint = (
        "Each step fits the input of the row after it. If a row holds the input that led to its "
        f"state, give --input-shift {-experiment.dt:.6g}."
    )
    return [hint] * any(_logged_late(experiment, data) for data in modes)

"""Does the input act when the log says? Transitions that were left out count here too."""

import numpy as np
from scipy import special

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.cleaning import Cleaned
from rectify_ros.identify.misfit import LONGEST_DELAY, Misfit
from rectify_ros.identify.regression import least_squares, rms
from rectify_ros.identify.samples import Samples, ages


def lag_at_steps(experiment: Experiment, data: Cleaned) -> Misfit | None:
    """Find a lag that hides as wrong samples: the input rarely moves, and those are the places."""
    samples = data.samples
    moves = np.abs(experiment.u[samples.rows] - experiment.u[np.maximum(samples.rows - 1, 0)])
    moved = (moves > 0.1 * moves.max(axis=0)).any(axis=1)
    # What the input did before the log began is unknown.
    moved |= samples.rows == 0
    steps, hits = int(moved.sum()), int(np.sum(moved & ~data.keep))
    if hits < max(2, 0.3 * steps):
        return None
    if special.bdtrc(hits - 1, data.left_out, steps / len(samples)) > 0.02:
        return None
    errors = samples.residuals(data.fit.theta)[moved]
    shares = rms(errors) / (rms(samples.y - samples.z[:, : samples.states]) + 1e-300)
    return Misfit("lag", errors.T @ errors / steps, int(shares.argmax()), float(shares.max()))


def logged_late(experiment: Experiment, data: Cleaned) -> bool:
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


def better_delay(
    experiment: Experiment, delay: int, modes: list[tuple[Samples, np.ndarray]]
) -> tuple[int, float] | None:
    """Return the input delay that fits clearly better than `delay`, and by what factor.

    `experiment` is the log as recorded. `modes` has the transitions under `delay`, and which of
    them were kept: those left out count too, as they may be just the ones where the input moves.
    """
    age = ages(experiment)
    source = np.flatnonzero(age >= delay)
    usual = max(int(np.median(age[source])) if len(source) else 0, delay)
    best: tuple[float, int, float] = (30.0, delay, 1.0)
    some = [(s.thinned(3000), s.rows[~keep]) for s, keep in modes if len(s)]
    for other in range(min(max(LONGEST_DELAY, delay + 4), usual) + 1):
        gain, factor = 0.0, 1.0
        for samples, wrong in some if other != delay else ():
            samples = samples.take(age[source[samples.rows]] >= other)
            keep = ~np.isin(samples.rows, wrong)
            if keep.sum() < samples.z.shape[1] + 4:
                continue
            z = samples.z.copy()
            shifted = experiment.u[source[samples.rows] - other] * samples.weight[:, None]
            z[:, samples.states : samples.channels] = shifted
            (cost, size), (new_cost, new_size) = (_cost(samples, r, keep) for r in (samples.z, z))
            gain += cost - new_cost
            factor = max(factor, float((size / new_size).max()))
        best = max(best, (gain, other, factor))
    return None if best[1] == delay else best[1:]


def _cost(samples: Samples, z: Array, keep: np.ndarray) -> tuple[float, Array]:
    """Return a likelihood cost in which a wrong transition has a fixed price, and the errors."""
    fit = least_squares(z[keep], samples.y[keep])
    errors = samples.y - z @ fit.theta.T
    floor = 1e-11 * rms(samples.y[keep]) + 1e-140
    scale = np.hypot(rms(errors[keep]), floor)
    price = 8.0 * samples.states + 20
    wrong = np.minimum(np.sum(np.clip(errors[~keep] / scale, -1e3, 1e3) ** 2, axis=1), price)
    return float(2 * fit.freedom * np.log(scale).sum() + wrong.sum()), np.hypot(rms(errors), floor)

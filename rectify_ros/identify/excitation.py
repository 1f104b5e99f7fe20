"""Do the inputs show the plant? Under feedback without dither they show only the pilot."""

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.errors import NotInformativeError
from rectify_ros.identify.artefacts import knots
from rectify_ros.identify.quantiles import f_ratio
from rectify_ros.identify.record import Record, Structure
from rectify_ros.identify.regression import whitener

_REMEDY = "Record again with independent random dither on every input"


def require_excitation(record: Record, structure: Structure) -> None:
    """Raise NotInformativeError unless the inputs move by themselves, and the plant with them."""
    _require_real_samples(record)
    n, m = record.y.shape[1], record.u.shape[1]
    for q, mode in enumerate(record.modes):
        label = f"mode {record.experiment.mode_label(mode)}"
        rows = np.concatenate(record.by_fold(structure, q, 1500))
        window, split = record.window(structure, rows), n * (structure.memory + 1)
        y, sent, u, one = np.split(window, [split, -1 - m, -1], axis=1)
        alone, piloted = (_left(np.hstack([*known, one]), u) for known in ([sent], [sent, y]))
        if _least_share(piloted, alone) < 1e-3:
            raise NotInformativeError(
                f"{label} was flown in closed loop without dither: the measurements determine the "
                f"inputs, so the log shows the controller and not the plant. {_REMEDY}."
            )
        after = record.y[rows + structure.steps]
        free, driven = (_left(z, after) for z in (np.hstack([y, one]), window))
        # Rows that overlap in a slower model are no independent evidence.
        spare = max(len(rows) // structure.steps - window.shape[1], 1)
        chance = f_ratio(m * (structure.memory + structure.delay + 1), spare, 1e-3 / n)
        if (np.sum(free**2, axis=0) <= (1 + chance) * np.sum(driven**2, axis=0)).all():
            raise NotInformativeError(
                f"in {label} no measurement responds to the inputs by more than its noise. "
                f"{_REMEDY}, strong and slow enough to see the plant move."
            )


def _require_real_samples(record: Record) -> None:
    """Refuse inputs that were logged slowly and interpolated, while a fast loop drove them."""
    rows = knots(record.experiment)
    if len(rows) < 10 * (record.y.shape[1] + record.u.shape[1]):
        return
    y, u, every = record.y[rows], record.u[rows], int(np.median(np.diff(rows)))
    now, one = np.arange(2, len(rows) - 1), np.ones((len(rows) - 3, 1))
    # Halving the rate makes four times the error that the interpolation has.
    missed = (u[now] - (u[now - 1] + u[now + 1]) / 2) / 4
    share = float(np.linalg.norm(missed @ whitener(np.atleast_2d(np.cov(u.T))).T, 2))
    share /= np.sqrt(len(now))
    if share > 0.05 and _helps(np.hstack([u[now - 1], u[now - 2], one]), _past(y, now), u[now]):
        raise NotInformativeError(
            "the log was flown in closed loop, and holds no dither that shows the plant: the "
            f"inputs follow the measurements, and were sampled only every {every} rows "
            f"({every * record.experiment.dt:.3g} s), with straight lines in between. Those miss "
            f"about {100 * share:.0f} % of the inputs' motion, which the feedback ties to the "
            f"measurements, so a fit would learn the controller. {_REMEDY}, and log the inputs at "
            "the rate at which they act."
        )


def _past(y: Array, now: IntArray) -> Array:
    return np.hstack([y[now - 1], y[now - 2]])


def _helps(known: Array, offered: Array, target: Array) -> bool:
    before, after = (
        np.sum(_left(z, target) ** 2, axis=0) for z in (known, np.hstack([known, offered]))
    )
    spare = len(target) - known.shape[1] - offered.shape[1]
    return bool((before > (1 + f_ratio(offered.shape[1], spare, 1e-4)) * after).any())


def _left(z: Array, target: Array) -> Array:
    """Return what least squares on `z` leaves of `target`."""
    z = z / (np.linalg.norm(z, axis=0) + 1e-300)
    return np.asarray(target - z @ np.linalg.lstsq(z, target, rcond=1e-11)[0])


def _least_share(part: Array, whole: Array) -> float:
    """Return the least ratio of the two, over the directions in which `whole` moves."""
    W = whitener(whole.T @ whole)
    W = W[W.any(axis=1)]
    return float(np.linalg.svd(part @ W.T, compute_uv=False).min()) if len(W) else 1.0

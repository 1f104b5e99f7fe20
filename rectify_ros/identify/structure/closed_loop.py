"""Do the inputs show the plant? Under feedback without dither they show only the pilot."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.errors import NotInformativeError
from rectify_ros.identify.preparation.artefacts import knots
from rectify_ros.identify.regression.least_squares import whitener
from rectify_ros.identify.regression.quantiles import f_ratio
from rectify_ros.identify.regression.windows import Record, Structure

PILOT_MEMORY = 2
_STEERED = 0.9
"""Under feedback, the measurements leave less than this of what is new in an input."""
_REMEDY = "Record again with independent random dither on every input"


def require_dither(record: Record, structure: Structure) -> None:
    """Raise NotInformativeError unless the inputs move by themselves."""
    _require_real_samples(record)
    for q, mode in enumerate(record.modes):
        y, sent, u = _parts(record, structure, np.concatenate(record.by_fold(structure, q, 1500)))
        if _least_share(_left(np.hstack([y, sent]), u), _left(sent, u)) < 1e-3:
            raise NotInformativeError(
                f"mode {record.experiment.mode_label(mode)} was flown in closed loop without "
                "dither: the measurements determine the inputs, so the log shows the controller "
                f"and not the plant. {_REMEDY}."
            )


def require_response(record: Record, structure: Structure) -> None:
    """Raise NotInformativeError unless the plant moves with its inputs."""
    n, m = record.y.shape[1], record.u.shape[1]
    for q, mode in enumerate(record.modes):
        rows = np.concatenate(record.by_fold(structure, q, 1500))
        window, after = record.window(structure, rows), record.y[rows + structure.steps]
        y = np.hstack([window[:, : n * (structure.memory + 1)], window[:, -1:]])
        free, driven = (np.sum(_left(z, after) ** 2, axis=0) for z in (y, window))
        # Rows that overlap in a slower model are no independent evidence.
        spare = max(len(rows) // structure.steps - window.shape[1], 1)
        chance = f_ratio(m * (structure.memory + structure.delay + 1), spare, 1e-3 / n)
        if (free <= (1 + chance) * driven).all():
            raise NotInformativeError(
                f"in mode {record.experiment.mode_label(mode)} no measurement responds to the "
                f"inputs by more than its noise. {_REMEDY}, strong and slow enough to see the "
                "plant move."
            )


def _parts(record: Record, structure: Structure, rows: IntArray) -> tuple[Array, Array, Array]:
    """Return the measurements, the older inputs with a constant, and the newest input that acts."""
    window, m = record.window(structure, rows), record.u.shape[1]
    split = record.y.shape[1] * (structure.memory + 1)
    y, sent, u = np.split(window[:, : split + m * (structure.memory + 1)], [split, -m], axis=1)
    return y, np.hstack([sent, window[:, -1:]]), u


def under_feedback(record: Record, steps: int) -> bool:
    """Say whether the measurements help to predict the inputs."""
    structure = Structure(steps, PILOT_MEMORY)
    for q in range(len(record.modes)):
        y, sent, u = _parts(record, structure, np.concatenate(record.by_fold(structure, q, 500)))
        if len(u) < 8 * y.shape[1]:
            continue
        if _least_share(_left(np.hstack([y, sent]), u), _left(sent, u)) < _STEERED:
            return True
    return False


def follows_the_past(record: Record) -> bool:
    """Say whether the inputs are mostly a pilot's answer to earlier measurements.

    Such an input stands in for whatever the pilot estimates, as a rate. A model without memory
    then fits with white residuals, and is the pilot's inverse instead of the plant.
    """
    n, m, structure = record.y.shape[1], record.u.shape[1], Structure(1, PILOT_MEMORY)
    for q in range(len(record.modes)):
        rows = np.concatenate(record.by_fold(structure, q, 500))
        if len(rows) < 4 * (n + m) * (PILOT_MEMORY + 1):
            continue
        y, sent, u = _parts(record, structure, rows)
        own, now = _left(np.hstack([y, sent]), u), np.hstack([y[:, :n], sent[:, -1:]])
        if all(_least_share(own, _left(known, u)) < 0.1 for known in (now, sent)):
            return True
    return False


def confirms(record: Record, structure: Structure, effects: list[Array]) -> bool:
    """Say whether the dither alone shows the inputs to act as these B, one a mode, say.

    A model with past samples takes its newest input's effect from what no pilot could foresee.
    Without feedback there is nothing to tell apart.
    """
    n, m, deep = record.y.shape[1], record.u.shape[1], replace(structure, memory=PILOT_MEMORY)
    for q, B in enumerate(effects):
        rows = np.concatenate(record.by_fold(deep, q, 1500))
        if len(rows) < 4 * (n + m) * (PILOT_MEMORY + 1):
            continue
        y, sent, u = _parts(record, deep, rows)
        known = np.hstack([y, sent])
        own, after = _left(known, u), _left(known, record.y[rows + deep.steps])
        if _least_share(own, _left(sent, u)) > _STEERED:
            continue
        noise = _left(own, after)
        gap, claimed = (np.sum(part**2, axis=0) for part in (after - noise - own @ B.T, own @ B.T))
        chance = f_ratio(m, max(len(rows) // deep.steps - known.shape[1] - m, 1), 1e-6 / n)
        floor = 1e-12 * np.sum(record.y[rows] ** 2, axis=0)
        if (gap > 2 * chance * np.sum(noise**2, axis=0) + 0.1 * claimed + floor).any():
            return False
    return True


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

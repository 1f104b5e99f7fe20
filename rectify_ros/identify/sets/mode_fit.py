"""One mode as synthesis takes it: its set of plants, its noise and its evidence."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Evidence
from rectify_ros.certificate.identified import ModeFit, PlantSet
from rectify_ros.certificate.model import ModeModel
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import NoDesignError
from rectify_ros.identify.cleaning.clean_fit import Cleaned
from rectify_ros.identify.cleaning.informativity import channel_names
from rectify_ros.identify.regression.least_squares import compress, least_squares, rms, root
from rectify_ros.identify.regression.quantiles import variance_margin
from rectify_ros.identify.residuals.audit import Audit
from rectify_ros.identify.residuals.instruments import History, lag_correlation
from rectify_ros.identify.sets.bounds import (
    WHITE_NOISE,
    Drowned,
    bounded_set,
    confidence_set,
    exact_set,
    least_bound,
    widened,
    with_bias,
)
from rectify_ros.identify.sets.hold_and_delay import hold, with_delay
from rectify_ros.parameters.options import DesignOptions

_LISTED = 20


def mode_fit(
    mode: int, data: Cleaned, audit: Audit, options: DesignOptions, risk: float, steps: int
) -> ModeFit:
    """Bound the plants, allowing for what the audit found. A sample has `steps` transitions.

    Raises:
        Drowned: The set is unbounded.
    """
    history = None if options.noise == "process" else audit.history.get(mode)
    plants = _plant_set(audit.experiment, mode, data, history, options, risk)
    misfit = audit.misfit.get(mode)
    if options.noise_bound is None:
        if mode in audit.remembers and not data.exact:
            # Instruments remove white noise only, and this may be coloured.
            plants = with_bias(plants, data.kept, data.fit, "errors with memory")
        if misfit is not None:
            plants = widened(plants, data.fit, misfit)
    fit = _at_design_rate(audit.experiment, mode, data, plants, history, options, steps)
    if misfit is None or fit.evidence is None:
        return fit
    return replace(fit, evidence=replace(fit.evidence, misfit=np.sqrt(misfit.diagonal())))


def _plant_set(
    experiment: Experiment,
    mode: int,
    data: Cleaned,
    history: History | None,
    options: DesignOptions,
    risk: float,
) -> PlantSet:
    if options.noise_bound is not None:
        bound = np.asarray(options.noise_bound)
        least = least_bound(data.kept, data.fit)
        if (least > bound).any():
            i = int((least - bound).argmax())
            raise NoDesignError(
                f"the noise bound is too small: in mode {experiment.mode_label(mode)} every plant "
                f"mispredicts {experiment.state_names[i]} by {least[i]:.3g} or more in some step, "
                f"and the bound is {bound[i]:g}. Raise it, or leave it out to have the noise "
                "estimated."
            )
        return bounded_set(data.kept, data.fit, bound)
    if data.exact:
        return exact_set(data.kept, data.fit)
    return confidence_set(data.kept, data.fit, history, data.rounding, risk)


def _at_design_rate(
    experiment: Experiment,
    mode: int,
    data: Cleaned,
    plants: PlantSet,
    history: History | None,
    options: DesignOptions,
    steps: int,
) -> ModeFit:
    kept, fit = data.kept, data.fit
    n, channels = kept.states, kept.channels
    shift = fit.R @ (plants.theta - fit.theta).T
    typical = max(fit.freedom, 1) * np.median(kept.weight) ** 2
    covariance = (fit.spread.T @ fit.spread + shift.T @ shift) / typical
    sensor = np.zeros(n)
    if history is not None and not data.exact:
        sensor = _sensor_variance(kept.residuals(plants.theta), history, plants.theta[:, :n])
    process = covariance.diagonal() - sensor - plants.theta[:, :n] ** 2 @ sensor
    noise = "none" if data.exact else "estimated"
    evidence = Evidence(
        transitions=len(kept),
        left_out=data.left_out,
        noise=noise if options.noise_bound is None else "bounded",
        process_noise=np.sqrt(np.maximum(process, 0)),
        sensor_noise=np.sqrt(sensor),
        left_out_times=tuple(experiment.t[data.samples.rows[~data.keep][:_LISTED]].tolist()),
    )
    if options.noise_bound is None:
        errors = covariance * variance_margin(max(fit.freedom, 1), 1e-3)
        errors = errors + np.diag(data.rounding[:n] ** 2 / 6)
    else:
        errors = n * steps * np.diag(np.square(options.noise_bound))
    errors, covariance = (hold(plants, matrix, steps)[1] for matrix in (errors, covariance))
    plants = hold(plants, errors, steps)[0]
    model = ModeModel(
        id=mode,
        A=plants.theta[:, :n],
        B=plants.theta[:, n:channels],
        left=plants.left,
        right=compress(plants.right[:, :channels]),
        residual_covariance=covariance,
    )
    label = experiment.mode_label(mode)
    return ModeFit(with_delay(model, options.delay), plants, root(errors), evidence, label)


def _sensor_variance(errors: Array, history: History, A: Array) -> Array:
    """Split off, for the report, the sensor noise: E[e[k] e[k-1]'] = -A diag(variance)."""
    count, n = int(history.known.sum()), len(A)
    if count < 4 * n + 10 or lag_correlation(errors, history)[1]:
        return np.zeros(n)
    size = rms(errors) + 1e-300
    echo = (errors / size).T @ (history.error / size) / count
    columns = A * size / size[:, None]
    shares = -np.sum(columns * echo, axis=0) / (np.sum(columns**2, axis=0) + 1e-300)
    return np.asarray(np.clip(shares, 0, 1) * size**2)


def typical_sizes(data: list[Cleaned], delay: int) -> Array:
    """Return the typical size of each state and input, over all modes."""
    sizes = []
    for entry in data:
        kept = entry.kept.thinned(2000)
        n, rows = kept.states, kept.z[:, : kept.channels]
        if kept.has_constant:
            u = rows[:, n:] / kept.weight[:, None]
            rows = np.hstack([rows[:, :n], (u - np.median(u, axis=0)) * kept.weight[:, None]])
        size = rms(rows)
        # What all states do together, as in a run that diverges, says nothing of their units.
        own = 1 / np.linalg.norm(least_squares(rows[:, :n], rows[:, :0]).whiten(np.eye(n)), axis=1)
        own /= np.sqrt(len(rows))
        size[:n] = np.where(size[:n] > 30 * own, 2 * own, size[:n])
        sizes.append(size / rms(kept.weight[:, None]))
    size = rms(np.array(sizes))
    size[size == 0] = 1.0
    return np.concatenate([size[:n], np.tile(size[n:], delay + 1)])


def drowned(experiment: Experiment, mode: int, data: Cleaned, failure: Drowned) -> str:
    """Explain that some direction of the data holds nothing but noise."""
    n, weight = experiment.state_size, failure.direction[: data.kept.channels]
    involved = weight > 0.25 * weight.max()
    names = channel_names(experiment, involved)
    what = f"the {names} moves" if involved.sum() == 1 else f"a combination of the {names} moves"
    if involved[n:].any():
        inputs = channel_names(experiment, involved & (np.arange(len(weight)) >= n))
        remedy = f"Record more of this mode, with stronger independent dither on the {inputs}."
    else:
        remedy = "Record more of this mode, with stronger excitation or from states further apart."
        if str(failure) == WHITE_NOISE:
            remedy += " If the states are measured without noise, say so with --noise process."
    return (
        f"mode {experiment.mode_label(mode)} needs more data: in its {len(data.kept)} transitions "
        f"{what} too little to be told from {failure}. {remedy}"
    )

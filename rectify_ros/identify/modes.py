"""Identification of all modes: clean, test the assumptions, and bound the plants."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Evidence
from rectify_ros.certificate.identified import Identification, ModeFit, PlantSet
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.identify import findings, sets
from rectify_ros.identify.audit import Audit, Contradicted
from rectify_ros.identify.cleaning import Cleaned, clean
from rectify_ros.identify.instruments import History, histories, lag_correlation
from rectify_ros.identify.quantiles import variance_margin
from rectify_ros.identify.regression import compress, least_squares, rms, root
from rectify_ros.identify.samples import delayed, held_blocks, mode_samples
from rectify_ros.identify.sets import Drowned
from rectify_ros.identify.transforms import hold, with_delay
from rectify_ros.parameters.options import DesignOptions

_LISTED = 20


def resampled(experiment: Experiment, decimate: int) -> tuple[Experiment, int]:
    """Return the log to fit, and over how many of its steps the design holds an input."""
    held = held_blocks(experiment, decimate) if decimate > 1 else None
    return (experiment, decimate) if held is None else (held, 1)


def identify(
    recorded: Experiment,
    options: DesignOptions,
    progress: Callable[[str], None] = lambda _: None,
    ids: Sequence[int] = (),
) -> Identification:
    """Return a set of plants for each mode, or those in `ids`; or raise with what is lacking."""
    ids = ids or recorded.modes
    recorded, steps = resampled(recorded, options.steps)
    experiment = delayed(recorded, options.delay * steps)
    origin = np.zeros(recorded.state_size)
    origin = origin if options.setpoint is None else np.asarray(options.setpoint)
    data = {}
    for mode in ids:
        progress(f"fitting mode {experiment.mode_label(mode)}")
        samples = mode_samples(experiment, mode, origin)
        data[mode] = clean(samples if options.setpoint is None else samples.with_constant())
    findings.require_informative(experiment, data)
    result = Identification(
        Layout(recorded.state_size, recorded.input_size, 0, options.delay), options.steps
    )
    for mode, entry in data.items():
        result.notes += findings.unused(experiment, mode, entry)
    _vouch_for_short_modes(experiment, data, options, result)

    past: dict[int, History] = {}
    audit, remarks = Audit(experiment, options.noise_bound is not None, options.delay * steps), []
    if not all(entry.exact and not entry.left_out for entry in data.values()):
        progress("testing the residuals")
        kept, thetas = [d.kept for d in data.values()], [d.fit.theta for d in data.values()]
        past = dict(zip(data, histories(kept, thetas, len(experiment.t)), strict=True))
        data = {mode: audit.examine(mode, data[mode], past[mode]) for mode in data}
        remarks = findings.extrapolation(experiment, options.setpoint)
        late = findings.late_log(experiment, data.values())
        result.hints = late + remarks + findings.few_steps(experiment)
    if audit.objections:
        raise Contradicted([*audit.objections, *audit.doubts], result.hints)
    result.notes += audit.notes
    result.warnings += audit.warnings + remarks
    result.doubts = audit.doubts

    lacking = []
    for mode, entry in data.items():
        history = None if options.noise == "process" else past.get(mode)
        try:
            plants = _plant_set(experiment, mode, entry, history, options, options.risk / len(ids))
            if mode in audit.remembers and options.noise_bound is None and not entry.exact:
                # Instruments remove white noise only, and this may be coloured.
                plants = sets.with_bias(plants, entry.kept, entry.fit, "errors with memory")
        except Drowned as failure:
            lacking.append(findings.drowned(experiment, mode, entry, failure))
            continue
        if mode in audit.misfit and options.noise_bound is None:
            plants = sets.widened(plants, entry.fit, audit.misfit[mode])
        fit = _mode_fit(experiment, mode, entry, plants, history, options, steps)
        if mode in audit.misfit and fit.evidence:
            misfit = np.sqrt(audit.misfit[mode].diagonal())
            fit = replace(fit, evidence=replace(fit.evidence, misfit=misfit))
        result.modes.append(fit)
    if lacking and result.doubts and options.noise_bound is None:
        raise Contradicted([*result.doubts, *lacking], result.hints)
    if lacking:
        raise NoDesignError("\n".join(lacking + result.doubts + result.hints))
    result.scale = _scale(list(data.values()), options.delay)
    return result


def _vouch_for_short_modes(
    experiment: Experiment, data: dict[int, Cleaned], options: DesignOptions, result: Identification
) -> None:
    """A mode without a spare transition shows no noise; only the others or the user can tell."""
    short = [mode for mode, entry in data.items() if entry.fit.freedom == 0]
    if not short or options.noise_bound is not None:
        return
    others = [entry for mode, entry in data.items() if mode not in short]
    if not others or not all(entry.exact and not entry.left_out for entry in others):
        causes = [findings.no_spare_sample(experiment, q, len(data[q].kept)) for q in short]
        raise NotInformativeError("\n".join(causes))
    for mode in short:
        data[mode] = replace(data[mode], exact=True)
        result.warnings.append(
            f"Mode {experiment.mode_label(mode)} has no spare transition to show noise. It is "
            "taken to be exact because the other modes are."
        )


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
        least = sets.least_bound(data.kept, data.fit)
        if (least > bound).any():
            i = int((least - bound).argmax())
            raise NoDesignError(
                f"the noise bound is too small: in mode {experiment.mode_label(mode)} every plant "
                f"mispredicts {experiment.state_names[i]} by {least[i]:.3g} or more in some step, "
                f"and the bound is {bound[i]:g}. Raise it, or leave it out to have the noise "
                "estimated."
            )
        return sets.bounded_set(data.kept, data.fit, bound)
    if data.exact:
        return sets.exact_set(data.kept, data.fit)
    return sets.confidence_set(data.kept, data.fit, history, data.rounding, risk)


def _mode_fit(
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


def _scale(data: list[Cleaned], delay: int) -> Array:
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

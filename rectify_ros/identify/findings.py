"""What identification has to tell the user, in words: refusals, warnings and notes."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment
from rectify_ros.data.persistency import assess
from rectify_ros.errors import NotInformativeError
from rectify_ros.identify.cleaning import Cleaned
from rectify_ros.identify.misfit import Misfit
from rectify_ros.identify.sets import WHITE_NOISE, Drowned
from rectify_ros.identify.timing import logged_late

LONG_RUN = 10
"""This many wrong transitions in a row are a different plant, not a glitch."""

_MISFITS = {
    "lag": (
        "depend on earlier inputs, as with an unmodelled lag of the actuator",
        "A law with --memory can allow for it",
    ),
    "state": (
        "depend on earlier samples, as with an unmeasured state, a lagging sensor or a slow "
        "disturbance",
        "A law with --memory can allow for it",
    ),
    "nonlinear": (
        "curve with the state or the input, so the plant is nonlinear over the recorded range",
        "Record nearer to the set point, with inputs that do not saturate",
    ),
    "drift": (
        "change along the log, so the plant drifts or a switch of mode is not labelled",
        "Label the modes, or use a shorter part of the log",
    ),
}


def channel_names(experiment: Experiment, chosen: np.ndarray) -> str:
    """Return words such as 'states x1, x2 and input u1'."""
    n, parts = experiment.state_size, []
    for kind, names, flags in (
        ("state", experiment.state_names, chosen[:n]),
        ("input", experiment.input_names, chosen[n:]),
    ):
        if found := [name for name, flag in zip(names, flags, strict=False) if flag]:
            parts.append(f"{kind}{'s' * (len(found) > 1)} {', '.join(found)}")
    return " and ".join(parts)


def require_informative(experiment: Experiment, modes: dict[int, Cleaned]) -> None:
    """Raise unless the right transitions of every mode determine its plant."""
    lacking = [mode for mode, data in modes.items() if not data.informative]
    if not lacking:
        return
    statuses = {status.mode: status for status in assess(experiment)}
    causes = []
    for mode in lacking:
        status, data = statuses.get(mode), modes[mode]
        start = f"mode {experiment.mode_label(mode)} is not informative"
        if status is None:
            causes.append(f"{start}: no fragment of it is longer than the delay.")
        elif not status.informative:
            rank = f"rank [X; U] is {status.rank} of {status.rank_needed}"
            causes.append(f"{start}: {rank}. {status.missing}")
        elif data.fit.freedom < 0:
            causes.append(f"{start}: record at least {-data.fit.freedom} more transitions of it.")
        else:
            weakest = np.linalg.svd(data.fit.R / np.linalg.norm(data.fit.R, axis=0))[2][-1]
            names = channel_names(experiment, np.abs(weakest) > 1e-3)
            why = "an offset is fitted" if data.kept.has_constant else "repeats are left out"
            why = f"{data.left_out} wrong transitions are left out" if data.left_out else why
            causes.append(f"{start} once {why}: move the {names} independently in this mode.")
    raise NotInformativeError("\n".join(causes))


def no_spare_sample(experiment: Experiment, mode: int, count: int) -> str:
    return (
        f"mode {experiment.mode_label(mode)} has just the {count} distinct transitions that any "
        "plant fits without error, so they say nothing about noise. Record at least one more, "
        "and many more if there is noise. Or bound the noise with --noise-bound, which is 0 for "
        "exact data."
    )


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


def misfit_cause(experiment: Experiment, mode: int, misfit: Misfit) -> str:
    name = experiment.state_names[misfit.state]
    return (
        f"In mode {experiment.mode_label(mode)} the residuals {_MISFITS[misfit.kind][0]}: "
        f"{100 * misfit.share:.2g} % of the typical step of {name}."
    )


def misfit_remedy(misfit: Misfit) -> str:
    return f"{_MISFITS[misfit.kind][1]}."


def offset_cause(experiment: Experiment, mode: int, offset: Array, state: int) -> str:
    return (
        f"In mode {experiment.mode_label(mode)} the residuals show an unmodelled offset: "
        f"{experiment.state_names[state]} moves by {offset[state]:.3g} a step at zero state and "
        "input."
    )


def offset_remedy(experiment: Experiment) -> str:
    mean = ",".join(f"{value:.4g}" for value in experiment.x.mean(axis=0))
    return f"Name the state to hold with --setpoint; the mean of the data is {mean}."


def delay_hint(found: int, given: int, dt: float) -> str:
    return (
        f"the log contradicts the delay of {given} that was given. With one of {found} "
        f"sample{'s' * (found != 1)} ({found * dt:.3g} s) its residuals pass every test. Design "
        f"with --delay {found}, or leave the option out."
    )


def unused(experiment: Experiment, mode: int, data: Cleaned) -> list[str]:
    """Return notes on the transitions that are right, and of no use."""
    label = experiment.mode_label(mode)
    diverged = (
        f"Mode {label} diverges in the log: {data.runaway} transitions are so far out that "
        "round-off hides the rest of the state, and were not used."
    )
    resting = f"Mode {label}: {data.resting} transitions at rest or repeated were not used."
    return [diverged] * bool(data.runaway) + [resting] * bool(data.resting)


def wrong_samples(experiment: Experiment, mode: int, data: Cleaned) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings about the transitions that were left out."""
    if not data.left_out:
        return [], []
    label, rows = experiment.mode_label(mode), data.samples.rows[~data.keep]
    times = ", ".join(f"{t:.10g}" for t in experiment.t[rows[:5]]) + ", ..." * (len(rows) > 5)
    notes = [
        f"Mode {label}: {data.left_out} of {len(data.samples)} transitions contradict the rest "
        f"and were left out as outliers (t = {times})."
    ]
    warnings = []
    before, after = experiment.mode[np.maximum(rows - 1, 0)], experiment.mode[rows + 1]
    switching = np.mean(experiment.mode[1:] != experiment.mode[:-1])
    if len(rows) >= 3 and np.mean((before != mode) | (after != mode)) > max(0.7, 4 * switching):
        notes.append(f"Mode {label}: most of them are at switches; the mode may be logged late.")
    runs = data.samples.run_lengths(~data.keep)
    length, start = runs.max(), data.samples.rows[runs.argmax()]
    if length >= LONG_RUN:
        warnings.append(
            f"Mode {label}: {length} transitions in a row from t = {experiment.t[start]:.10g} "
            "follow another plant. The design does not cover it; if it is a mode, label it."
        )
    elif (newest := int(data.keep[::-1].argmax())) >= LONG_RUN // 2:
        warnings.append(
            f"Mode {label}: its last {newest} transitions follow another plant. If the plant has "
            "changed, the design is for the one before; record it anew."
        )
    return notes, warnings


def saturation(experiment: Experiment, mode: int, data: Cleaned) -> list[str]:
    """Point out wrong transitions that are no glitches, because they are the largest ones."""
    if data.left_out < LONG_RUN or data.samples.run_lengths(~data.keep).max() >= LONG_RUN:
        return []
    sizes = np.abs(data.samples.z / data.samples.weight[:, None])[:, : data.samples.channels]
    extreme = np.mean(sizes[~data.keep] > np.quantile(sizes[data.keep], 0.95, axis=0), axis=0)
    return [
        f"In mode {experiment.mode_label(mode)} the residuals are large at the largest values of "
        f"the {channel_names(experiment, extreme > 0.8)}. The plant may saturate there, where the "
        "design does not hold."
    ] * bool((extreme > 0.8).any())


def late_log(experiment: Experiment, modes: Iterable[Cleaned]) -> list[str]:
    """Point out inputs that seem to be logged with the state that they led to."""
    hint = (
        "Each step fits the input of the row after it. If a row holds the input that led to its "
        f"state, give --input-shift {-experiment.dt:.6g}."
    )
    return [hint] * any(logged_late(experiment, data) for data in modes)


def few_steps(experiment: Experiment) -> list[str]:
    """Point out inputs that change too seldom to tell a lag from the plant."""
    changes = np.sum(experiment.u[1:] != experiment.u[:-1], axis=0)
    if changes.min() >= min(10, len(experiment.t) / 20):
        return []
    return [
        f"Input {experiment.input_names[changes.argmin()]} changes only {changes.min()} times. "
        "Record again with every input switching at random, about once per time constant."
    ]


def extrapolation(experiment: Experiment, setpoint: ArrayLike | None) -> list[str]:
    """Warn if the set point lies well outside the recorded states."""
    origin = np.zeros(experiment.state_size) if setpoint is None else np.asarray(setpoint)
    low, high = experiment.x.min(axis=0), experiment.x.max(axis=0)
    outside = np.maximum(low - origin, origin - high) > 0.25 * (high - low)
    return [
        f"The set point {origin[i]:g} of {experiment.state_names[i]} is outside its recorded "
        f"range, {low[i]:.4g} to {high[i]:.4g}: nothing shows that the plant is linear that far."
        + f" {offset_remedy(experiment)}"
        * (setpoint is None)
        for i in np.flatnonzero(outside)[:1]
    ]

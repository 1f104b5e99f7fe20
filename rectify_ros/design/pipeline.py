"""The entry points: from data or from known matrices to a certified design."""

import importlib.metadata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, ComplexArray, checked_array
from rectify_ros.certificate.decay import TOLERANCE, certified_decay, check_design
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.file import plain
from rectify_ros.certificate.identified import Identification, ModeFit, PlantSet
from rectify_ros.certificate.model import ModeModel
from rectify_ros.certificate.switching import analyse
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.design.assumptions import assumptions, claimed_confidence
from rectify_ros.design.saturation import limit_warnings, within_limits
from rectify_ros.design.trim import step_noise, trim_warnings, trimmed
from rectify_ros.errors import InputError, NoDesignError
from rectify_ros.identify.memory import slowest_pole
from rectify_ros.identify.modes import identify
from rectify_ros.identify.transforms import hold, with_delay
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.robust.proposal import Task, propose

Progress = Callable[[str], None]
Matrices = Mapping[int, ArrayLike] | Sequence[ArrayLike] | Array

_MAX_SIZE = 200
"""Of the design's state, pending inputs included."""


def rectify(experiment: Experiment, *, progress: Progress | None = None, **options: Any) -> Design:
    """Design one gain per mode, with a common Lyapunov function, from input-state data.

    Args:
        experiment: The data, as from `read_log` or `from_arrays`.
        progress: Is called with a short text whenever the work moves on.
        options: The fields of `DesignOptions`, such as `decay`, `method` or `setpoint`.

    Raises:
        InputError: An option does not make sense, or does not suit the data.
        NotInformativeError: The data does not determine the plant.
        NoDesignError: Nothing can be certified. The text says why, and what to do.
    """
    asked = _options(options, experiment.state_size, experiment.input_size, experiment.modes)
    if experiment.decimate > 1:
        if asked.decimate not in (None, 1, experiment.decimate):
            raise InputError(
                f"dt asks to decimate by {experiment.decimate}, but decimate is {asked.decimate}"
            )
        asked = replace(asked, decimate=experiment.decimate)
    progress = progress or (lambda _: None)
    with np.errstate(over="ignore", under="ignore"):
        found = identify(experiment, asked, progress)
    design = _design(
        found, asked, experiment.dt, experiment.state_names, experiment.input_names, progress
    )
    return replace(
        design,
        modes=tuple(replace(q, name=experiment.mode_names.get(q.id)) for q in design.modes),
        provenance={**design.provenance, "sources": list(experiment.sources)},
    )


def rectify_model(
    A: Matrices, B: Matrices, *, dt: float = 1.0, progress: Progress | None = None, **options: Any
) -> Design:
    """Design for known matrices: by mode id, or as lists for the modes 1, 2, ..., or one pair.

    The options and the errors are those of `rectify`.
    """
    if not float(checked_array("dt", dt, ())) > 0:
        raise InputError(f"dt must be positive, but is {dt}")
    plants = _plants(_by_mode("A", A), _by_mode("B", B))
    n, m = next(iter(plants.values()))[1].shape
    asked = _options(options, n, m, tuple(plants))
    if asked.noise_bound is not None:
        raise InputError("noise_bound describes data; known matrices have no use for it")
    found = Identification()
    origin = np.zeros(n) if asked.setpoint is None else np.asarray(asked.setpoint)
    for mode, (A_q, B_q) in plants.items():
        theta = np.column_stack([A_q, B_q, A_q @ origin - origin])
        none = np.zeros((n, n))
        exact = hold(PlantSet(theta, none, np.zeros((n + m + 1,) * 2)), none, asked.steps)[0]
        model = ModeModel(
            mode, exact.theta[:, :n], exact.theta[:, n:-1], none, np.zeros((n + m, n + m))
        )
        found.modes.append(ModeFit(with_delay(model, asked.delay), exact, none, label=str(mode)))
    names = default_names("x", n), default_names("u", m)
    return _design(found, asked, float(dt), *names, progress or (lambda _: None))


def _options(keywords: Mapping[str, Any], n: int, m: int, modes: Sequence[int]) -> DesignOptions:
    if not (n and m and modes):
        raise InputError("a design needs at least one state, one input and one row of data")
    options = DesignOptions.from_keywords(keywords).sized(n, m, modes)
    if n + options.delay * m > _MAX_SIZE:
        raise InputError(
            f"with delay {options.delay} the design would have {n + options.delay * m} states, "
            f"and the limit is {_MAX_SIZE}; decimate the log"
        )
    return options


def _by_mode(name: str, value: Any) -> dict[int, Any]:
    if isinstance(value, Mapping):
        if not all(isinstance(mode, int | np.integer) for mode in value):
            raise InputError(f"the keys of {name} must be whole-numbered mode ids")
        return {int(mode): value[mode] for mode in sorted(value)}
    try:
        return {1: value} if np.ndim(value[0][0]) == 0 else dict(enumerate(value, start=1))
    except (TypeError, IndexError, ValueError):
        raise InputError(f"{name} must be a matrix, or one matrix per mode") from None


def _plants(A: dict[int, Any], B: dict[int, Any]) -> dict[int, tuple[Array, Array]]:
    if not A or list(A) != list(B):
        raise InputError(f"A has the modes {list(A)} and B {list(B)}; both need the same")
    plants, shape = {}, (None, None)
    for mode in A:
        B_q = checked_array(f"B of mode {mode}", B[mode], shape)
        shape = B_q.shape  # type: ignore[assignment]
        plants[mode] = checked_array(f"A of mode {mode}", A[mode], (len(B_q),) * 2), B_q
    return plants


def _design(
    found: Identification,
    options: DesignOptions,
    dt: float,
    state_names: tuple[str, ...],
    input_names: tuple[str, ...],
    progress: Progress,
) -> Design:
    dt *= options.steps
    task = Task(found, options, dt, state_names, input_names, progress)
    try:
        candidate = within_limits(task, propose(task))
    except np.linalg.LinAlgError:
        raise NoDesignError(
            "no design was found: the plants that fit the data are too ill-conditioned to compute "
            "with. Check the units of the channels, or record with stronger excitation"
        ) from None
    progress("checking the certificate")
    decay = certified_decay(found.models, candidate.F, candidate.P)
    if not (decay < 1 and decay <= (options.decay or 1) + TOLERANCE):
        raise NoDesignError(f"no design was found: the best proposal has decay {decay:.6g}")
    decay = _allow_for_memory(found, candidate, decay, options)
    modes = []
    for fit, F in zip(found.modes, candidate.F, strict=True):
        u_trim, model = trimmed(fit, candidate.P, options)
        values = _eigenvalues(model.A + model.B @ F, candidate)
        modes.append(ModeDesign(model.id, F, u_trim, values, None, model, fit.evidence))
    design = Design(
        method=candidate.method,
        dt=dt,
        decay=decay,
        x_trim=np.zeros(len(state_names))
        if options.setpoint is None
        else np.array(options.setpoint),
        P=candidate.P,
        V=candidate.V,
        modes=tuple(modes),
        state_names=state_names,
        input_names=input_names,
        delay=options.delay,
        confidence=claimed_confidence(found, options),
        input_min=None if options.input_min is None else np.array(options.input_min),
        input_max=None if options.input_max is None else np.array(options.input_max),
        assumptions=assumptions(found, options),
        notes=(*candidate.notes, *found.notes),
        provenance=_provenance(options),
        grade="validated" if found.doubts else "certified",
    )
    design = replace(design, step_noise=step_noise(design, found.modes))
    warnings = [*found.doubts, *found.warnings, *limit_warnings(design)]
    if options.setpoint is not None:
        warnings += trim_warnings(design)
    design = replace(design, warnings=tuple(warnings), switching=plain(asdict(analyse(design))))
    check_design(design)
    return design


def _allow_for_memory(
    found: Identification, candidate: Candidate, decay: float, options: DesignOptions
) -> float:
    """Claim no faster decay than the loop has with the lags that the residuals show."""
    for fit, F in zip(found.modes, candidate.F, strict=True):
        pole = 0.0 if fit.memory is None else slowest_pole(fit.memory, fit.model, F)
        # That model is an estimate too, so a near miss is no evidence.
        if pole >= 1 or (options.decay and pole > options.decay + 0.25 * (1 - options.decay)):
            cause = (
                f"no design was found that holds with the memory in the data: a model with past "
                f"samples gives mode {fit.label} a closed-loop pole of modulus {pole:.4g}. Ask "
                "for a slower decay or a lower gain, or remove the cause."
            )
            raise NoDesignError("\n".join([cause, *found.doubts]))
        decay = max(decay, min(pole, options.decay or 1))
    return decay


def _eigenvalues(loop: Array, candidate: Candidate) -> ComplexArray:
    """Return the eigenvalues; where there is a common basis, in the order of its columns."""
    if candidate.V is None:
        return np.sort(np.linalg.eigvals(loop).astype(complex))
    rows = np.linalg.norm(candidate.V, axis=1)[:, None]
    blocks = np.linalg.solve(candidate.V / rows, loop @ candidate.V / rows)
    values = list(np.linalg.eigvals(blocks).astype(complex))
    turn = (blocks - blocks.T) / 2
    imaginary = np.append(turn.diagonal(1), 0) + np.append(0, turn.diagonal(-1))
    return np.array(
        [
            values.pop(int(np.abs(np.array(values) - guess).argmin()))
            for guess in blocks.diagonal() + 1j * imaginary
        ]
    )


def _provenance(options: DesignOptions) -> dict[str, object]:
    try:
        version = importlib.metadata.version("rectify_ros")
    except importlib.metadata.PackageNotFoundError:
        version = "unknown"
    asked = {key: value for key, value in asdict(options).items() if value is not None}
    for key in ("input_min", "input_max", "setpoint"):
        asked.pop(key, None)
    if options.eigenvalues is not None:
        asked["eigenvalues"] = {
            mode: [[value.real, value.imag] for value in values]
            for mode, values in options.eigenvalues.items()
        }
    return {"version": version, "options": plain(asked)}

"""The entry points: from data or from known matrices to a design."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, checked_array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.identified import Identification, ModeFit, PlantSet
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel
from rectify_ros.data.angles import unwrapped, wrapping_hint
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.design.certified import certified_design
from rectify_ros.design.inferred import ASSUMPTION, near_rest, several_modes_hint, with_found_modes
from rectify_ros.design.names import positions
from rectify_ros.design.request import Request, Screen
from rectify_ros.design.strategy import best_design
from rectify_ros.errors import InputError, NoDesignError, NotInformativeError
from rectify_ros.identify.sets.hold_and_delay import hold, with_delay
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.task import Task

Progress = Callable[[str], None]
Matrices = Mapping[int, ArrayLike] | Sequence[ArrayLike] | Array

_MAX_SIZE = 200
"""Of the design's state, pending inputs included."""
_POOR_FIT = 75.0
"""Below this fit, in percent, a log of one mode is searched for more."""
_STRAYS = 1e-3
"""This share of the rows may be spikes, which must not widen the recorded range."""


def rectify(
    experiment: Experiment,
    *,
    mode: str | None = None,
    modes: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Design:
    """Design one gain per mode, with a common Lyapunov function, from input-state data.

    Args:
        experiment: The data, as from `read_log` or `from_arrays`.
        mode: "auto" ignores the experiment's labels, and finds the modes in the data.
        modes: How many modes to find. None lets the data decide.
        progress: Is called with a short text whenever the work moves on.
        options: The fields of `DesignOptions`, such as `decay`, `method` or `setpoint`.

    Raises:
        InputError: An option does not make sense, or does not suit the data.
        NotInformativeError: The data does not determine the plant.
        NoDesignError: The data supports no design. The text says why, and what to do.
    """
    progress = progress or (lambda _: None)
    experiment, notes = _labelled(experiment, mode, modes, options, progress)
    return from_labelled(experiment, options, progress, notes)


def from_labelled(
    experiment: Experiment,
    options: Mapping[str, Any],
    progress: Progress = lambda _: None,
    notes: tuple[str, ...] = (),
    screen: Screen | None = None,
) -> Design:
    """Do the work of `rectify` for a log whose modes are known."""
    asked = _options(options, experiment.state_names, experiment.input_size, experiment.modes)
    inferred = experiment.mode_origin == "inferred" and len(experiment.modes) > 1
    if inferred and asked.noise_bound is not None:
        raise InputError("noise_bound vouches for every step's mode, so the log must be labelled")
    if experiment.decimate > 1:
        if asked.decimate not in (None, 1, experiment.decimate):
            raise InputError(
                f"dt asks to decimate by {experiment.decimate}, but decimate is {asked.decimate}"
            )
        asked = replace(asked, decimate=experiment.decimate)
    experiment = unwrapped(experiment, [int(i) for i in asked.angles or ()], asked.setpoint)
    low, high = np.quantile(experiment.x, [_STRAYS, 1 - _STRAYS], axis=0)
    hints = list(filter(None, [wrapping_hint(experiment)]))
    try:
        with np.errstate(all="ignore"):
            design = best_design(Request(experiment, asked, progress, screen))
    except (NoDesignError, NotInformativeError) as refusal:
        hints += [*notes, *(() if asked.attempt else several_modes_hint(experiment, progress))]
        refusal.args = ("\n".join([str(refusal), *hints]),)
        raise
    fits = [value for own in design.fit.values() for value in own if value is not None]
    if design.grade == "validated" and min(fits, default=100) < _POOR_FIT and not asked.attempt:
        hints += several_modes_hint(experiment, progress)
    if inferred:
        notes += (near_rest(design, high - low),)
    origin = {"sources": list(experiment.sources), **({"modes_inferred": True} if inferred else {})}
    return replace(
        design,
        recorded_min=low,
        recorded_max=high,
        warnings=(*hints, *design.warnings),
        modes=tuple(replace(q, name=experiment.mode_names.get(q.id)) for q in design.modes),
        notes=(*notes, *design.notes),
        assumptions=(*design.assumptions, *[ASSUMPTION] * inferred),
        provenance={**design.provenance, **origin},
    )


def _labelled(
    experiment: Experiment,
    mode: str | None,
    modes: int | None,
    options: Mapping[str, Any],
    progress: Progress,
) -> tuple[Experiment, tuple[str, ...]]:
    """Return the experiment with its modes, and notes on them if they had to be found."""
    if mode not in (None, "auto"):
        raise InputError(f"mode is {mode!r}, but can only be 'auto'; give a column to read_log")
    if mode is None and experiment.mode_origin != "unknown":
        if modes is None:
            return experiment, ()
        if len(experiment.modes) > 1:
            raise InputError("modes is for a log without labels; add --mode auto to ignore them")
    # The eigenvalues go by mode, and are checked once the modes are known.
    known = {**options, "eigenvalues": None}
    asked = _options(known, experiment.state_names, experiment.input_size, experiment.modes)
    smooth = unwrapped(experiment, [int(i) for i in asked.angles or ()], asked.setpoint)
    return with_found_modes(smooth, modes, progress)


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
    asked = _options(options, default_names("x", n), m, tuple(plants))
    for name in ("noise_bound", "memory"):
        if getattr(asked, name) is not None and (name != "memory" or asked.memory):
            raise InputError(f"{name} describes data; known matrices have no use for it")
    found = Identification(Layout(n, m, 0, asked.delay), asked.steps)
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
    task = Task(found, asked, float(dt) * asked.steps, *names, progress or (lambda _: None))
    with np.errstate(all="ignore"):
        return certified_design(task)


def _options(
    keywords: Mapping[str, Any], names: Sequence[str], m: int, modes: Sequence[int]
) -> DesignOptions:
    if not ((n := len(names)) and m and modes):
        raise InputError("a design needs at least one state, one input and one row of data")
    options = DesignOptions.from_keywords(keywords).sized(n, m, modes)
    options = replace(
        options,
        integral=positions(names, options.integral or (), "--integral"),
        angles=positions(names, options.angles or (), "--angles"),
    )
    if options.memory and options.noise_bound is not None:
        raise InputError("noise_bound is for measurements that are the whole state, without memory")
    if (size := Layout(n, m, options.memory or 0, options.delay).size) > _MAX_SIZE:
        raise InputError(
            f"with delay {options.delay} and memory {options.memory or 0} the design would have "
            f"{size} states, and the limit is {_MAX_SIZE}; decimate the log"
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

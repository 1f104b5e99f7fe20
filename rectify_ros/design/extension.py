"""A design in use, extended by modes that were recorded in flight."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rectify_ros.certificate.design import Design
from rectify_ros.certificate.prediction import is_nominal
from rectify_ros.data.angles import unwrapped
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.inferred import DOUBT
from rectify_ros.design.joining import joined
from rectify_ros.design.pipeline import rectify
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.identify.estimation.carry_over import with_known_effects
from rectify_ros.identify.segmentation.search import segment
from rectify_ros.parameters.options import DesignOptions

_STEPS_PER_COEFFICIENT = 10
_WISHES = ("decay", "method", "objective", "memory")
"""Options that the design in use was made with, and that a new mode may not be able to meet."""
_DEMANDS = ("max_gain", "noise", "confidence", "fit_horizon", "state_weights", "input_weights")


def steps_needed(known: Design, dt: float) -> int:
    """Return the rows, `dt` apart, that a new mode should have: few, as it flies unregulated."""
    if all(entry.evidence is None or entry.evidence.noise == "none" for entry in known.modes):
        return 0
    coefficients = known.layout.sent.stop + known.input_size + 1
    return _STEPS_PER_COEFFICIENT * coefficients * round(known.dt / dt)


def latest_mode(known: Design, experiment: Experiment, mode: int) -> Experiment:
    """Return the steps of `mode`; if they are of several unknown modes, those of the latest."""
    own = unwrapped(experiment.only([mode]), known.angles, known.x_trim)
    with suppress(NotInformativeError):
        found = segment(own)
        own = found.applied(own).only([found.labels[-1]]) if found.count > 1 else own
    own = replace(own, mode=np.full_like(own.mode, mode))
    # A set of plants says what its data leaves open, but a nominal model would only guess.
    return with_known_effects(known, own) if all(map(is_nominal, known.modes)) else own


def extended(
    known: Design,
    experiment: Experiment,
    options: Mapping[str, Any],
    progress: Callable[[str], None] = lambda _: None,
) -> Design:
    """Return a design for the modes of `experiment`, and for the others of `known`.

    `options` are those of `rectify`. Where they are silent, `known` decides.

    Raises:
        RectifyError: As `rectify` does.
    """
    silent = DesignOptions()
    given = {
        key: value
        for key, value in options.items()
        if value is not None and value not in ("auto", getattr(silent, key))
    }
    # An eigenvalue for each mode, or a bound that vouches for the labels, cannot cover a new one.
    given = {key: given[key] for key in given.keys() - {"eigenvalues", "noise_bound"}}
    earlier = known.provenance.get("options")
    earlier = {**(earlier if isinstance(earlier, Mapping) else {}), "memory": known.memory}
    demands, wishes = (
        {k: earlier[k] for k in keys if k in earlier} for keys in (_DEMANDS, _WISHES)
    )
    if known.V is None and known.state_weights is not None:
        demands |= {"state_weights": known.state_weights, "input_weights": known.input_weights}
    if wishes.get("objective") == "conditioning" or given.get("objective") == "conditioning":
        demands = {key: value for key, value in demands.items() if "weights" not in key}
    demands |= {"input_min": known.input_min, "input_max": known.input_max, "delay": known.delay}
    fixed = {
        "setpoint": known.x_trim,
        "integral": known.integral,
        "angles": known.angles,
        "decimate": round(known.dt / experiment.dt),
    }
    with suppress(NoDesignError):
        return _both(known, experiment, wishes | demands | given | fixed, progress)
    return _both(known, experiment, demands | given | fixed, progress)


def _both(
    known: Design,
    experiment: Experiment,
    options: Mapping[str, Any],
    progress: Callable[[str], None],
) -> Design:
    experiment = replace(
        experiment,
        state_names=known.state_names or experiment.state_names,
        input_names=known.input_names or experiment.input_names,
    )
    new = rectify(experiment, progress=progress, **options)
    others = tuple(entry for entry in known.modes if entry.id not in experiment.modes)
    if not others:
        return new
    known = replace(known, modes=others, state_names=new.state_names, input_names=new.input_names)
    parts = known, new
    exact = all(q.evidence is None or q.evidence.noise == "none" for p in parts for q in p.modes)
    sure = exact and not (known.memory or new.memory) and known.grade == new.grade == "certified"
    x = unwrapped(experiment, known.angles, known.x_trim).x
    spread = np.hstack([x, experiment.u]).std(axis=0)
    asked = DesignOptions(**options).sized(known.state_size, known.input_size, ())
    with np.errstate(all="ignore"):
        design = joined(
            parts, asked, np.where(spread > 0, spread, 1), [DOUBT] * (not sure), progress
        )
    listed = ", ".join(entry.label for entry in new.modes)
    note = f"Mode {listed} was recorded in flight; the others are those of the earlier design."
    provenance = {**new.provenance, "modes_inferred": True}
    return replace(design, notes=(note, *design.notes), provenance=provenance)

"""The designs that a controller holds: the active one, one on offer, and the one before."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rectify_ros.certificate.decay import check_design
from rectify_ros.certificate.design import Design
from rectify_ros.errors import InputError
from rectify_ros.parameters.options import MAX_DECIMATE
from rectify_ros.parameters.settings import Settings, box, vector
from rectify_ros.runtime.rest import check_pose

LARGEST = 3e38
"""An input above this is infinite in a float32 field."""


def adopt_plant(settings: Settings, design: Design) -> None:
    """Take from a design what the parameters leave open about the plant."""
    settings["state_size"] = settings["state_size"] or design.state_size
    settings["input_size"] = settings["input_size"] or design.input_size
    settings["dt"] = settings["dt"] or design.dt
    ids = {entry.name: entry.id for entry in design.modes}
    if settings["mode.names"] and set(settings["mode.names"]) <= ids.keys():
        settings["modes"] = settings["modes"] or tuple(ids[name] for name in settings["mode.names"])
    settings["modes"] = settings["modes"] or tuple(entry.id for entry in design.modes)
    names = {entry.id: entry.name for entry in design.modes}
    if not settings["mode.names"] and all(names.get(mode) for mode in settings["modes"]):
        settings["mode.names"] = tuple(names[mode] for mode in settings["modes"])


def renumbered(design: Design, settings: Mapping[str, Any]) -> Design:
    """Return the design with the ids that `mode.names` gives to the names that it stores."""
    ids = dict(zip(settings["mode.names"], settings["modes"], strict=False))
    entries = {entry.name: entry for entry in design.modes if entry.name is not None}
    if not ids or not entries:
        return design
    if missing := [name for name in ids if name not in entries]:
        raise InputError(f"the design has no gain for the modes {missing}; it has {list(entries)}")
    if all(entries[name].id == mode for name, mode in ids.items()):
        return design
    modes, fit = [], dict[int, Any]()
    learned = [(q, q.id) for q in design.modes if q.name is None and q.id not in ids.values()]
    for entry, mode in [*((entries[name], mode) for name, mode in ids.items()), *learned]:
        modes.append(replace(entry, id=mode, model=entry.model and replace(entry.model, id=mode)))
        fit |= {mode: design.fit[entry.id]} if entry.id in design.fit else {}
    return replace(design, modes=tuple(modes), fit=fit)


def stride(design: Design, dt: float) -> int:
    """Return how many of the controller's samples make one step of `design`."""
    count = round(min(design.dt / dt, MAX_DECIMATE))
    if not math.isclose(design.dt, count * dt, rel_tol=0.01):
        raise InputError(
            f"the design's sample time dt is {design.dt:g} s, "
            f"which is no whole multiple of the plant's {dt:g} s"
        )
    return count


def check_fit(design: Design, settings: Mapping[str, Any]) -> None:
    """Raise unless `design` is for the plant that `settings` describe, and keeps its claim."""
    for name in ("state_size", "input_size"):
        if (size := getattr(design, name)) != settings[name]:
            raise InputError(f"the design's {name} is {size}, but the plant's is {settings[name]}")
    stride(design, settings["dt"])
    if missing := sorted(set(settings["modes"]) - {entry.id for entry in design.modes}):
        raise InputError(f"the design has no gain for the modes {missing}")
    if settings["setpoint"]:
        setpoint = vector(settings, "setpoint", design.state_size)
        if not np.allclose(setpoint, design.x_trim, rtol=1e-6, atol=0):
            raise InputError(
                f"the design holds {design.x_trim.tolist()}, but 'setpoint' is "
                f"{setpoint.tolist()}; another set point needs another design, "
                "or a message on setpoint_command"
            )
    if settings["mode.detect"] and any(entry.model is None for entry in design.modes):
        raise InputError("mode.detect needs the models that `rectify design` stores in a design")
    lower, upper = input_limits(settings, design)
    for entry in design.modes:
        if ((entry.u_trim < lower) | (entry.u_trim > upper) | (abs(entry.u_trim) > LARGEST)).any():
            raise InputError(f"the design's u_trim of mode {entry.id} is outside the input limits")
    check_pose(design, settings)
    check_design(design)


def input_limits(settings: Mapping[str, Any], design: Design | None) -> tuple[Any, Any]:
    """Return the tighter of the parameters' and the design's limits."""
    lower, upper = box(settings, "input.min", "input.max", settings["input_size"])
    if design is not None and design.input_min is not None:
        lower = np.maximum(lower, design.input_min)
    if design is not None and design.input_max is not None:
        upper = np.minimum(upper, design.input_max)
    return lower, upper


class Designs:
    """Only designs that have passed `check_fit` get in."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        self.active: Design | None = None
        self.offered: Design | None = None
        self.rolled_back = False
        """Whether a design was ever taken back."""
        self._before: list[Design | None] = []

    def offer(self, design: Design) -> None:
        check_fit(design, self._settings)
        self.offered = design

    def apply(self, *, final: bool = False) -> None:
        """Activate the design on offer. If `final`, there is no way back."""
        if self.offered is None:
            raise InputError("no design is on offer")
        # The first entry is the baseline or the design file, and stays however many follow.
        self._before = [] if final else [*self._before[:1], *self._before[1:][-9:], self.active]
        self.active, self.offered = self.offered, None

    def roll_back(self) -> None:
        """Return to the design before, or to the baseline. The one left goes back on offer."""
        if not self._before:
            raise InputError("there is no earlier design to roll back to")
        self.offered, self.active = self.offered or self.active, self._before.pop()
        self.rolled_back = True

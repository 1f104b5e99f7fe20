"""The input that the plant gets while there is no design. Zero is not safe for every actuator."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.data.wiring import wiring_from
from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import box, vector

_POSITION = {"position", "positions", "pos", "pose", "translation", "orientation", "point"}
_OTHER = {"vel", "velocity", "speed", "effort", "torque", "force", "current", "pwm"}


def resting_input(settings: Mapping[str, Any]) -> tuple[Array, str]:
    """Return the input at the set point, and a warning if it may not be what the user expects."""
    m = settings["input_size"]
    lower, upper = box(settings, "input.min", "input.max", m)
    if settings["baseline.input"]:
        return vector(settings, "baseline.input", m), ""
    names, positional = zip(*_inputs(settings), strict=True)
    unsafe = (lower > 0) | (upper < 0) | positional
    fallback = vector(settings, "fallback", m)
    # With a design file and no baseline gain, the controller is never without a design.
    if settings["design_file"] and not settings["baseline.gain"]:
        return fallback, ""
    if unsafe.any() and not settings["fallback"]:
        i = int(np.argmax(unsafe))
        cause = (
            "is a position" if positional[i] else "cannot be zero within input.min and input.max"
        )
        raise InputError(
            f"the input {names[i]} {cause}, so it needs a value to rest at: "
            "set baseline.input, or fallback"
        )
    rest, warning = np.where(unsafe, fallback, 0.0), ""
    if (rest != fallback).any():
        warning = (
            f"the input rests at {rest.tolist()} until a design is active, but fallback is "
            f"{fallback.tolist()}; set baseline.input to choose"
        )
    return rest, warning


def check_pose(design: Design, settings: Mapping[str, Any]) -> None:
    """Raise if a design holds zero only for want of a set point, and would move a joint there."""
    if settings["setpoint"] or settings["design_file"] or design.x_trim.any():
        return
    rest, m = resting_input(settings)[0], settings["input_size"]
    reach = 2 * vector(settings, "excitation.amplitude", m) + 1e-6 * np.abs(rest) + 1e-9
    for i, (name, positional) in enumerate(_inputs(settings)):
        held = max((entry.u_trim[i] for entry in design.modes), key=lambda u: abs(u - rest[i]))
        if positional and abs(held - rest[i]) > reach[i]:
            raise InputError(
                f"the design holds the origin, which would move {name} from {rest[i]:g} to "
                f"{held:.4g}; name the state to hold in the parameter setpoint"
            )


def _inputs(settings: Mapping[str, Any]) -> list[tuple[str, bool]]:
    """Return each input's name, and whether it is a position. For plain `data` the topic tells."""
    wiring, found = wiring_from(settings), []
    for signal in wiring.inputs:
        for path in [path.text for path in signal.fields] or [
            f"data[{i}]" for i in range(signal.size)
        ]:
            steps = re.sub(r"\[.*?\]", "", path)
            words = set(re.split(r"[^a-z]+", (signal.topic if steps == "data" else steps).lower()))
            found.append((f"{signal.topic}:{path}", bool(words & _POSITION) and not words & _OTHER))
    return [found[i] for i in wiring.input_order]

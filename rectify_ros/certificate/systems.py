"""A mode's plant model and its controller as python-control systems."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import default_names
from rectify_ros.errors import InputError


class Systems(NamedTuple):
    """Two `control.StateSpace`, in deviations from the set point and from the mode's trim.

    The controller's output is the plant's input as it is: close the loop with `sign=+1`.
    """

    plant: Any
    controller: Any


def to_control(design: Design, mode: int) -> Systems:
    """Return the linear loop of one mode: no limits, no offset and no wrapping of angles.

    Raises:
        InputError: python-control is not installed, or the design has no model of this mode.
    """
    entry, layout, n = design.mode(mode), design.layout, design.state_size
    if entry.model is None:
        raise InputError(f"the design holds no model of mode {mode}; `rectify design` stores one")
    try:
        import control
    except ImportError:
        raise InputError(
            "to_control needs python-control: `pip install control`, the extra `control`"
        ) from None
    inputs = design.input_names or default_names("u", design.input_size)
    names = _identifiers([*(design.state_names or default_names("x", n)), *inputs])
    y, u = names[:n], names[n:]
    states = [
        *y,
        *(f"{name}_past{age}" for age in range(1, layout.memory + 1) for name in y),
        *(f"{name}_past{age}" for age in range(layout.past_inputs, 0, -1) for name in u),
        *(f"{y[i]}_sum" for i in layout.integral),
    ]
    size, A, B = replace(layout, integral=()).size, entry.model.A, entry.model.B
    plant = control.ss(
        *(A[:size, :size], B[:size], np.eye(n, size), np.zeros((n, len(u))), design.dt),
        inputs=u,
        outputs=y,
        states=_identifiers(states)[:size],
        name="plant",
    )
    # Below the rows of the measurements, the loop is the law's own bookkeeping.
    kept = (A + B @ entry.F)[n:]
    controller = control.ss(
        *(kept[:, n:], kept[:, :n], entry.F[:, n:], entry.F[:, :n], design.dt),
        inputs=y,
        outputs=u,
        states=_identifiers(states)[n:],
        name="controller",
    )
    return Systems(plant, controller)


def _identifiers(names: Sequence[str]) -> list[str]:
    """Return distinct names of letters, digits and _: python-control parses dots and brackets."""
    found: list[str] = []
    for name in names:
        plain = re.sub(r"\W+", "_", name).strip("_") or "signal"
        while plain in found:
            plain += "_"
        found.append(plain)
    return found

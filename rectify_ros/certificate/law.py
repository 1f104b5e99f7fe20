"""A design as a controller: it remembers what the law needs, and answers each measurement."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, checked_array
from rectify_ros.errors import InputError

if TYPE_CHECKING:
    from rectify_ros.certificate.design import Design


@dataclass(eq=False)
class LawState:
    """What a law carries from step to step. The controller node corrects it from its history."""

    past: Array | None = None
    """The next z without its newest measurement; None to start as if at rest."""
    z: Array | None = None
    """That of the last step."""
    saturated: bool = False
    """Whether the last input was clipped."""


class Law:
    """Call `step` once every `design.dt`. It starts as if the plant had been at rest."""

    def __init__(self, design: "Design", state: LawState | None = None) -> None:
        self._design, self._layout = design, design.layout
        self._state = LawState() if state is None else state
        unlimited = np.full(design.input_size, np.inf)
        self._low = -unlimited if design.input_min is None else design.input_min
        self._high = unlimited if design.input_max is None else design.input_max
        layout, places = self._layout, np.arange(self._layout.size + self._layout.inputs)
        self._kept = np.r_[
            : layout.outputs * layout.memory, places[layout.sent.start + layout.inputs :]
        ]
        """The entries of [z; u] that are still in the next z."""

    def reset(self) -> None:
        """Forget the past."""
        self._state.past = self._state.z = None

    @property
    def value(self) -> float:
        """V after the last step; zero before the first."""
        z = self._state.z
        return 0.0 if z is None else max(0.5 * float(z @ self._design.P @ z), 0.0)

    def step(self, y: ArrayLike, mode: int) -> Array:
        """Return the input for the measurement `y` in `mode`, within the design's limits.

        The input is taken to be applied as it is. A step that raises changes nothing.
        """
        design, layout, state = self._design, self._layout, self._state
        entry = design.mode(mode)
        if not (isinstance(y, np.ndarray) and y.dtype == float and y.shape == design.x_trim.shape):
            y = checked_array("the measurement", y, design.x_trim.shape)
        error = y - design.x_trim
        if state.past is None:
            z = np.zeros(layout.size)
            z[layout.measurements] = np.tile(error, layout.memory + 1)
        else:
            z = np.concatenate([error, state.past])
        wanted = entry.u_trim + entry.F @ z
        # Lists are several times faster than numpy at these sizes, and this is the control loop.
        values = wanted.tolist()
        if not math.isfinite(sum(values)):
            raise InputError("the measurement, or the input for it, is not finite")
        u = np.minimum(np.maximum(wanted, self._low), self._high)
        state.z, state.saturated = z, u.tolist() != values
        state.past = np.concatenate([z, u - entry.u_trim])[self._kept]
        return u

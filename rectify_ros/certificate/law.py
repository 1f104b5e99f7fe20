"""A design as a controller: it remembers what the law needs, and answers each measurement."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, checked_array

if TYPE_CHECKING:
    from rectify_ros.certificate.design import Design


class Law:
    """Call `step` once every `design.dt`. It starts as if the plant had been at rest."""

    def __init__(self, design: "Design") -> None:
        self._design, self._layout = design, design.layout
        self._low = -np.inf if design.input_min is None else design.input_min
        self._high = np.inf if design.input_max is None else design.input_max
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._z: Array | None = None
        self._last = np.zeros(self._layout.inputs)

    @property
    def value(self) -> float:
        """V after the last step; zero before the first."""
        return 0.0 if self._z is None else 0.5 * float(self._z @ self._design.P @ self._z)

    def step(self, y: ArrayLike, mode: int) -> Array:
        """Return the input for the measurement `y` in `mode`, within the design's limits."""
        design, layout = self._design, self._layout
        entry = design.mode(mode)
        error = checked_array("the measurement", y, design.x_trim.shape) - design.x_trim
        if self._z is None:
            z = np.zeros(layout.size)
            z[layout.measurements] = np.tile(error, layout.memory + 1)
        else:
            sent = np.concatenate([self._z[layout.sent], self._last])[layout.inputs :]
            z = np.concatenate([error, self._z[: layout.outputs * layout.memory], sent])
        u = np.clip(entry.u_trim + entry.F @ z, self._low, self._high)
        self._z, self._last = z, u - entry.u_trim
        return u

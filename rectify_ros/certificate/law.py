"""A design as a controller: it remembers what the law needs, and answers each measurement."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, checked_array
from rectify_ros.certificate.setpoint import Aim
from rectify_ros.data.angles import TURN
from rectify_ros.errors import InputError

if TYPE_CHECKING:
    from rectify_ros.certificate.design import Design, ModeDesign


@dataclass(eq=False)
class LawState:
    """What a law carries from step to step. The controller node corrects it from its history."""

    aim: Aim
    """The set point of the next step."""
    past: Array | None = None
    """The next z without its newest measurement; None to start as if at rest."""
    origin: tuple[Aim, int] | None = None
    """The set point and the mode from whose target `past` is taken."""
    z: Array | None = None
    """That of the last step."""
    saturated: bool = False
    """Whether the last input was clipped."""


class Law:
    """Call `step` once every `design.dt`. It starts as if the plant had been at rest."""

    def __init__(self, design: "Design", state: LawState | None = None) -> None:
        self._design, self._layout = design, design.layout
        self._state = LawState(Aim(design)) if state is None else state
        self._low, self._high = design.limits
        self._limits = list(zip(self._low.tolist(), self._high.tolist(), strict=True))
        layout, places = self._layout, np.arange(self._layout.size + self._layout.inputs)
        self._kept = np.r_[
            : layout.outputs * layout.memory,
            layout.drive[layout.inputs :],
            places[layout.integrators],
        ]
        """The entries of [z; u] that are still in the next z."""
        self._entries = {entry.id: entry for entry in design.modes}
        self._summing = {entry.id: self._summer(entry) for entry in design.modes}
        self._warned = False

    def reset(self) -> None:
        """Forget the past, the integrators and any set point that was given."""
        state, self._warned = self._state, False
        state.aim, state.past, state.origin, state.z = state.aim.home, None, None, None

    @property
    def value(self) -> float:
        """V after the last step; zero before the first."""
        z = self._state.z
        return 0.0 if z is None else max(0.5 * float(z @ self._design.P @ z), 0.0)

    @property
    def setpoint(self) -> Array:
        """What the last step steered to: the set point, or the nearest one that is possible."""
        if self._state.origin is None:
            return self._design.x_trim.copy()
        aim, mode = self._state.origin
        return aim.target(mode).point.copy()

    def step(self, y: ArrayLike, mode: int, setpoint: ArrayLike | None = None) -> Array:
        """Return the input for the measurement `y` in `mode`, within the design's limits.

        A set point stays in force until the next. One that the plant cannot hold, or that lies far
        from the data, gives a warning. The input is taken to be applied as it is. A step that
        raises changes nothing.
        """
        design, state = self._design, self._state
        entry = self._entries.get(mode) or design.mode(mode)
        if not (isinstance(y, np.ndarray) and y.dtype == float and y.shape == design.x_trim.shape):
            y = checked_array("the measurement", y, design.x_trim.shape)
        aim = state.aim if setpoint is None else state.aim.moved_to(setpoint)
        z, steady = self._deviation(y, aim, mode), aim.target(mode).input
        u = wanted = steady + entry.F.dot(z)
        # Lists are several times faster than numpy at these sizes, and this is the control loop.
        values = wanted.tolist()
        if not math.isfinite(sum(values)):
            raise InputError("the measurement, or the input for it, is not finite")
        if aim is not state.aim:
            self._warn(aim.complaint())
        state.saturated = False
        for value, (low, high) in zip(values, self._limits, strict=True):
            if not low <= value <= high:
                u, state.saturated = np.minimum(np.maximum(wanted, self._low), self._high), True
                break
        past = np.concatenate([z, u - steady])[self._kept]
        if sums := len(design.integral):
            growth = self._summing[mode].dot(z)
            if state.saturated:
                growth = _unwound(growth, entry.F[:, -sums:], wanted - u)
            past[-sums:] += growth
        state.aim, state.past, state.origin, state.z = aim, past, (aim, mode), z
        return u

    def _warn(self, text: str) -> None:
        """Warn when trouble begins, not for each of a stream of set points."""
        if text and not self._warned:
            warnings.warn(text, stacklevel=3)
        self._warned = bool(text)

    def _deviation(self, y: Array, aim: Aim, mode: int) -> Array:
        """Return z: the measurement and the past, taken from the mode's target."""
        layout, state, target = self._layout, self._state, aim.target(mode)
        n, error = layout.outputs, y - target.point
        if state.past is None:
            z = layout.at_rest @ error
            if aim is not aim.home and layout.past_inputs and np.isfinite(y).all():
                rested = aim.holding(y, mode) - target.input
                z[layout.sent] = np.tile(rested, layout.past_inputs)
        else:
            z = np.concatenate([error, state.past])
            before, then = state.origin or (aim, mode)
            if layout.past_inputs and (old := before.target(then)) is not target:
                older = z[n : layout.measurements.stop].reshape(-1, n)
                older += old.point - target.point
                sent = z[layout.sent].reshape(-1, layout.inputs)
                sent += old.input - aim.target(then).input
        for i in self._design.angles:
            if layout.memory and math.pi < abs(z[i] - z[n + i]) < math.inf:
                z[n + i : layout.measurements.stop : n] += TURN * round((z[i] - z[n + i]) / TURN)
            if math.pi < abs(z[i]) < math.inf:
                z[i : layout.measurements.stop : n] -= TURN * round(z[i] / TURN)
        return z

    def _summer(self, entry: "ModeDesign") -> Array:
        """Return the matrix that takes z to what the integrators add."""
        integral = list(self._design.integral)
        matrix = np.zeros((len(integral), self._layout.size))
        gain = entry.integral_gain
        matrix[:, integral] = np.eye(len(integral)) if gain is None else gain
        return matrix


def _unwound(growth: Array, gain: Array, excess: Array) -> Array:
    """Return the integrators' growth without the part that drives inputs further past a limit."""
    sizes = np.linalg.norm(gain, axis=0)
    sizes[sizes == 0] = 1.0
    held, result = np.zeros(len(excess), dtype=bool), growth
    while (deeper := (excess * (gain @ result) > 0) & ~held).any():
        held |= deeper
        rows = gain[held] / sizes
        result = growth - np.linalg.lstsq(rows, gain[held] @ growth, 1e-9)[0] / sizes
    return result

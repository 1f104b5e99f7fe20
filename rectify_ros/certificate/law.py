"""A design as a controller: it remembers what the law needs, and answers each measurement."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, checked_array
from rectify_ros.certificate.integrators import Integrators
from rectify_ros.certificate.setpoint import Aim
from rectify_ros.data.angles import TURN, short_way
from rectify_ros.errors import InputError

if TYPE_CHECKING:
    from rectify_ros.certificate.design import Design


@dataclass(eq=False)
class LawState:
    """What a law carries from step to step. The controller node corrects it from its history."""

    aim: Aim
    """The set point of the next step."""
    past: Array | None = None
    """The next z without its newest measurement; None to start as if at rest."""
    origin: tuple[Aim, int] | None = None
    """The set point and the mode from whose target `past` is taken; None starts the sums anew."""
    following: Array | None = None
    """At a limit, the matrix that takes the next z to what the integrators still have to add."""
    z: Array | None = None
    """That of the last step."""
    shift: Array | None = None
    """What a new target has added to it."""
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
        self._integrators = {q.id: Integrators(design, q) for q in design.modes if design.integral}
        self._at_rest = layout.at_rest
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
        (z, shift), steady = self._deviation(y, aim, mode), aim.target(mode).input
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
        if sums := self._integrators.get(mode):
            growth, state.following = sums.growth(z, wanted - u if state.saturated else None)
            past[-len(growth) :] += growth
        state.aim, state.past, state.origin = aim, past, (aim, mode)
        state.z, state.shift = z, shift
        return u

    def _warn(self, text: str) -> None:
        """Warn when trouble begins, not for each of a stream of set points."""
        if text and not self._warned:
            warnings.warn(text, stacklevel=3)
        self._warned = bool(text)

    def _deviation(self, y: Array, aim: Aim, mode: int) -> tuple[Array, Array | None]:
        """Return z, taken from the mode's target, and what a new target has added to it."""
        layout, state, target = self._layout, self._state, aim.target(mode)
        error, shift, sums = y - target.point, None, self._integrators.get(mode)
        for i in self._design.angles:
            error[i] = short_way(error[i])
        if state.past is None:
            z = self._at_rest @ error
            if aim is not aim.home and layout.past_inputs and np.isfinite(y).all():
                z[layout.sent] = np.tile(aim.holding(y, mode) - target.input, layout.past_inputs)
        else:
            z = np.concatenate([error, state.past])
        if state.past is None or state.origin is None:
            if sums:
                z[layout.integrators] += sums.start @ z
            return z, None if aim is aim.home else z
        (before, then), last = state.origin, error if state.z is None else state.z
        moved = before is not aim or before.target(then).point is not target.point
        if moved or any(abs(error[i] - last[i]) > math.pi for i in self._design.angles):
            shift = self._shift(y, error, last, aim)
        if shift is not None:
            z[len(y) :] += shift[len(y) :]
        if sums and state.following is not None:
            z[layout.integrators] += state.following @ (z if shift is None else z - shift)
        if sums and shift is not None:
            shift[layout.integrators] = sums.start @ shift
            z[layout.integrators] += shift[layout.integrators]
        return z, shift

    def _shift(self, y: Array, error: Array, last: Array, aim: Aim) -> Array:
        """Return by how much z differs from what it would be for the last step's target."""
        layout, state = self._layout, self._state
        assert state.origin is not None
        before, then = state.origin
        old = before.target(then)
        move = y - old.point - error
        for i in self._design.angles:
            # The past goes on from the last error, whichever way round is the short one now.
            move[i] -= TURN * np.rint((move[i] + error[i] - last[i]) / TURN)
        shift = -self._at_rest @ move
        shift[layout.sent] = np.tile(old.input - aim.target(then).input, layout.past_inputs)
        return shift

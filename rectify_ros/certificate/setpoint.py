"""Where each mode can rest, and with which input: from a commanded set point to a target."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, checked_array
from rectify_ros.data.angles import short_way
from rectify_ros.data.experiment import default_names
from rectify_ros.errors import InputError
from rectify_ros.size_limits import MAX_VALUE

if TYPE_CHECKING:
    from rectify_ros.certificate.design import Design, ModeDesign

_SLACK = {"certified": 1e-3, "validated": 0.2}
"""A set point counts as an equilibrium if it misses the model's by this share of the move."""
_FAR = 1.0
"""A set point is far from the data if it is this many times the recorded span beyond it."""
_DEAD = 0.02
"""An input is left at its trim in a mode where it has at most this share of its best effect."""
_FIRM = 1e-6
"""The weight of the distance to the set point, beside that of being at rest."""


class Target(NamedTuple):
    """What the law steers to in one mode."""

    point: Array
    input: Array
    """The input that holds the plant there."""
    obstacle: str = ""
    """Why `point` is not the set point."""


class Aim:
    """A set point, and its target in each mode. A new one is at the design's own set point."""

    def __init__(self, design: "Design", home: "Aim | None" = None) -> None:
        self._design, self.setpoint = design, design.x_trim
        self.home: Aim = home or self
        """The aim at the design's own set point."""
        self._rests: dict[int, _Rests] = home._rests if home else {}
        self._targets = (
            {} if home else {q.id: Target(design.x_trim, q.u_trim) for q in design.modes}
        )

    def moved_to(self, setpoint: ArrayLike) -> "Aim":
        """Return the aim at `setpoint`, which is the same object for the same values."""
        design = self._design
        point = checked_setpoint(setpoint, design.state_size)
        for known in (self, self.home):
            if known.setpoint.tolist() == point.tolist():
                return known
        if not self._rests:
            self._rests |= {entry.id: _Rests(design, entry) for entry in design.modes}
        aim = Aim(design, self.home)
        aim.setpoint = point
        return aim

    def target(self, mode: int) -> Target:
        """Return what the law steers to in one of the design's modes."""
        if (target := self._targets.get(mode)) is None:
            target = self._targets[mode] = self._rests[mode].target(self.setpoint)
        return target

    def holding(self, y: Array, mode: int) -> Array:
        """Return the input that comes closest to holding the plant at `y`; not for `home`."""
        return self._rests[mode].holding(y)

    def complaint(self) -> str:
        """Say what is wrong with the set point; empty if nothing is."""
        if self is self.home:
            return ""
        design, hindered = self._design, dict[tuple[str, str], list[str]]()
        for entry in design.modes:
            point, _, obstacle = self.target(entry.id)
            if obstacle:
                # What is left of a zero after rounding would only confuse.
                shown = _shown(np.where(np.abs(point) < 1e-7 * _spans(design), 0.0, point))
                hindered.setdefault((obstacle, shown), []).append(entry.label)
        parts = [
            f"{obstacle} in mode {', '.join(labels)}, "
            f"so the controller steers to the nearest possible one, {shown}"
            for (obstacle, shown), labels in hindered.items()
        ]
        if design.recorded_min is not None and design.recorded_max is not None:
            low, high = design.recorded_min, design.recorded_max
            point = design.x_trim + from_trim(design, self.setpoint)
            nearest = np.clip(point, low, high)
            if len(far := np.flatnonzero(np.abs(point - nearest) > _FAR * (high - low))):
                names = design.state_names or default_names("x", design.state_size)
                parts.append(
                    f"lies far outside the recorded data in {', '.join(names[i] for i in far)}, "
                    f"where the model is a guess: the nearest one inside is {_shown(nearest)}"
                )
        return f"the set point {_shown(self.setpoint)} {'; it '.join(parts)}" if parts else ""


class _Rests:
    """The rests of one mode's model: G (y - x_trim) + H (u - u_trim) + offset = 0.

    Distances are measured in the recorded spans, so they do not depend on units.
    """

    def __init__(self, design: "Design", entry: "ModeDesign") -> None:
        if entry.model is None:
            raise InputError(
                f"another set point needs the model of mode {entry.label}, which this design "
                "lacks; `rectify design` stores it"
            )
        self._design, self._trim, self._model = design, entry.u_trim, entry.model
        layout, model, n, m = design.layout, entry.model, design.state_size, design.input_size
        self._rest = np.zeros((layout.size + m, n + m))
        self._rest[: layout.size, :n] = layout.at_rest
        self._rest[layout.drive, n:] = np.tile(np.eye(m), (layout.past_inputs + 1, 1))
        self._drift = np.hstack([model.A, model.B])[:n] @ self._rest - np.eye(n, n + m)
        self._offset = np.zeros(n) if model.offset is None else model.offset[:n]
        self._span = _spans(design)
        # A measurement with an integrator is the last to give way.
        give = self._span * np.where(np.isin(np.arange(n), layout.integral), 1e-2, 1.0)
        G, (H, self._unit) = self._drift[:, :n], self._live_inputs()
        self._low, self._high = ((limit - entry.u_trim) / self._unit for limit in design.limits)
        both = np.hstack([G * self._span, H * self._unit]) / self._span[:, None]
        U, sizes, _ = np.linalg.svd(both, full_matrices=False)
        rows = U.T / np.maximum(sizes, 1e-12)[:, None] / self._span
        U, sizes, Vt = np.linalg.svd(rows @ G * give)
        damped = np.hypot(sizes, _FIRM)
        metric = U.T @ rows / damped[:, None]
        # With the input v, the nearest rest is `_back` times the residual below from the point.
        self._free = metric @ np.column_stack([G, self._offset])
        self._driven = metric @ H * self._unit
        self._back = -give[:, None] * Vt.T * (sizes / damped)
        self._best = -np.linalg.pinv(self._driven, 1e-13)

    def _live_inputs(self) -> tuple[Array, Array]:
        """Return H without what may be mere error in it, and a natural size for each input."""
        design, model, n = self._design, self._model, len(self._span)
        inputs, span = self._rest[:, n:], self._span[:, None]
        models = [entry.model for entry in design.modes if entry.model is not None]
        effects = [
            np.linalg.norm(np.hstack([q.A, q.B])[:n] @ inputs / span, axis=0) for q in models
        ]
        H, best = self._drift[:, n:], np.max(effects, axis=0)
        doubt = np.outer(
            *(np.linalg.norm(a, axis=1) for a in (model.left[:n], (model.right @ inputs).T))
        )
        unsure = (np.abs(H) <= doubt).all(axis=0)
        effect = np.linalg.norm(H / span, axis=0)
        dead = (effect <= _DEAD * best) | (unsure & ~unsure.all())
        unit = 1 / np.where(dead, 1.0, effect)
        U, sizes, Vt = np.linalg.svd(H * unit * ~dead / span, full_matrices=False)
        return span * (U * np.where(sizes > 1e-6, sizes, 0.0) @ Vt) / unit, unit

    def holding(self, y: Array) -> Array:
        """Return the input within the limits that comes closest to holding the plant at `y`."""
        return self._trim + self._nearest(from_trim(self._design, y))[0]

    def target(self, setpoint: Array) -> Target:
        """Return the set point with its steady input, or else the nearest rest that is possible."""
        move = from_trim(self._design, setpoint)
        v, miss, limited = self._nearest(move)
        if self._tolerable(move, v, miss, limited):
            return Target(setpoint, self._trim + v)
        if limited:
            unbound, gap, _ = self._nearest(move, bounded=False)
            limited = self._tolerable(move, unbound, gap, False)
        obstacle = "is out of the inputs' reach" if limited else "is no equilibrium"
        return Target(setpoint + miss, self._trim + v, obstacle)

    def _nearest(self, move: Array, bounded: bool = True) -> tuple[Array, Array, bool]:
        """Return the steady input, the way to its rest, and whether a limit decides them."""
        free = self._free[:, :-1] @ move + self._free[:, -1]
        v = self._best @ free
        if limited := bounded and bool(((v < self._low) | (v > self._high)).any()):
            v = _bounded_least_squares(self._driven, -free, self._low, self._high)
        return v * self._unit, self._back @ (free + self._driven @ v), limited

    def _tolerable(self, move: Array, v: Array, miss: Array, limited: bool) -> bool:
        """Whether the model's own error may be all that keeps the set point from being a rest."""
        design, model, n = self._design, self._model, len(move)
        slack = _SLACK[design.grade] / (10 if limited else 1)
        # A validated model may be off at its own set point too, by a part of the recorded span.
        known = design.grade == "validated" and design.recorded_min is not None
        if np.linalg.norm(miss / self._span) <= slack * (
            np.linalg.norm(move / self._span) + 0.1 * known
        ):
            return True
        point = np.concatenate([move, v])
        width = np.linalg.norm(model.right @ self._rest @ point) + model.offset_radius
        doubt = np.linalg.norm(model.left[:n], axis=1) * width
        return not limited and bool((np.abs(self._drift @ point + self._offset) <= doubt).all())


def checked_setpoint(setpoint: ArrayLike, size: int) -> Array:
    """Return a set point as an array, if it has one usable number for each measurement."""
    point = checked_array("the set point", setpoint, (size,))
    if max(map(abs, point.tolist())) > MAX_VALUE:
        raise InputError(f"the set point holds a value beyond {MAX_VALUE:g}")
    return point


def from_trim(design: "Design", y: Array) -> Array:
    """Return y - x_trim, with angles the short way."""
    move = y - design.x_trim
    if design.angles:
        move[list(design.angles)] = short_way(move[list(design.angles)])
    return move


def _shown(point: Array) -> str:
    return f"[{', '.join(f'{value:.4g}' for value in point)}]"


def _spans(design: "Design") -> Array:
    """Return the size of each measurement: as recorded, or else in the proportions of V."""
    low, high = design.recorded_min, design.recorded_max
    if low is None or high is None or (high <= low).any():
        return design.extent(1.0)
    return high - low


def _bounded_least_squares(A: Array, b: Array, low: Array, high: Array) -> Array:
    """Minimise |A x - b| within the limits, by an active set."""
    x = np.clip(np.zeros(len(low)), low, high)
    free = np.ones(len(x), dtype=bool)
    for _ in range(10 * len(x)):
        step = np.zeros(len(x))
        if free.any():
            step[free] = np.linalg.lstsq(A[:, free], b - A @ x, 1e-13)[0]
        room = np.where(step > 0, high, low) - x
        shares = np.divide(room, step, out=np.full(len(x), np.inf), where=step != 0)
        first = int(np.argmin(shares))
        x = np.clip(x + min(shares[first], 1.0) * step, low, high)
        if shares[first] < 1:
            x[first], free[first] = (high if step[first] > 0 else low)[first], False
            continue
        inwards = A.T @ (b - A @ x) * np.where(x >= high, -1, 1) * ~free
        if inwards.max() <= 0:
            break
        free[np.argmax(inwards)] = True
    return x

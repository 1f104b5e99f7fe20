"""A design: the control law and its Lyapunov function."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, ComplexArray, checked_array
from rectify_ros.certificate.law import Law
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel
from rectify_ros.errors import InputError

GRADES = ("certified", "validated")


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one mode's data was like."""

    transitions: int
    """How many the fit used."""
    left_out: int
    """How many were wrong, and not used."""
    noise: str
    """'none' (round-off only), 'estimated', or 'bounded' by the user."""
    process_noise: Array
    """Standard deviation per state."""
    sensor_noise: Array
    """Standard deviation per state."""
    left_out_times: tuple[float, ...] = ()
    """When the first few wrong transitions start."""
    misfit: Array | None = None
    """Per state, the root mean square of the errors that are not noise; None if none shows."""


@dataclass(frozen=True, eq=False)
class ModeDesign:
    """The law of one mode, and the set of plants for which it is certified."""

    id: int
    F: Array
    u_trim: Array
    eigenvalues: ComplexArray
    name: str | None = None
    model: ModeModel | None = None
    evidence: Evidence | None = None
    integral_gain: Array | None = None
    """K in w[k+1] = w[k] + K (y[k] - set point)[integral]; None stands for the identity."""

    @property
    def label(self) -> str:
        """The id as messages show it, followed by the name if there is one."""
        return str(self.id) if self.name is None else f"{self.id} ({self.name})"


@dataclass(frozen=True, eq=False)
class Design:
    """u = u_trim[q] + F[q] z, with V(z[k+1]) <= decay^2 V(z[k]) in every mode q.

    z is x - x_trim, the past that `memory` and `delay` call for, and the integrators; see `Layout`.
    """

    method: str
    dt: float
    decay: float
    x_trim: Array
    P: Array
    V: Array | None
    modes: tuple[ModeDesign, ...]
    state_names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()
    delay: int = 0
    """Samples between sending an input and its acting."""
    step_noise: float = 0.0
    """Noise adds at most this much to sqrt(V) of the measured state in one step."""
    confidence: float | None = None
    """Probability that the plant of every mode is in its set; None if no figure is claimed."""
    input_min: Array | None = None
    input_max: Array | None = None
    """Limits per input; infinite for an input that has none."""
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Where the data or the request weakens the promise."""
    notes: tuple[str, ...] = ()
    switching: Mapping[str, object] = field(default_factory=dict)
    """What a late or inferred mode costs, as plain numbers and lists."""
    provenance: Mapping[str, object] = field(default_factory=dict)
    memory: int = 0
    """Past measurements that the law uses, and past inputs beyond those of the delay."""
    grade: str = "validated"
    """'certified': the decay holds on the true plant. 'validated': it does on every rival model."""
    fit: Mapping[int, tuple[float | None, ...]] = field(default_factory=dict)
    """Per mode id and measurement, how much of held-out data the model simulates, in percent."""
    fit_horizon: float | None = None
    """The seconds after which that simulation restarts from the measurements; None for never."""
    dwell_time: float = 0.0
    """The guarantee needs switches at least this many seconds apart; 0 for any switching."""
    margins: Mapping[str, Any] = field(default_factory=dict)
    """'gain': the factors on all inputs that every mode bears; 'delay': the extra seconds."""
    state_weights: Array | None = None
    input_weights: Array | None = None
    """The diagonals of Q and R by which costs are stated."""
    integral: tuple[int, ...] = ()
    """The positions of the measurements that have an integrator."""
    angles: tuple[int, ...] = ()
    """The positions of the measurements that are in radians and wrap at 2 pi."""
    recorded_min: Array | None = None
    recorded_max: Array | None = None
    """The range of each measurement in the data, with angles unwrapped about the set point."""

    @property
    def layout(self) -> Layout:
        return Layout(self.state_size, self.input_size, self.memory, self.delay, self.integral)

    @property
    def state_size(self) -> int:
        return len(self.x_trim)

    @property
    def input_size(self) -> int:
        return int(self.modes[0].F.shape[0])

    @property
    def limits(self) -> tuple[Array, Array]:
        """The lower and the upper limit of each input; infinite where there is none."""
        unlimited = np.full(self.input_size, np.inf)
        low = -unlimited if self.input_min is None else self.input_min
        return low, unlimited if self.input_max is None else self.input_max

    @property
    def noise_level(self) -> float:
        """The value of V above which V falls in every step, whatever the noise does."""
        return float(self.step_noise / (1 - self.decay)) ** 2

    @property
    def typical_level(self) -> float:
        """A bound on the mean of V once it has settled under noise and offsets."""
        level = 0.0
        for model in (entry.model for entry in self.modes if entry.model):
            offset = np.zeros(len(self.P)) if model.offset is None else model.offset
            noise = 0.0
            if model.residual_covariance is not None:
                noise = float(np.vdot(self.P, model.residual_covariance))
            drift = offset @ self.P @ offset / (1 - self.decay) ** 2
            level = max(level, float(noise / (1 - self.decay**2) + drift) / 2)
        return level

    @property
    def unsaturated_level(self) -> float | None:
        """The largest V below which no input meets a limit in any mode; None without limits."""
        level = np.inf
        for entry in self.modes:
            room = np.full(self.input_size, np.inf)
            if self.input_min is not None:
                room = np.minimum(room, entry.u_trim - self.input_min)
            if self.input_max is not None:
                room = np.minimum(room, self.input_max - entry.u_trim)
            if (room < 0).any():
                return 0.0
            reach = 2 * np.sum(entry.F * np.linalg.solve(self.P, entry.F.T).T, axis=1)
            level = np.min(room[reach > 0] ** 2 / reach[reach > 0], initial=level)
        return float(level) if np.isfinite(level) else None

    def extent(self, level: float) -> Array:
        """Return how far each state can be from the set point where V <= `level`."""
        return np.sqrt(2 * level * np.diag(np.linalg.inv(self.P)))[: self.state_size]

    def mode(self, mode: int) -> ModeDesign:
        """Return the part of the design that belongs to the mode with this id."""
        for entry in self.modes:
            if entry.id == mode:
                return entry
        known = ", ".join(str(entry.id) for entry in self.modes)
        raise InputError(f"the design has no mode {mode}; its modes are {known}")

    def controller(self) -> Law:
        """Return a fresh controller, whose `step(y, mode)` gives the input for each measurement."""
        return Law(self)

    def to_control(self, mode: int) -> Any:
        """Return the mode's plant model and its controller as python-control systems."""
        from rectify_ros.certificate.systems import to_control

        return to_control(self, mode)

    @property
    def format(self) -> int:
        """That of the file: 1 if the law needs no more than `input` offers, or else 2."""
        return 2 if self.memory or self.integral or self.angles else 1

    def input(self, x: ArrayLike, mode: int, pending: ArrayLike | None = None) -> Array:
        """Return the input for the state `x` in `mode`, not clipped.

        With a delay, `pending` holds the last `delay` inputs sent, as rows or end to end, oldest
        first, each minus the u_trim it was sent with. None stands for zeros.
        """
        entry = self.mode(mode)
        return entry.u_trim + entry.F @ self._deviation(x, pending)

    def lyapunov(self, x: ArrayLike, pending: ArrayLike | None = None) -> float:
        """Return V = 1/2 z' P z; `pending` is as for `input`."""
        z = self._deviation(x, pending)
        return 0.5 * float(z @ self.P @ z)

    def _deviation(self, x: ArrayLike, pending: ArrayLike | None) -> Array:
        if self.format > 1:
            raise InputError(
                "this design uses past samples, integrators or angles: "
                "run it with design.controller()"
            )
        z = checked_array("the state", x, self.x_trim.shape) - self.x_trim
        size = self.delay * self.input_size
        if pending is None:
            return np.concatenate([z, np.zeros(size)]) if size else z
        return np.concatenate([z, checked_array("the pending inputs", np.ravel(pending), (size,))])

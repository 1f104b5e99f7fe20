"""A certified design: the control law and its Lyapunov function."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, ComplexArray, checked_array
from rectify_ros.design.model import ModeModel
from rectify_ros.errors import InputError


@dataclass(frozen=True, eq=False)
class ModeDesign:
    """The law of one mode, and the set of plants for which it is certified."""

    id: int
    F: Array
    u_trim: Array
    eigenvalues: ComplexArray
    name: str | None = None
    model: ModeModel | None = None


@dataclass(frozen=True, eq=False)
class Design:
    """u = u_trim[q] + F[q] (x - x_trim), with V(x[k+1]) <= decay^2 V(x[k]) in every mode q."""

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
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    provenance: Mapping[str, object] = field(default_factory=dict)

    def mode(self, mode: int) -> ModeDesign:
        """Return the part of the design that belongs to the mode with this id."""
        for entry in self.modes:
            if entry.id == mode:
                return entry
        known = ", ".join(str(entry.id) for entry in self.modes)
        raise InputError(f"the design has no mode {mode}; its modes are {known}")

    def input(self, x: ArrayLike, mode: int) -> Array:
        """Return the input for the state `x` in `mode`."""
        entry = self.mode(mode)
        return entry.u_trim + entry.F @ self._deviation(x)

    def lyapunov(self, x: ArrayLike) -> float:
        """Return V(x) = 1/2 (x - x_trim)' P (x - x_trim)."""
        z = self._deviation(x)
        return 0.5 * float(z @ self.P @ z)

    def _deviation(self, x: ArrayLike) -> Array:
        return checked_array("the state", x, self.x_trim.shape) - self.x_trim

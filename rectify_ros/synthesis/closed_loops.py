"""A proposal under way: the sets of plants in coordinates where P = I, and gains for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import lyapunov_factor, worst_norm
from rectify_ros.certificate.model import ModeModel
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.family import Family, families, norms, transposed


@dataclass(frozen=True, eq=False)
class Loop:
    """The closed loops A + B F + left Delta right [I; F] of all modes.

    An exact plant is a set of one: `left` or `right` is zero.
    """

    family: Family
    F: Array

    @staticmethod
    def open(models: Sequence[ModeModel], scale: Array | None) -> "Loop":
        """Return the loops without feedback, in coordinates scaled like the data."""
        family = families(models, scale)[-1]
        # Here the set itself keeps gains out of doubtful directions, so B keeps all of them.
        B = np.array([model.B for model in models]) * family.input_scale
        family = replace(family, B=B / family.to_user.diagonal()[:, None])
        return Loop(family, np.zeros_like(B).swapaxes(1, 2))

    def under(self, candidate: Candidate) -> "Loop":
        """Return the same plants under the gains and in the basis of `candidate`."""
        V = lyapunov_factor(candidate.P)[1] if candidate.V is None else candidate.V
        W = np.linalg.solve(self.family.to_user, V)
        family = self.family.in_basis(W / np.linalg.norm(W, 2))
        F = np.array(candidate.F) @ family.to_user / family.input_scale[:, None]
        return Loop(family, F)

    def in_basis(self, W: Array) -> "Loop":
        W = W / np.exp(np.linalg.slogdet(W)[1] / len(W))
        return Loop(self.family.in_basis(W), self.F @ W)

    def shrunk(self, factors: float | Array) -> "Loop":
        """Return the loops with the set of each mode scaled by its factor."""
        right = self.family.right * np.reshape(factors, (-1, 1, 1))
        return Loop(replace(self.family, right=right), self.F)

    @property
    def size(self) -> int:
        return self.family.state_size

    @cached_property
    def nominal(self) -> Array:
        return self.family.loops(self.F)

    @cached_property
    def exposure(self) -> Array:
        """right [I; F]: how far each direction of the state leans on what is uncertain."""
        right = self.family.right
        return right[..., : self.size] + right[..., self.size :] @ self.F

    @cached_property
    def worst(self) -> Array:
        """Per mode, the worst growth over its set and the multiplier that proves it."""
        terms = zip(self.nominal, self.family.left, self.exposure, strict=True)
        return np.array([worst_norm(*parts) for parts in terms])

    @cached_property
    def doubt(self) -> Array:
        """Per mode, a bound on what the set adds to the norm of the loop."""
        return norms(self.family.left) * norms(self.exposure)

    @cached_property
    def spread(self) -> Array:
        """Per mode, how far a unit change of basis moves the loop."""
        centre = np.trace(self.nominal, axis1=1, axis2=2)[:, None, None] / self.size
        return norms(self.nominal - centre * np.eye(self.size))

    @cached_property
    def steering(self) -> Array:
        """Per mode, the changes of gain that have a unit effect, uncertain effect included."""
        family = self.family
        doubt = norms(family.left)[:, None, None] * family.right[..., self.size :]
        values, U = np.linalg.eigh(transposed(family.B) @ family.B + transposed(doubt) @ doubt)
        top = values.max() or 1.0
        # An input without any effect gets a small step, as nothing would hold back a large one.
        return U / np.sqrt(np.where(values > 1e-14 * top, values, top))[:, None]

    @property
    def sound(self) -> bool:
        """False once the basis has run so near to a singular one that nothing can be certified."""
        return bool(np.isfinite(self.rate) and np.linalg.cond(self.family.state_metric) < 1e7)

    @property
    def rate(self) -> float:
        return float(self.worst[:, 0].max())

    @property
    def gain(self) -> float:
        """The largest spectral norm of a gain, in the user's units."""
        return float(norms(self.family.user_gains(self.F)).max())

    def keeps(self, max_gain: float | None) -> bool:
        return max_gain is None or self.gain <= max_gain

    def within(self, max_gain: float | None) -> "Loop":
        """Return the loops with every gain cut back to the limit."""
        if max_gain is None or self.gain <= max_gain * (1 - 1e-9):
            return self
        U, s, Vt = np.linalg.svd(self.family.user_gains(self.F), full_matrices=False)
        gains = U * np.minimum(s, max_gain * (1 - 1e-8))[:, None] @ Vt
        return Loop(self.family, gains @ self.family.to_user / self.family.input_scale[:, None])

    def contracting(self, radius: float) -> "Loop | None":
        """Change F just enough for every fitted loop to have a norm of `radius` at most.

        This is Parrott's completion: the rows W A are given, and the others get the room that
        those leave. Returns None if there is none.
        """
        family, WA = self.family, self.family.WA
        room, U = np.linalg.eigh(radius**2 * np.eye(self.size) - transposed(WA) @ WA)
        if room.min() <= 0:
            return None
        root, fixed = U * np.sqrt(room)[:, None], transposed(family.W) @ WA
        left, s, right = np.linalg.svd((self.nominal - fixed) @ (U / np.sqrt(room)[:, None]))
        free = (left * np.minimum(s, 1)[:, None]) @ right @ transposed(root)
        return Loop(family, family.gains_for(fixed + free))

    def candidate(self, method: str, coupling: float | None = None) -> Candidate:
        return self.family.candidate(method, self.F, coupling)

"""A proposal under way: the sets of plants in coordinates where P = I, and gains for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import lyapunov_factor, worst_norm
from rectify_ros.certificate.model import ModeModel
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.family import Family, families, norms


@dataclass(frozen=True, eq=False)
class Loop:
    """The closed loops A + B F + left Delta right [I; F] of all modes."""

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

    @property
    def rate(self) -> float:
        return float(self.worst[:, 0].max())

    @property
    def gain(self) -> float:
        """The largest spectral norm of a gain, in the user's units."""
        return float(norms(self.family.user_gains(self.F)).max())

    def within(self, max_gain: float | None) -> "Loop":
        """Return the loops with every gain cut back to the limit."""
        if max_gain is None or self.gain <= max_gain * (1 - 1e-9):
            return self
        U, s, Vt = np.linalg.svd(self.family.user_gains(self.F), full_matrices=False)
        gains = U * np.minimum(s, max_gain * (1 - 1e-8))[:, None] @ Vt
        return Loop(self.family, gains @ self.family.to_user / self.family.input_scale[:, None])

"""The block-diagonal form of rectified loops, and how far loops are from it."""

from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.family import transposed

NEAR = 0.05
"""Coupling, relative to how far the closed loops move in a step, that is still a rectification."""


@dataclass(frozen=True, eq=False)
class BlockForm:
    """A real eigenvalue is an entry of the diagonal, and a complex pair a scaled rotation."""

    turn: Array
    """The rotation by a right angle within each pair of columns, and zero elsewhere."""
    blocks: Array | None = None
    """The closed loops themselves, where the eigenvalues are prescribed."""

    @staticmethod
    def shown_by(loops: Array, noise: float) -> "BlockForm":
        """Take two neighbouring columns for a pair where they turn by more than `noise`."""
        turning = np.abs(loops - transposed(loops)).max(axis=0).diagonal(1) / 2
        turn = np.zeros(loops.shape[1:])
        for i in np.argsort(-turning):
            # In an ill-conditioned basis round-off can pass for a turn, but pairs never overlap.
            if turning[i] > noise and not turn[i : i + 2].any():
                turn[i, i + 1], turn[i + 1, i] = 1, -1
        return BlockForm(turn)

    def nearest(self, loops: Array) -> Array:
        if self.blocks is not None:
            return self.blocks
        diagonal = np.diagonal(loops, axis1=1, axis2=2)
        twin = np.abs(self.turn)
        real = np.where(twin.any(axis=0), (diagonal + diagonal @ twin) / 2, diagonal)
        return real[..., None] * np.eye(len(twin)) + twin * (loops - transposed(loops)) / 2

    def misfit(self, loops: Array) -> Array:
        return loops - self.nearest(loops)

    def coupling(self, loops: Array) -> float:
        """Return the largest entry by which a loop misses the form."""
        return float(np.abs(self.misfit(loops)).max())

    def relative_coupling(self, loops: Array) -> float:
        return self.coupling(loops) / motion(loops)


def motion(loops: Array) -> float:
    """Return how far nearly diagonal loops move in a step, up to 1."""
    return float(np.clip(np.abs(np.diagonal(loops, axis1=1, axis2=2) - 1).max(), 1e-9, 1))

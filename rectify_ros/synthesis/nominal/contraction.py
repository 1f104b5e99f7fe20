"""Local descent on a basis and gains together, with no exact structure to keep.

In the coordinates of V the closed loops are M_q = inv(V) (A_q + B_q F_q) V. Their norms are held
under a radius by a penalty that stiffens from round to round.
"""

from dataclasses import dataclass

import numpy as np
import scipy.optimize

from rectify_ros.arrays import Array
from rectify_ros.synthesis.family import Family, norms, transposed
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors
from rectify_ros.synthesis.nominal.objective import Objective, Price


@dataclass(frozen=True, eq=False)
class BlockForm:
    """The block-diagonal form that the closed loops should come near."""

    turn: Array
    """The rotation by a right angle within each pair of columns, and zero elsewhere."""
    blocks: Array | None = None
    """The closed loops themselves, where the eigenvalues are prescribed."""

    @staticmethod
    def of(found: Eigenvectors, *, prescribed: bool = False) -> "BlockForm":
        return BlockForm(found.turn(), found.blocks() if prescribed else None)

    def misfit(self, loops: Array) -> Array:
        if self.blocks is not None:
            return loops - self.blocks
        diagonal = np.diagonal(loops, axis1=1, axis2=2)
        twin = np.abs(self.turn)
        real = np.where(twin.any(axis=0), (diagonal + diagonal @ twin) / 2, diagonal)
        nearest = real[..., None] * np.eye(len(twin)) + twin * (loops - transposed(loops)) / 2
        return loops - nearest


def descend(
    family: Family,
    F: Array,
    radius: float,
    max_gain: float | None,
    form: BlockForm | None = None,
    price: Price | None = None,
) -> tuple[Family, Array]:
    """Start from the family's coordinates; return better ones, and gains in them.

    With a pattern, the product of the coupling and the conditioning is what is minimised.
    """
    softness = 0.1 * max(1 - radius, 0.2 * family.pace)
    for level in range(7):
        objective = Objective(
            family, min(8 * 2**level, 128), max_gain, firmness=3.0**level, price=price
        )
        family, F = _round(objective, F, radius, softness / 3**level, form)
        within = family.contracting(F, radius)
        if level >= 2 and within is not None and family.keeps(within, max_gain):
            break
        # Later rounds only settle the last few per cent.
        if level >= 2 and not family.keeps(F, max_gain and 2 * max_gain):
            break
    return family, F


def _round(
    objective: Objective, F: Array, radius: float, softness: float, form: BlockForm | None
) -> tuple[Family, Array]:
    family = objective.family
    n = family.state_size
    eye = np.eye(n)
    start = family.loops(F)
    # A change of basis moves the loops in proportion to their spread; make the gains do the same.
    centre = np.trace(start, axis1=1, axis2=2)[:, None, None] / n
    spread = max(float(np.linalg.norm(start - centre * eye, 2, (1, 2)).max()), softness)
    steer, turn = family.B_inverse, eye
    step = np.full((len(F), n, n), spread)
    if objective.max_gain is not None:
        # A change that is small for the loops may be large for the limit, which is in user units.
        _, inputs, mix = np.linalg.svd(family.input_scale[:, None] * steer)
        _, states, turn = np.linalg.svd(family.to_user)
        steer, rows = steer @ transposed(mix), inputs.shape[1]
        size = max(objective.max_gain, 0.5 * norms(family.user_gains(F)).max())
        step[:, :rows] = 1 / np.hypot(1 / spread, inputs[..., None] / (states * size))

    def unpack(x: Array) -> tuple[Array, Array]:
        parts = 0.1 * x.reshape(-1, n, n)
        return eye + parts[0], F + steer @ (step * parts[1:]) @ turn

    def cost(x: Array) -> tuple[float, Array]:
        V, gains = unpack(x)
        inverse = np.linalg.inv(V)
        loops = inverse @ family.loops(gains) @ V
        squares, U = np.linalg.eigh(transposed(loops) @ loops)
        sizes = np.sqrt(np.maximum(squares, 1e-30))
        excess = np.maximum((sizes - radius) / softness + 0.5, 0)
        root = np.hypot(1, excess)
        value = 2 * np.sum(root - 1)
        by_loops = loops @ (U * (2 * excess / (root * softness * sizes))[:, None]) @ transposed(U)
        if form is not None:
            misfit = form.misfit(loops)
            total = np.vdot(misfit, misfit) + (1e-3 * spread) ** 2
            value += np.log(total) / 2
            by_loops = by_loops + misfit / total
        conditioning, by_V = objective.conditioning(V)
        effort, by_gains = objective.gains(gains)
        turned = transposed(loops)
        by_V = by_V + inverse.T @ np.sum(turned @ by_loops - by_loops @ turned, axis=0)
        by_gains = by_gains + transposed(family.B) @ inverse.T @ by_loops @ V.T
        gradient = np.concatenate([by_V[None], step * (transposed(steer) @ by_gains @ turn.T)])
        return value + conditioning + effort, 0.1 * gradient.ravel()

    result = scipy.optimize.minimize(
        cost,
        np.zeros((1 + len(F)) * n * n),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": 150, "maxcor": 20, "ftol": 1e-6},
    )
    V, gains = unpack(result.x)
    return family.in_basis(V), gains @ V

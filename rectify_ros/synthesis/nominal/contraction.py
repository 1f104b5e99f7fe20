"""The best-conditioned basis in which exact loops contract, with no eigenvectors to keep.

The norms of the loops are held under a radius by a penalty that stiffens from round to round.
"""

import numpy as np

from rectify_ros.synthesis.block_form import BlockForm
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.descent import Point, Term, descend
from rectify_ros.synthesis.family import transposed
from rectify_ros.synthesis.nominal.objective import Objective, Price


def conditioned(
    loop: Loop,
    radius: float,
    max_gain: float | None,
    form: BlockForm | None = None,
    price: Price | None = None,
) -> Loop:
    """Return better coordinates and gains for the fitted models, without their sets.

    With a form, the product of the coupling and the conditioning is what is minimised.
    """
    loop, softness = loop.shrunk(0.0), 0.1 * max(1 - radius, 0.2 * loop.family.pace)
    for level in range(7):
        objective = Objective(
            loop.family, min(8 * 2**level, 128), max_gain, firmness=3.0**level, price=price
        )
        loop = _round(loop, objective, radius, softness / 3**level, form)
        if level < 2:
            continue
        within = loop.contracting(radius)
        # Later rounds only settle the last few per cent, so a limit missed by far stays missed.
        if (within and within.keeps(max_gain)) or not loop.keeps(max_gain and 2 * max_gain):
            break
    return loop


def _round(
    loop: Loop, objective: Objective, radius: float, softness: float, form: BlockForm | None
) -> Loop:
    spread = max(float(loop.spread.max()), softness)

    def cost(point: Point) -> Term:
        effort, by_F = objective.gains(point.F)
        term = _excess(point, radius, softness) + Term(*objective.conditioning(point.W))
        if form is not None:
            coupling = point.coupling(form)
            total = 2 * coupling.value + (1e-3 * spread) ** 2
            term += coupling.through(np.log(total) / 2, 1 / total)
        return term + Term(effort, by_F=by_F)

    return descend(loop, cost, spread, 150, max_gain=objective.max_gain)


def _excess(point: Point, radius: float, softness: float) -> Term:
    """Penalise each singular value of the loops near or over `radius`: squared, then linearly."""
    loops = point.loops
    squares, U = np.linalg.eigh(transposed(loops) @ loops)
    sizes = np.sqrt(np.maximum(squares, 1e-30))
    excess = np.maximum((sizes - radius) / softness + 0.5, 0)
    root = np.hypot(1, excess)
    slope = loops @ (U * (2 * excess / (root * softness * sizes))[:, None]) @ transposed(U)
    return point.of_loops(float(2 * np.sum(root - 1)), slope)

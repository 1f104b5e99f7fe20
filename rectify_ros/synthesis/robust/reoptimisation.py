"""A rectification of the fitted models, moved until its decay holds on the whole sets."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.block_form import NEAR, BlockForm, motion
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.reach import improve

EXACT = 1e-6
"""Coupling on the fitted models below this is none."""
_MOST_UNKNOWNS = 1200


def form_of(loop: Loop, candidate: Candidate, *, prescribed: bool) -> BlockForm:
    """Return the form that `loop`, which is under `candidate`, is to keep."""
    form = BlockForm.shown_by(loop.nominal, 2 * (candidate.coupling or 0) + EXACT)
    return BlockForm(form.turn, form.nearest(loop.nominal)) if prescribed else form


def is_near(loop: Loop, form: BlockForm) -> bool:
    """Say whether the coupling is small beside the motion in a step, or beside the uncertainty."""
    near = NEAR * motion(loop.nominal)
    return form.coupling(loop.nominal) <= np.clip(loop.doubt.max(), near, 2 * near)


def reoptimised(
    loop: Loop, form: BlockForm, decay: float, max_gain: float | None, *, exact: bool
) -> Loop | None:
    """Return the certified design with the least coupling that a stiffening penalty finds.

    With `exact`, the fitted models are known to have exact rectifications, and one is sought.
    """
    gap, found = 1 - decay, None
    # A small excess needs only a small move, which keeps the conditioning of the start.
    softness = float(np.clip(loop.rate - decay, 1e-3 * gap, 0.02 * gap))
    stiffness, misses = 3 / gap, 0
    for _ in range(10):
        loop = improve(loop, decay - softness, softness, max_gain, form, stiffness)
        if exact and (flat := _projected(loop, form, max_gain)) and flat.rate <= decay:
            return flat
        if loop.rate <= decay:
            found, misses, stiffness = loop, 0, 6 * stiffness
            if stiffness > (1e4 if exact else 200) / gap:
                break
        elif (misses := misses + 1) > (3 if found is None else 1):
            break
        else:
            softness /= 2
            stiffness /= 3 if found is None else 1
    return found


def _projected(loop: Loop, form: BlockForm, max_gain: float | None) -> Loop | None:
    """Remove the coupling by Gauss-Newton steps of least size; None if that does not converge."""
    (modes, m, n), linear = loop.F.shape, BlockForm(form.turn, _zeros(form.blocks))
    if n * n + loop.F.size > _MOST_UNKNOWNS:
        return None
    units = np.eye(n * n).reshape(-1, n, n)
    inputs = np.eye(m * n).reshape(-1, m, n)
    for _ in range(8):
        before = form.coupling(loop.nominal)
        if before < 1e-3 * EXACT:
            break
        steer = loop.steering
        slopes = np.zeros((n * n + loop.F.size, modes, n, n))
        for q, M in enumerate(loop.nominal):
            own = slice(n * n + q * m * n, n * n + (q + 1) * m * n)
            slopes[: n * n, q] = M @ units - units @ M
            slopes[own, q] = loop.family.B[q] @ steer[q] @ inputs
        jacobian = np.array([linear.misfit(slope).ravel() for slope in slopes]).T
        step = -np.linalg.lstsq(jacobian, form.misfit(loop.nominal).ravel(), rcond=1e-7)[0]
        step /= max(1, 3 * np.abs(step).max())
        F = loop.F + steer @ step[n * n :].reshape(loop.F.shape)
        loop = Loop(loop.family, F).in_basis(np.eye(n) + step[: n * n].reshape(n, n))
        if form.coupling(loop.nominal) > 0.9 * before:
            break
    return loop if loop.keeps(max_gain) and form.coupling(loop.nominal) <= EXACT else None


def _zeros(blocks: Array | None) -> Array | None:
    return None if blocks is None else np.zeros_like(blocks)

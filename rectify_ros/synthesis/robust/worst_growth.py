"""Descent on the worst growth over the sets, in the basis, the gains and the multipliers at once.

The growth is the largest eigenvalue of [[e L L', M], [M', R' R / e]] (see certificate.py); a soft
maximum makes it smooth. Without a pattern the problem is quasi-convex after a change of variables,
so the descent has no false minimum to end in, and it scales to sizes that an SDP does not.
"""

import numpy as np
import scipy.optimize

from rectify_ros.arrays import Array
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.family import Family, norms, transposed
from rectify_ros.synthesis.nominal.contraction import BlockForm

_ROUNDS = 24


def fastest(loop: Loop, target: float, max_gain: float | None, *, rough: bool = False) -> Loop:
    """Lower the worst growth until it is `target` or less, or falls no further.

    With `rough`, stop as soon as it is clear which of the two it will be.
    """
    best = loop = loop.within(max_gain)
    share = 0.1
    for _ in range(_ROUNDS):
        if best.rate <= target:
            break
        gap = max(abs(1 - loop.rate), 0.1 * (1 - target), 1e-3 * loop.family.pace)
        before, softness = loop.rate, share * gap
        loop = improve(loop, target, softness, max_gain)
        best = min(best, loop, key=lambda option: option.rate)
        if before - loop.rate < softness:
            if share < 0.003 or (rough and best.rate - target > 4 * softness):
                break
            share /= 3.5
    return best


def improve(
    loop: Loop,
    target: float,
    softness: float,
    max_gain: float | None,
    form: BlockForm | None = None,
    stiffness: float = 0.0,
) -> Loop:
    """Run one round, easing off below `target`. Coupling costs `stiffness` times its square."""
    family, n, modes = loop.family, loop.size, len(loop.F)
    eye = np.eye(n)
    centre = np.trace(loop.nominal, axis1=1, axis2=2)[:, None, None] / n
    # A change of basis moves the loops in proportion to their spread; the gains should too.
    sizes = norms(loop.nominal - centre * eye) + norms(family.left) * norms(loop.exposure)
    spread = max(float(sizes.max()), softness, 1 - target)
    from_user = np.linalg.inv(family.to_user)
    steer, step, turn = _gain_steps(loop, max_gain, spread)
    limit = np.inf if max_gain is None else max_gain * (1 - 0.1 * softness / spread)

    def unpack(x: Array) -> tuple[Array, Array, Array]:
        x = 0.1 * x
        F = loop.F + steer @ (step * x[n * n : -modes].reshape(loop.F.shape)) @ turn
        e = loop.worst[:, 1] * np.exp(np.clip(3 * x[-modes:], -30, 30))
        return eye + x[: n * n].reshape(n, n), F, e[:, None, None]

    def cost(x: Array) -> tuple[float, Array]:
        W, F, e = unpack(x)
        value, by_W, by_F, by_e = soft_growth(family, W, F, e, softness, target)
        if form is not None:
            inverse = np.linalg.inv(W)
            M = inverse @ family.loops(F) @ W
            by_M = stiffness * (misfit := form.misfit(M))
            value += np.vdot(misfit, by_M) / 2
            by_W = by_W + inverse.T @ np.sum(transposed(M) @ by_M - by_M @ transposed(M), axis=0)
            by_F = by_F + transposed(inverse @ family.B) @ by_M @ W.T
        if max_gain is not None:
            excess, by_gains = gain_excess(family.input_scale[:, None] * F @ from_user, limit)
            weight = spread**2 / softness
            value += weight * excess
            by_F = by_F + weight * family.input_scale[:, None] * by_gains @ from_user.T
        parts = (by_W, step * (transposed(steer) @ by_F @ turn.T), 3 * by_e)
        gradient = np.concatenate([part.ravel() for part in parts])
        return (value - target) / spread, 0.1 * gradient / spread

    try:
        result = scipy.optimize.minimize(
            cost,
            np.zeros(n * n + loop.F.size + modes),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": 60 if form is None else 150, "maxcor": 20, "gtol": 1e-7},
        )
        W, F, _ = unpack(result.x)
        moved = Loop(family, F).in_basis(W).within(max_gain)
        # A basis that runs off towards a singular one has left what can be certified.
        sound = np.isfinite(moved.rate) and condition(moved) < 1e7
    except np.linalg.LinAlgError:
        return loop
    return moved if sound else loop


def soft_growth(
    family: Family, W: Array, F: Array, e: Array, softness: float, floor: float = -np.inf
) -> tuple[float, Array, Array, Array]:
    """Return the soft worst growth in the basis W, and its gradients by W, F and log e.

    It levels off at about `floor`.
    """
    n, inverse = len(W), np.linalg.inv(W)
    R_x, R_u = family.right[..., :n], family.right[..., n:]
    M, L, R = inverse @ family.loops(F) @ W, inverse @ family.left, (R_x + R_u @ F) @ W
    LL, RR = e * L @ transposed(L), transposed(R) @ R / e
    values, U = np.linalg.eigh(np.block([[LL, M], [transposed(M), RR]]))
    top = max(values.max(), floor - 2 * softness)
    shares = np.exp((values - top) / softness)
    total = shares.sum() + np.exp((floor - top) / softness - 2) * len(F) * n
    S = U * (shares / total)[:, None] @ transposed(U)
    by_M, by_LL, by_RR = 2 * S[:, :n, n:], S[:, :n, :n], S[:, n:, n:]
    by_W = transposed(M) @ by_M - by_M @ transposed(M) + 2 * (RR @ by_RR - by_LL @ LL)
    by_F = transposed(inverse @ family.B) @ by_M + 2 * transposed(R_u) @ R @ by_RR / e
    by_e = np.sum(by_LL * LL - by_RR * RR, axis=(1, 2))
    return float(top + softness * np.log(total)), inverse.T @ by_W.sum(axis=0), by_F @ W.T, by_e


def gain_excess(gains: Array, limit: float) -> tuple[float, Array]:
    """Return half the squared relative excess of the singular values, and its gradient."""
    left, sizes, right = np.linalg.svd(gains, full_matrices=False)
    excess = np.maximum(sizes / limit - 1, 0)
    return float(np.vdot(excess, excess) / 2), left * (excess / limit)[:, None] @ right


def _gain_steps(loop: Loop, max_gain: float | None, spread: float) -> tuple[Array, Array, Array]:
    """Return S, D, T such that each entry of X in S (D * X) T changes the cost about equally."""
    steer = steering(loop)
    if max_gain is None:
        return steer, np.full(loop.F.shape, spread), np.eye(loop.size)
    # The limit is in the user's coordinates, where some changes of F weigh far more than others.
    _, inputs, mix = np.linalg.svd(loop.family.input_scale[:, None] * steer)
    _, states, turn = np.linalg.svd(loop.family.to_user)
    step = 1 / np.hypot(1 / spread, inputs[..., None] / (states * max_gain))
    return steer @ transposed(mix), step, turn


def steering(loop: Loop) -> Array:
    """Return per mode the changes of gain that have a unit effect, uncertain effect included."""
    family = loop.family
    doubt = norms(family.left)[:, None, None] * family.right[..., loop.size :]
    curvature = transposed(family.B) @ family.B + transposed(doubt) @ doubt
    values, U = np.linalg.eigh(curvature)
    top = values.max() or 1.0
    # An input without any effect gets a small step, as nothing would hold back a large one.
    return U / np.sqrt(np.where(values > 1e-14 * top, values, top))[:, None]


def condition(loop: Loop) -> float:
    """Return sqrt(cond(P)) with every state scaled like the data."""
    return float(np.linalg.cond(loop.family.state_metric))

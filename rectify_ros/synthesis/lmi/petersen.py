"""The robust LMI: a common Lyapunov function for every plant in every set.

With Q = inv(P) and Y = F Q, Petersen's lemma turns "decay a for every plant in the set" into

    [[a Q - e L L', A Q + B Y, 0], [., a Q, (R [Q; Y])'], [0, ., e I]] >= 0.

Each problem is posed in the coordinates of the design so far, which keeps it well scaled.
"""

from collections.abc import Callable

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.family import norms
from rectify_ros.synthesis.lmi.sdp import Matrix, Scalar, Symmetric, Unknown, solve_lmi

_MOST_UNKNOWNS = 300
"""Beyond this the SDP takes many seconds, and the descent has to do alone."""

_Extra = Callable[[Array, list[Array], float, float], tuple[list[Array], float]]
"""From Q, the Y of each mode and two free numbers: more constraints, and the margin to keep."""


def affordable(loop: Loop) -> bool:
    """Say whether the SDP is small enough to be worth solving."""
    return loop.size * (loop.size + 1) // 2 + loop.F.size <= _MOST_UNKNOWNS


def feasible(loop: Loop, decay: float) -> Loop:
    """Return a design with `decay` if the LMI has one, and otherwise the best one met."""
    n, best = loop.size, loop

    def widest(Q: Array, _: list[Array], margin: float, low: float) -> tuple[list[Array], float]:
        sizes = (low - 1e-5, n - np.trace(Q), np.trace(Q) - n / 2)
        return [Q - low * np.eye(n), *map(np.array, sizes)], margin

    for _ in range(4):
        if best.rate <= decay:
            break
        found = _solve(loop, decay, widest, lambda Q, margin, low: -margin)
        if found is None:
            break
        moved = _distance(loop, found)
        best, loop = min(best, found, key=lambda option: option.rate), found
        # Far from its coordinates the solver cannot resolve a margin; near them it is believed.
        if moved < 30:
            break
    return best


def gentlest(loop: Loop, decay: float, max_gain: float | None, room: Array | None = None) -> Loop:
    """Among the designs with `decay`, find one that keeps states and inputs small.

    Both are measured from states as large as those in the data. With `room`, the distance of each
    input from its limits, it is the inputs that count. `loop` must reach the decay already.
    """
    slack = 2e-4
    for _ in range(4 if affordable(loop) else 0):
        aim = max(decay - slack * (1 - decay), (decay + loop.rate) / 2 if slack > 1e-3 else 0)
        found = _gentler(loop, aim, max_gain, room)
        if found is None or found.rate > decay:
            slack *= 10
            continue
        moved, loop = _distance(loop, found), found
        if moved < 3:
            break
    return loop


def _gentler(loop: Loop, decay: float, max_gain: float | None, room: Array | None) -> Loop | None:
    family, m = loop.family, loop.F.shape[1]
    metric = family.state_metric / np.linalg.svd(family.state_metric, compute_uv=False)[-1]
    typical, extent = np.linalg.inv(metric.T @ metric), metric.T @ metric / np.sum(metric**2)
    unit = (np.ones(m) if room is None else family.input_scale / room)[:, None]
    unit = unit / max(norms(unit * loop.F).max(), 1e-3 * norms(unit * loop.steering).min())
    gram = family.to_user.T @ family.to_user
    rows = family.from_user

    def bounds(Q: Array, gains: list[Array], peak: float, t: float) -> tuple[list[Array], float]:
        blocks = [Q - typical, np.array(t), np.array(1e3 - t)]
        for Y in gains:
            blocks.append(np.block([[Q, (unit * Y).T], [unit * Y, peak * np.eye(m)]]))
            if max_gain is not None:
                # Y' Y <= G^2 Q gram Q, with the right side linearised at the present design.
                gain = family.input_scale[:, None] * Y @ rows / max_gain
                allowed = rows.T @ (Q @ gram + gram @ Q - t * gram) @ rows
                blocks.append(np.block([[allowed, gain.T], [gain, t * np.eye(m)]]))
        return blocks, 0.0

    weight = 1.0 if room is None else 0.02
    found = _solve(loop, decay, bounds, lambda Q, peak, t: weight * np.vdot(extent, Q) + peak)
    return found and found.within(max_gain)


def _solve(
    loop: Loop, decay: float, extra: _Extra, cost: Callable[[Array, float, float], float]
) -> Loop | None:
    family, (modes, m, n) = loop.family, loop.F.shape
    size = float(np.clip(max(family.pace, 1 - decay), 1e-6, 1))
    steer = size * loop.steering
    balance = np.sqrt(loop.worst[:, 1] / size)

    def constraints(Q: Array, first: float, second: float, *rest: Array) -> list[Array]:
        gains = [F @ Q + S @ step for F, S, step in zip(loop.F, steer, rest, strict=False)]
        blocks, margin = extra(Q, gains, first, second)
        for q, (Y, e) in enumerate(zip(gains, rest[modes:], strict=True)):
            L = family.left[q] * balance[q]
            block = np.zeros((3 * n + m, 3 * n + m))
            block[:n, :n] = block[n : 2 * n, n : 2 * n] = decay / size * Q - margin * np.eye(n)
            block[:n, :n] -= e * L @ L.T
            block[n : 2 * n, :n] = (family.A[q] @ Q + family.B[q] @ Y).T / size
            block[2 * n :, n : 2 * n] = family.right[q] @ np.vstack([Q, Y]) / (balance[q] * size)
            block[2 * n :, 2 * n :] = e * np.eye(n + m)
            # Bounds that never bind, for inputs and sets without any effect.
            blocks += [np.tril(block) + np.tril(block, -1).T, np.array(1e6 - e)]
            if not family.right[q].any():
                step = rest[q] / 1e4
                blocks.append(np.block([[np.eye(n), step.T], [step, np.eye(m)]]))
        return blocks

    unknowns: list[Unknown] = [Symmetric(n), Scalar(), Scalar()]
    unknowns += [*[Matrix(m, n)] * modes, *[Scalar()] * modes]
    values = solve_lmi(unknowns, constraints, lambda *x: cost(*x[:3]), tolerance=1e-6).values
    if values is None:
        return None
    try:
        F = loop.F + steer @ np.array(values[3 : 3 + modes]) @ np.linalg.inv(values[0])
        found = Loop(family, F).in_basis(np.linalg.cholesky(values[0]))
        return found if found.sound else None
    except np.linalg.LinAlgError:
        return None


def _distance(first: Loop, second: Loop) -> float:
    """Return by what factor the shapes of the two level sets differ."""
    return float(np.linalg.cond(np.linalg.solve(first.family.to_user, second.family.to_user)))

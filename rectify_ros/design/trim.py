"""The input that holds the set point in each mode, and what noise and offsets add to V."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import lyapunov_factor
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.identified import ModeFit, PlantSet
from rectify_ros.certificate.model import ModeModel
from rectify_ros.identify.regression.least_squares import rms, whitener
from rectify_ros.parameters.options import DesignOptions

_SIGMAS = 6.0
"""The norm of Gaussian noise exceeds its mean by this many deviations once in 1e8 steps."""
_ROUND_OFF = 1e-13


def trimmed(fit: ModeFit, P: Array, options: DesignOptions) -> tuple[Array, ModeModel]:
    """Return u_trim and the model around it. Without a set point, u_trim is zero.

    Where the data allows the set point to be an equilibrium, u_trim is the best estimate of the
    input that holds it. Otherwise it minimises what the offset may add to sqrt(V).
    """
    plants, m = fit.plants, fit.model.B.shape[1]
    n, p = plants.theta.shape
    if fit.u_trim is not None and (offset := fit.model.offset) is not None:
        return fit.u_trim, replace(fit.model, offset=np.pad(offset[:n], (0, len(P) - n)))
    u = np.zeros(m)
    if options.setpoint is not None:
        limits = options.limits(m)
        holding = None if fit.exact else _holding(plants, limits)
        u = _trim(plants, lyapunov_factor(P)[0][:, :n], limits) if holding is None else holding
    point = np.append(u, np.ones(p - n - m))
    return u, replace(
        fit.model,
        offset=np.pad(plants.theta[:, n:] @ point, (0, len(P) - n)),
        offset_radius=float(np.linalg.norm(plants.right[:, n:] @ point)),
    )


def _holding(plants: PlantSet, limits: tuple[Array, Array]) -> Array | None:
    """Return the input that makes the set point an equilibrium of a plant in the set, if any.

    States count by how well they are known. Weights from P would move the noise of one state's
    offset into another's, where it would pass for a real one.
    """
    W = whitener(plants.left @ plants.left.T)
    if not W.any(axis=1).all():
        return None
    u = _trim(plants, W, limits)
    point = np.concatenate([np.zeros(len(W)), u, [1.0]])
    inside = np.linalg.norm(W @ plants.theta @ point) <= np.linalg.norm(plants.right @ point)
    return u if inside else None


def _trim(plants: PlantSet, metric: Array, limits: tuple[Array, Array]) -> Array:
    """Return the input that leaves the least offset in this metric.

    The uncertainty of B counts too, so the trim does not lean on an input that the data cannot
    tell from a dead one.
    """
    n = len(plants.theta)
    effect = metric @ plants.theta[:, n:]
    doubt = np.linalg.norm(metric @ plants.left, 2) * plants.right[:, n:]
    system = np.vstack([effect, doubt])
    u = _least(system)
    # That shrinks the trim; undo it wherever an input's effect is beyond doubt.
    for _ in range(3):
        residual = np.concatenate([effect @ np.append(u, 1), np.zeros(len(doubt))])
        u = u + _least(np.column_stack([system[:, :-1], residual]))
    return _centred(system, u, *limits)


def _least(system: Array) -> Array:
    """Return the u that makes system @ [u; 1] shortest, and is itself short where that is open."""
    size = rms(system[:, :-1])
    size[size == 0] = 1.0
    return np.asarray(-np.linalg.lstsq(system[:, :-1] / size, system[:, -1], 1e-9)[0] / size)


def _centred(system: Array, u: Array, low: Array, high: Array) -> Array:
    """Where spare inputs leave a choice of trim, use it to get away from the limits."""
    span = high - low
    if not np.isfinite(span).all() or (np.minimum(u - low, high - u) > span / 10).all():
        return u
    effect = system[:, :-1] * span
    _, values, directions = np.linalg.svd(effect)
    spare = directions[int(np.sum(values > 1e-9 * values[0])) :]
    return np.asarray(u + span * (spare.T @ spare @ (((low + high) / 2 - u) / span)))


def trim_warnings(design: Design, fits: Sequence[ModeFit]) -> list[str]:
    """Name the modes that cannot hold the set point, and say how far off they settle."""
    T, warnings = lyapunov_factor(design.P)[0], []
    for entry, fit in zip(design.modes, fits, strict=True):
        model, n = entry.model, design.state_size
        if model is None or model.offset is None:
            continue
        doubt = np.linalg.norm(fit.plants.left, axis=1) * model.offset_radius
        if (np.abs(model.offset[:n]) <= 2 * (doubt + _round_off(design, model)[:n])).all():
            continue
        loop = model.A + model.B @ entry.F
        miss = np.linalg.solve(np.eye(len(loop)) - loop, model.offset)[:n]
        size = np.abs(miss) * np.linalg.norm(T, axis=0)[:n]
        parts = [
            f"{design.state_names[i]} by {miss[i]:+.4g}"
            for i in np.flatnonzero(size > 1e-3 * size.max())
        ]
        warnings.append(
            f"Mode {entry.label} cannot hold the set point: no input makes it an equilibrium. "
            f"The loop settles off it, in {', '.join(parts)}."
        )
    return warnings


def step_noise(design: Design, fits: Sequence[ModeFit]) -> float:
    """Bound what noise, offsets and round-off add to sqrt(V) of the measured state in a step."""
    T, n, worst = lyapunov_factor(design.P)[0], design.state_size, 0.0
    for entry, fit in zip(design.modes, fits, strict=True):
        model = entry.model
        assert model is not None and model.offset is not None
        noise = T[:, :n] @ fit.error_root
        total = np.linalg.norm(noise, 2)
        if fit.evidence is None or fit.evidence.noise != "bounded":
            total = np.linalg.norm(noise) + _SIGMAS * total
        unknown = np.linalg.norm(T @ model.left, 2)
        total += np.linalg.norm(T @ model.offset) + unknown * model.offset_radius
        total += np.linalg.norm(T, axis=0) @ _round_off(design, model)
        if design.delay and not design.memory:
            # After a switch, the inputs under way carry the trim of the mode that sent them.
            acting = slice(n, n + design.input_size)
            jumps = np.array([other.u_trim - entry.u_trim for other in design.modes]).T
            total += np.linalg.norm(T @ np.eye(len(T), n) @ model.A[:n, acting] @ jumps, 2)
            total += unknown * np.linalg.norm(model.right[:, acting] @ jumps, 2)
        worst = max(worst, float(total))
    return worst / np.sqrt(2)


def _round_off(design: Design, model: ModeModel) -> Array:
    """Return the error in each state from computing around a trim that is not zero."""
    u = np.abs(design.mode(model.id).u_trim)
    z = design.layout.at_rest @ np.abs(design.x_trim)
    z[design.layout.sent] = np.tile(u, design.layout.past_inputs)
    return np.asarray(_ROUND_OFF * (z + np.abs(model.A) @ z + np.abs(model.B) @ u))

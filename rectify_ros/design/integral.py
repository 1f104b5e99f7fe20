"""Integral action: the integrators join the plant before the gains are designed."""

from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.cost import gramian
from rectify_ros.certificate.identified import ModeFit
from rectify_ros.certificate.layout import Layout
from rectify_ros.design.weights import goal_for
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.cost.goal import Goal
from rectify_ros.synthesis.cost.unrectified import with_own_lyapunov
from rectify_ros.synthesis.task import Task

_PACE = 0.8
"""The integral time, in time constants of the loop without integrators."""
_IMMOVABLE = 0.01
"""An input of usual size must shift the measurements by this share of theirs, for good."""
_ALIKE = 0.02


def with_integrators(task: Task) -> tuple[Task, Goal]:
    """Return the task for the plant and the integrators that were asked for, and its goal."""
    found, goal = task.found, goal_for(task.found, task.options, task.dt)
    if not task.options.integral:
        return task, goal
    positions = [int(i) for i in task.options.integral]
    layout, times = replace(found.layout, integral=tuple(positions)), np.ones(len(positions))
    if goal.regulators is not None:
        _require_authority(task, goal, positions)
        times = _integral_times(goal, positions)
    size = goal.scale[positions]
    weights = np.where(
        goal.q > 0,
        goal.q,
        np.max(goal.q * goal.scale[: len(goal.q)] ** 2) / goal.scale[: len(goal.q)] ** 2,
    )
    listed = ", ".join(
        f"{task.state_names[i]} ({steps * task.dt:.2g} s)"
        for i, steps in zip(positions, times, strict=True)
    )
    scale = np.insert(goal.scale, found.layout.size, size * times)
    found = replace(
        found,
        layout=layout,
        modes=[_extended(fit, layout) for fit in found.modes],
        scale=scale,
        notes=[*found.notes, f"Integrators remove any constant error of {listed}."],
    )
    goal = replace(goal, found=found, scale=scale, sums=weights[positions] / times**2)
    return replace(task, found=found), goal


def _require_authority(task: Task, goal: Goal, positions: list[int]) -> None:
    """Refuse where constant inputs cannot set these measurements independently."""
    size, n = goal.found.layout.size, len(goal.q)
    neutral = replace(goal, q=goal.scale[:n] ** -2.0, r=goal.scale[size:] ** -2.0)
    if (gains := neutral.regulators) is None:
        return
    steady = np.linalg.solve(np.eye(size) - neutral.loops(gains), neutral.nominal.B)[:, positions]
    for fit, matrix in zip(goal.found.modes, steady, strict=True):
        if (served := int(np.sum(np.linalg.svd(matrix, compute_uv=False) > _IMMOVABLE))) < len(
            matrix
        ):
            names = ", ".join(task.state_names[i] for i in positions)
            raise NoDesignError(
                f"the inputs cannot serve integrators on {names}: in mode {fit.label} constant "
                f"inputs set only {served} of these independently. Name fewer with --integral, and "
                "leave out rates, which are zero at rest anyway."
            )


def _integral_times(goal: Goal, positions: list[int]) -> Array:
    """Return in steps how long each measurement takes to recover from a kick."""
    assert goal.regulators is not None
    layout, loops = goal.found.layout, goal.loops(goal.regulators)
    kicks = layout.at_rest[:, positions].T
    # The squares of an exponential sum to half its time constant.
    sums = [
        gramian(loops, np.outer(z, z))[:, i, i].max() for i, z in zip(positions, kicks, strict=True)
    ]
    return _PACE * np.maximum(2 * np.array(sums), 5)


def _extended(fit: ModeFit, layout: Layout) -> ModeFit:
    """Add the integrators, on which neither the plant nor its uncertainty depends."""
    model, n, count = fit.model, layout.outputs, len(layout.integral)

    def widened(matrix: Array) -> Array:
        return np.insert(matrix, [layout.sent.stop] * count, 0.0, axis=1)

    A, B = layout.matrices(widened(np.hstack([model.A, model.B])[:n]))
    noise, after = model.residual_covariance, fit.after_switch
    model = replace(
        model,
        A=A,
        B=B,
        left=np.pad(model.left, (0, count)),
        right=np.pad(widened(model.right), ((0, count), (0, 0))),
        residual_covariance=None if noise is None else np.pad(noise, (0, count)),
    )
    return replace(
        fit,
        model=model,
        sensitivity=None if fit.sensitivity is None else widened(fit.sensitivity),
        after_switch=after and (widened(after[0]), after[1]),
    )


def without_jolt(task: Task, goal: Goal, candidate: Candidate) -> tuple[Task, Candidate] | None:
    """Rescale each mode's integrators so that they stand for the same load in every mode.

    Each loop stays as it is, but the switched system is another, and so it needs a V of its own.
    None means that none was found.
    """
    found, layout = task.found, task.found.layout
    if not layout.integral or len(found.modes) < 2:
        return task, candidate
    m, sums, gains = layout.inputs, layout.integrators, np.array(candidate.F)
    echo = gains[..., layout.sent].reshape(len(gains), m, -1, m).sum(axis=2)
    loads = np.linalg.solve(np.eye(m) - echo, gains[..., sums]) / goal.scale[layout.size :, None]
    rescaled = np.linalg.pinv(loads[0]) @ loads
    change = (rescaled - np.eye(len(layout.integral))) * goal.scale[sums] / goal.scale[sums, None]
    if np.abs(change).max() < _ALIKE:
        return task, candidate
    modes = []
    for fit, F, K in zip(found.modes, gains, rescaled, strict=True):
        A = fit.model.A.copy()
        A[sums, list(layout.integral)] = K
        F[:, sums] = F[:, sums] @ np.linalg.pinv(K)
        modes.append(replace(fit, model=replace(fit.model, A=A)))
    task = replace(task, found=replace(found, modes=modes))
    smooth = with_own_lyapunov(task, goal, gains)
    return None if smooth is None else (task, smooth)

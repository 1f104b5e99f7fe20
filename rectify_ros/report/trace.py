"""The state norm and V along a trajectory: a recorded run, or one simulated on the models."""

from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.decay import lyapunov_factor
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import InputError

_SWITCH_CHANCE = 0.2


@dataclass(frozen=True, eq=False)
class Trace:
    """One value a step."""

    t: Array
    """Seconds since the first step."""
    norm: Array
    V: Array
    mode: IntArray
    linked: np.ndarray
    """Whether the step follows the one before it without a gap."""
    bound: Array
    """The largest V that the certificate allows, given V at the last gap or breach."""
    breach: np.ndarray
    """Whether V rose above what the certificate allows after the step before."""


def recorded_trace(design: Design, run: Experiment) -> Trace:
    """Evaluate the design's V along a run that was recorded under its control."""
    if (run.state_size, run.input_size) != (design.state_size, design.input_size):
        raise InputError(
            f"the run has {run.state_size} states and {run.input_size} inputs, "
            f"but the design has {design.state_size} and {design.input_size}"
        )
    if abs(run.dt / design.dt - 1) > 0.05:
        raise InputError(
            f"the run was sampled every {run.dt:g} s, but the design is for {design.dt:g} s"
        )
    sent = run.u.copy()
    for entry in design.modes:
        sent[run.mode == entry.id] -= entry.u_trim
    # With a delay, V also depends on earlier inputs, which a fragment's first rows lack.
    rows = np.arange(design.delay, len(run.t))
    rows = rows[run.fragment[rows] == run.fragment[rows - design.delay]]
    if not len(rows):
        raise InputError(f"no fragment of the run is longer than the delay of {design.delay}")
    pending = (sent[rows - age] for age in range(design.delay, 0, -1))
    z = np.hstack([run.x[rows] - design.x_trim, *pending])
    linked = np.r_[False, (np.diff(rows) == 1) & (np.diff(run.fragment[rows]) == 0)]
    # A clock may start again in each fragment; the plot needs one that goes forward.
    steps = np.where(linked[1:], run.dt, np.clip(np.diff(run.t[rows]), run.dt, None))
    return _trace(design, np.r_[0, np.cumsum(steps)], z, run.mode[rows], linked)


def simulated_trace(design: Design, seed: int = 0) -> Trace | None:
    """Run the stored models under random switching, without noise; None without models.

    The start is a unit deviation, or a smaller one if that could saturate an input.
    """
    loops = [
        entry.model.A + entry.model.B @ entry.F for entry in design.modes if entry.model is not None
    ]
    if len(loops) < len(design.modes):
        return None
    rng = np.random.default_rng(seed)
    steps = int(np.clip(np.log(1e-5) / np.log(np.clip(design.decay, 0.5, 0.9999)), 40, 400))
    # Slow designs switch less often, so that the shading stays readable.
    switches = rng.random(steps) < _SWITCH_CHANCE * min(1, 80 / steps)
    index = np.cumsum(switches * rng.integers(1, max(len(loops), 2), steps)) % len(loops)
    z = np.zeros((steps, len(design.P)))
    start = rng.standard_normal(design.state_size)
    z[0, : design.state_size] = start / np.linalg.norm(start)
    if (level := design.unsaturated_level) and (V := z[0] @ design.P @ z[0] / 2) > level:
        z[0] *= np.sqrt(level / V)
    with np.errstate(all="ignore"):
        for k in range(steps - 1):
            z[k + 1] = loops[index[k]] @ z[k]
    ids = np.array([entry.id for entry in design.modes])
    design = replace(design, step_noise=0.0)
    return _trace(
        design, np.arange(steps, dtype=np.float64) * design.dt, z, ids[index], np.arange(steps) > 0
    )


def _trace(design: Design, t: Array, z: Array, mode: IntArray, linked: np.ndarray) -> Trace:
    with np.errstate(all="ignore"):
        root = np.linalg.norm(z @ lyapunov_factor(design.P)[0].T, axis=1) / np.sqrt(2)
        allowed = design.decay * (1 + 1e-6) * np.roll(root, 1) + design.step_noise
        breach = linked & ~(root <= allowed)
        step = np.arange(len(t))
        origin = np.maximum.accumulate(np.where(breach | ~linked, step, 0))
        shrink = design.decay ** (step - origin)
        gathered = (1 - shrink) / (1 - design.decay) if design.decay < 1 else step - origin
        bound = shrink * root[origin] + design.step_noise * gathered
        norm = np.linalg.norm(z[:, : design.state_size], axis=1)
        return Trace(t, norm, root**2, mode, linked, bound**2, breach)

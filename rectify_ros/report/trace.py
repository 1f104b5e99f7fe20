"""The state norm and V along a trajectory: a recorded run, or one simulated on the models."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.decay import lyapunov_factor
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.law import Law, LawState
from rectify_ros.certificate.setpoint import Aim
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import InputError
from rectify_ros.report.flights import Flight, taking_turns, times, typical_sizes

_OVERFLOW = 1e100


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
    """The largest V that the design allows, given V at the last gap or breach."""
    breach: np.ndarray
    """Whether V rose above what the design allows after the step before."""
    moved: np.ndarray
    """Whether the set point has changed since that step, which makes V jump."""
    flight: Flight | None = None
    """The signals, if they were recorded."""


def recorded_trace(design: Design, run: Experiment, setpoints: Array | None = None) -> Trace:
    """Evaluate V along a run under the design's control, with each row's commanded set point."""
    if (run.state_size, run.input_size) != (design.state_size, design.input_size):
        raise InputError(
            f"the run has {run.state_size} states and {run.input_size} inputs, "
            f"but the design has {design.state_size} and {design.input_size}"
        )
    every = max(round(design.dt / run.dt), 1)
    if abs(every * run.dt / design.dt - 1) > 0.05:
        raise InputError(
            f"the run was sampled every {run.dt:g} s, but the design is for {design.dt:g} s"
        )
    commanded = np.broadcast_to(design.x_trim if setpoints is None else setpoints, run.x.shape)
    # V also depends on earlier samples, which the first ones of a fragment lack.
    past = design.layout.past_inputs
    fragments = np.split(np.arange(len(run.t)), 1 + np.flatnonzero(np.diff(run.fragment)))
    samples = [own for rows in fragments if len(own := _sampled(run, rows, every)) > past]
    if not samples:
        raise InputError(f"no fragment of the run is longer than the {past} samples that V needs")
    replays = [_replay(design, run, commanded, own) for own in samples]
    z, aimed = (np.vstack([part[past:] for part in parts]) for parts in zip(*replays, strict=True))
    rows = np.concatenate([own[past:] for own in samples])
    linked = np.concatenate([np.arange(len(own) - past) > 0 for own in samples])
    # A clock may start again in each fragment; the plot needs one that goes forward.
    steps = np.where(linked[1:], design.dt, np.clip(np.diff(run.t[rows]), design.dt, None))
    t = past * design.dt + np.r_[0, np.cumsum(steps)]
    moved = np.r_[False, np.diff(aimed, axis=0).any(axis=1)]
    flight = Flight(run.x[rows], run.u[rows], run.mode[rows], commanded[rows])
    return replace(_trace(design, t, z, run.mode[rows], linked, moved), flight=flight)


def _sampled(run: Experiment, rows: IntArray, every: int) -> IntArray:
    """Return the rows of a fragment at which a slower law has stepped: its input changes there."""
    changes = 1 + np.flatnonzero(np.diff(run.u[rows], axis=0).any(axis=1))
    return rows[np.bincount(changes % every, minlength=1).argmax() :: every]


def _replay(
    design: Design, run: Experiment, commanded: Array, rows: IntArray
) -> tuple[Array, Array]:
    """Return z and the point that the law steers to in each row, given the inputs as logged."""
    layout, state = design.layout, LawState(Aim(design))
    law, n, m = Law(design, state), layout.outputs, layout.inputs
    z, aimed = np.full((len(rows), layout.size), np.inf), commanded[rows]
    newest, sums = layout.sent.stop - n - m, len(layout.integral)
    known, (low, high) = {entry.id for entry in design.modes}, design.limits
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for k, row in enumerate(rows.tolist()):
            mode = int(run.mode[row]) if run.mode[row] in known else design.modes[0].id
            try:
                surplus = run.u[row] - law.step(run.x[row], mode, commanded[row])
            except InputError:
                if np.abs(run.x[row]).max() < _OVERFLOW:
                    raise
                continue
            assert state.z is not None and state.past is not None
            z[k], aimed[k] = state.z, law.setpoint
            if layout.past_inputs:
                state.past[newest : newest + m] += surplus
            if sums and ((low < run.u[row]) & (run.u[row] < high)).all():
                # The integrators are not logged, but an input within its limits shows them.
                F = design.mode(mode).F
                lacking = run.u[row] - state.aim.target(mode).input - F @ state.z
                gap = np.linalg.lstsq(F[:, -sums:], lacking, rcond=None)[0]
                z[k, -sums:] += gap
                state.past[-sums:] += gap
    return z, aimed


def simulated_trace(design: Design, seed: int = 0) -> Trace | None:
    """Run the stored models under random switching, without noise; None without models.

    The start is a deviation of usual size, or a smaller one if that could saturate an input.
    """
    loops = [
        entry.model.A + entry.model.B @ entry.F for entry in design.modes if entry.model is not None
    ]
    if len(loops) < len(design.modes):
        return None
    rng = np.random.default_rng(seed)
    steps = int(np.clip(np.log(1e-5) / np.log(np.clip(design.decay, 0.5, 0.9999)), 40, 400))
    ids = [entry.id for entry in design.modes]
    mode = taking_turns(design, ids, steps)
    z = np.zeros((steps, len(design.P)))
    start = rng.standard_normal(design.state_size)
    z[0] = design.layout.at_rest @ (start / np.linalg.norm(start) * typical_sizes(design))
    if (level := design.unsaturated_level) and (V := z[0] @ design.P @ z[0] / 2) > level:
        z[0] *= np.sqrt(level / V)
    with np.errstate(all="ignore"):
        for k in range(steps - 1):
            z[k + 1] = loops[ids.index(mode[k])] @ z[k]
    t, linked = times(design, steps), np.arange(steps) > 0
    return _trace(replace(design, step_noise=0.0), t, z, mode, linked, np.zeros_like(linked))


def _trace(
    design: Design, t: Array, z: Array, mode: IntArray, linked: np.ndarray, moved: np.ndarray
) -> Trace:
    with np.errstate(all="ignore"):
        root = np.linalg.norm(z @ lyapunov_factor(design.P)[0].T, axis=1) / np.sqrt(2)
        allowed = design.decay * (1 + 1e-6) * np.roll(root, 1) + design.step_noise
        breach = linked & ~moved & ~(root <= allowed)
        step = np.arange(len(t))
        origin = np.maximum.accumulate(np.where(breach | moved | ~linked, step, 0))
        shrink = design.decay ** (step - origin)
        gathered = (1 - shrink) / (1 - design.decay) if design.decay < 1 else step - origin
        bound = shrink * root[origin] + design.step_noise * gathered
        norm = np.linalg.norm(z[:, : design.state_size], axis=1)
        return Trace(t, norm, root**2, mode, linked, bound**2, breach, moved)

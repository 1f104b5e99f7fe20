"""Flights of a design's own controller on its stored models: a kick, and then a step.

The kick is a short push at the inputs that the controller does not see. Unlike a displaced
measurement, that is a motion which a model with past samples can really make.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.margins import radius
from rectify_ros.certificate.response import input_room
from rectify_ros.certificate.setpoint import Aim
from rectify_ros.errors import InputError

BAND = 0.05
"""A response has settled once it stays this close to its end, beside its largest distance."""
_LONGEST, _LOST = 4000, 1e30
_PATTERN = (1.0, -0.6, 0.3, -0.9, 0.7, -0.4, 0.8)
"""Uneven, so that the push on a symmetric plant excites every axis."""


@dataclass(frozen=True, eq=False)
class Flight:
    """One row a sample, in the log's units."""

    y: Array
    u: Array
    mode: IntArray
    setpoint: Array


@dataclass(frozen=True, eq=False)
class Course:
    """What every flight of a report goes through."""

    push: Array
    pulse: int
    """For how many samples the push lasts."""
    setpoint: Array | None
    """Where the step goes; None if the plant can rest nowhere else."""
    steps: int
    """How long to follow a response, to see it settle."""


@dataclass(frozen=True, eq=False)
class Response:
    flight: Flight
    steps: float
    """The samples that it takes to settle: at least so many if not `settled`; inf for never."""
    settled: bool

    def settling_time(self, design: Design) -> str:
        if self.steps == np.inf:
            return "never"
        return f"{'' if self.settled else 'over '}{self.steps * design.dt:.3g} s"


def typical_sizes(design: Design) -> Array:
    """Return a usual deviation of each measurement: from the data, or the weights, or else 1."""
    low, high = design.recorded_min, design.recorded_max
    if low is not None and high is not None and (high > low).all():
        return (high - low) / 4
    if design.state_weights is not None and (design.state_weights > 0).all():
        return design.state_weights**-0.5
    return np.ones(design.state_size)


def plan(design: Design) -> Course:
    """Choose a push and a step of usual size, within half of the inputs' room. Needs models."""
    loops = np.array([e.model.A + e.model.B @ e.F for e in design.modes if e.model])
    steps = _duration(radius(loops))
    sizes, room = typical_sizes(design), np.maximum(input_room(design).min(axis=0), 0)
    drifts = [_drift(design, entry.id) / sizes[:, None] for entry in design.modes]
    effect = np.linalg.norm(np.vstack(drifts)[:, design.state_size :], axis=0)
    effect[effect == 0] = 1.0

    unit = Course(np.resize(_PATTERN, design.input_size) / effect, max(steps // 40, 1), None, steps)
    free, mode = linear(design), np.full(steps, design.modes[0].id)
    trial = fly(free, mode, unit, kick=0)
    reach = np.abs((trial.y - design.x_trim) / sizes).max()
    demand = np.maximum(np.abs(trial.u - design.modes[0].u_trim).max(axis=0), np.abs(unit.push))
    push = unit.push * _within(1 / reach if 0 < reach < _LOST else 1.0, demand, room)

    move, steady = _step([drift * np.r_[sizes, 1 / effect] for drift in drifts], design.integral)
    if not (largest := np.abs(move).max()) > 1e-6:
        return replace(unit, push=push)
    move *= _within(1 / largest, steady / effect, room)
    return replace(unit, push=push, setpoint=design.x_trim + move * sizes)


def _step(drifts: Sequence[Array], integral: Sequence[int]) -> tuple[Array, Array]:
    """Return a move at which the modes come closest to resting, and the inputs that it takes."""
    n, shared = len(drifts[0]), np.zeros((len(drifts[0]),) * 2)
    for drift in drifts:
        _, values, directions = np.linalg.svd(drift)
        rests = directions[np.sum(values > 1e-9 * values[0]) :, :n].T
        moves, values, _ = np.linalg.svd(rests, full_matrices=False)
        shared += moves[:, values > 1e-3] @ moves[:, values > 1e-3].T
    values, moves = np.linalg.eigh(shared)
    best = moves[:, values > max(0.95 * values[-1], 0.5)]
    wanted = np.resize(_PATTERN, n) * (np.isin(np.arange(n), integral) if integral else 1)
    move = best @ best.T @ wanted
    steady = [np.linalg.lstsq(each[:, n:], each[:, :n] @ move, rcond=1e-6)[0] for each in drifts]
    return move, np.abs(steady).max(axis=0)


def linear(design: Design) -> Design:
    """Return the design without limits and offsets."""
    modes = tuple(
        replace(entry, model=entry.model and replace(entry.model, offset=None))
        for entry in design.modes
    )
    return replace(design, modes=modes, input_min=None, input_max=None, angles=())


def fly(
    design: Design, mode: IntArray, course: Course, kick: int | None = None, step: int | None = None
) -> Flight:
    """Fly from the set point through these modes, with the kick and the step at these samples."""
    layout, law, n = design.layout, design.controller(), design.state_size
    y, setpoint = (np.tile(design.x_trim, (len(mode), 1)) for _ in range(2))
    u, z = np.zeros((len(mode), design.input_size)), np.zeros(layout.size)
    entries = {entry.id: entry for entry in design.modes}
    with warnings.catch_warnings():
        # The picture shows it if a mode cannot hold the set point.
        warnings.simplefilter("ignore")
        for k, now in enumerate(mode.tolist()):
            entry, command = entries[now], course.setpoint if k == step else None
            assert entry.model is not None
            if command is not None:
                setpoint[k:] = command
            y[k] += z[:n]
            try:
                u[k] = law.step(y[k], now, command)
            except InputError:
                z[:] = np.inf
            if not np.abs(z).max() < _LOST:
                y[k:] = u[k:] = np.nan
                break
            acting = u[k] - entry.u_trim
            if kick is not None and kick <= k < kick + course.pulse:
                acting = acting + course.push
            z = entry.model.A @ z + entry.model.B @ acting
            if entry.model.offset is not None:
                z += entry.model.offset
    return Flight(y, u, mode, setpoint)


def response(design: Design, mode: int, course: Course, *, step: bool = False) -> Response:
    """Follow the kick, or the step, in one mode until it has died away."""
    entry = design.mode(mode)
    assert entry.model is not None
    slowest = radius(entry.model.A + entry.model.B @ entry.F)
    modes = np.full(max(course.steps, _duration(slowest) * (slowest < 1)), mode)
    flight = fly(design, modes, course, step=0) if step else fly(design, modes, course, kick=0)
    if slowest >= 1 or not np.isfinite(flight.y).all():
        return Response(flight, np.inf, settled=False)
    end = _resting_point(design, entry, flight.setpoint[-1])
    distance = np.linalg.norm((flight.y - end) / typical_sizes(design), axis=1)
    steps = 1 + int(np.flatnonzero(distance > BAND * distance.max()).max(initial=-1))
    # A slow oscillation passes through the band, so it must have stayed there for a while.
    enough = int(0.8 * len(distance))
    return Response(flight, min(steps, enough), settled=steps < enough)


def _resting_point(design: Design, entry: ModeDesign, setpoint: Array) -> Array:
    """Return the measurements at which a stable loop comes to rest, if no input saturates."""
    assert entry.model is not None
    n, target = design.state_size, Aim(design).moved_to(setpoint).target(entry.id)
    drift = (
        np.zeros(design.layout.size) if entry.model.offset is None else entry.model.offset.copy()
    )
    held = np.r_[target.point - design.x_trim, target.input - entry.u_trim]
    drift[:n] += _drift(design, entry.id) @ held
    loop = entry.model.A + entry.model.B @ entry.F
    return np.asarray(target.point + np.linalg.solve(np.eye(len(loop)) - loop, drift)[:n])


def _duration(slowest: float) -> int:
    return int(np.clip(-8 / np.log(np.clip(slowest, 0.5, 0.9999)), 40, _LONGEST))


def taking_turns(design: Design, modes: Sequence[int], count: int) -> IntArray:
    """Return `count` samples of switching, as often as the design and the eye allow."""
    rng = np.random.default_rng(0)
    least = max(int(np.ceil(design.dwell_time / design.dt - 1e-6)), count // 30, 1)
    stays = rng.integers(least, least + max(count // 30, 1), count // least + 1, endpoint=True)
    return np.repeat(np.resize(modes, len(stays)), stays)[:count]


def times(design: Design, count: int) -> Array:
    return np.arange(count, dtype=np.float64) * design.dt


def _drift(design: Design, mode: int) -> Array:
    """Return the matrix that takes a constant [y; u] to the next change of y."""
    layout, model, n, m = (
        design.layout,
        design.mode(mode).model,
        design.state_size,
        design.input_size,
    )
    assert model is not None
    taps = np.hstack([model.A, model.B])[:n, layout.drive].reshape(n, -1, m)
    return np.hstack([model.A[:n] @ layout.at_rest - np.eye(n), taps.sum(axis=1)])


def _within(factor: float, demand: Array, room: Array) -> float:
    """Lower the factor until `demand` takes at most half of the room of each input."""
    counted = (demand > 0) & (room > 0)
    return float(np.min(room[counted] / 2 / demand[counted], initial=factor))

"""Designs from the logs of simulated robots, flown beside least squares with LQR.

python -m benchmarks.robots [NAME_PART]
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.peer import Regulators
from benchmarks.robots_simulated import ROBOTS, Robot
from rectify_ros import rectify
from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment, default_names

HOLDS = ((1, 1), (1, 20), (20, 20))
"""The shortest and the longest hold of the dither, for the seeds 0, 1 and 2."""


def recorded(robot: Robot, seed: int) -> Experiment:
    """Fly the robot's own pilot with dither, through each mode four times."""
    rng, count = np.random.default_rng(seed), round(robot.log_seconds / robot.dt)
    holds = rng.integers(HOLDS[seed][0], HOLDS[seed][1] + 1, count)
    dither = np.repeat(robot.dither * rng.uniform(-1, 1, (count, len(robot.low))), holds, axis=0)
    mode = 1 + np.arange(count) * 4 * robot.modes // count % robot.modes
    y, u = robot.noise * rng.standard_normal((count, len(robot.noise))), dither[:count].copy()
    true = robot.start(robot.setpoint, 1)
    for k, q in enumerate(mode.tolist()):
        y[k] += true
        u[k] = np.clip(u[k] + robot.pilot(y[k], y[max(k - 1, 0)], q), robot.low, robot.high)
        true = robot.advance(u[k], q)
    names = default_names("x", y.shape[1]), default_names("u", u.shape[1])
    return Experiment(robot.dt * np.arange(count), y, u, mode, 0 * mode, robot.dt, *names)


def designed(robot: Robot, log: Experiment, **options: Any) -> Design:
    limits = {"input_min": robot.low, "input_max": robot.high}
    return rectify(log, setpoint=robot.setpoint, **limits, **options)


def flight(
    robot: Robot,
    step: Callable[[Array, int], Array],
    modes: list[int],
    y: Array,
    *,
    every: int = 1,
    gain: float = 1.0,
    late: int = 0,
) -> Iterator[tuple[Array, Array]]:
    """Yield each step's true measurement, and its input beyond the true trim."""
    rng, y = np.random.default_rng(len(modes)), robot.start(y, modes[0])
    queue = [0 * robot.low] * late
    for k, mode in enumerate(modes):
        if k % every == 0:
            seen = y + robot.noise * rng.standard_normal(len(y))
            u = np.clip(step(seen, mode), robot.low, robot.high)
        queue.append(u - robot.trim(mode))
        effort = queue.pop(0)
        y = robot.advance(np.clip(robot.trim(mode) + gain * effort, robot.low, robot.high), mode)
        yield y, effort


def switching(robot: Robot, steps: int, seed: int, switches: int = 5) -> list[int]:
    """Return modes that change at random moments within the first half of a flight."""
    rng = np.random.default_rng(seed)
    stay = np.searchsorted(np.sort(rng.integers(steps // 2, size=switches)), np.arange(steps))
    return rng.integers(1, robot.modes + 1, switches + 1)[stay].tolist()


def cost(robot: Robot, law: Any, flights: int = 2, **changes: Any) -> float:
    """Return the mean cost of recovering from the kick; inf if the robot does not calm down."""
    total, steps = 0.0, round(robot.flight_seconds / robot.dt)
    for seed in range(flights):
        law.reset()
        start, stages = robot.setpoint + (-1) ** seed * robot.kick, []
        for y, u in flight(robot, law.step, switching(robot, steps, seed), start, **changes):
            parts = (y - robot.setpoint) / robot.tolerance, u / robot.effort
            stages.append([part @ part for part in parts])
            if not stages[-1][0] < 1e3:
                return np.inf
        if np.mean(stages[-steps // 5 :], axis=0).max() > 0.2:
            return np.inf
        total += float(np.sum(stages)) * robot.dt / flights
    return total


def main(part: str = "") -> None:
    print("| robot | memory | with weights | without | calm with 1.5 times the inputs, or late |")
    print("|---|---|---:|---:|---:|")
    for name in (name for name in ROBOTS if part in name):
        robot, ratios, memories, calm = ROBOTS[name](), [], set(), 0
        q, r = robot.tolerance**-2.0, robot.effort**-2.0
        for seed in range(len(HOLDS)):
            log = recorded(robot, seed)
            peers = (Regulators(log, robot.setpoint, q, r, p) for p in (0, robot.peer_memory))
            best = min(cost(robot, peer) for peer in peers)
            for weights in ({"state_weights": q, "input_weights": r}, {}):
                design = designed(robot, log, **weights)
                law, every = design.controller(), round(design.dt / robot.dt)
                ratios.append(cost(robot, law, every=every) / best)
                harder = (
                    cost(robot, law, 1, every=every, **c) for c in ({"gain": 1.5}, {"late": 1})
                )
                calm += all(map(np.isfinite, harder))
                memories.add(design.memory)
        spans = (f"{min(each):.2f} to {max(each):.2f}" for each in (ratios[::2], ratios[1::2]))
        listed = ", ".join(map(str, sorted(memories)))
        print(f"| {name} | {listed} | {' | '.join(spans)} | {calm} of {len(ratios)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])

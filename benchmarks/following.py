"""Simulated robots that follow set points with integrators: `python -m benchmarks.following`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.robots import HOLDS, designed, flight, recorded
from benchmarks.robots_simulated import ROBOTS, Robot
from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design

POSES = np.array([[0.1, -0.1], [-0.15, 0.1], [0.2, 0.2], [-0.1, -0.2], [0, 0]])
SQUARE = np.array([[1.0, 0], [1, 1], [0, 1], [0, 0]])


def errors(
    robot: Robot, design: Design, legs: Array, modes: Array, told: Callable[[int], int]
) -> Array:
    """Fly to each of `legs` in turn, for as many steps as a row of `modes` has.

    Returns the errors of the first measurements, by leg and step.
    """
    points = robot.setpoint + np.pad(legs, ((0, 0), (0, len(robot.setpoint) - legs.shape[1])))
    aims, law = np.repeat(points, modes.shape[1], axis=0), design.controller()
    every = round(design.dt / robot.dt)
    wanted = iter(aims[::every])
    steps = flight(
        robot,
        lambda y, q: law.step(y, told(q), next(wanted)),
        modes.ravel().tolist(),
        robot.setpoint,
        every=every,
    )
    gaps = np.array([y for y, _ in steps]) - aims
    return gaps.reshape(*modes.shape, -1)[..., : 3 if len(robot.low) > 2 else 2]


def arm(name: str, seed: int) -> tuple[float, float, float]:
    """Return the worst final error with an unseen payload, and the effect of windup."""
    robot = ROBOTS[name]()
    design = designed(robot, recorded(robot, seed), integral=["x1", "x2"])
    final = np.abs(
        errors(robot, design, POSES, np.full((len(POSES), 400), 3), lambda _: 2)[:, -1]
    ).max()
    return float(final), *windup(robot, design)


def windup(robot: Robot, design: Design) -> tuple[float, float]:
    """Return the overshoot of a step of the shoulder after 5 s at its limit, and without a limit.

    The limit is 1 Nm above the trim, and a brake holds the arm for a second more than that.
    """
    start, every, overshoots = robot.setpoint.copy(), round(design.dt / robot.dt), []
    start[0] -= 0.15
    tight = robot.high.copy()
    tight[0] = robot.trim(1)[0] + 1.0
    for braked, high in ((round(6 / design.dt), tight), (0, robot.high)):
        law = replace(design, input_max=high).controller()
        held = [law.step(start, 1)[0] for _ in range(braked)]
        assert all(u == high[0] for u in held[braked // 6 :])
        steps = flight(robot, law.step, [1] * 400, start, every=every)
        overshoots.append(max(y[0] - robot.setpoint[0] for y, _ in steps) / 0.15)
    return overshoots[0], overshoots[1]


def quadrotor(name: str, seed: int) -> float:
    """Return the worst error at the end of a 6 s leg, with switches in each leg's first 3 s."""
    robot, rng = ROBOTS[name](), np.random.default_rng(seed)
    design = designed(robot, recorded(robot, seed), integral=["x1", "x2", "x3"])
    stays = np.searchsorted(np.sort(rng.integers(150, size=3)), np.arange(300))
    modes = rng.integers(1, 4, (len(SQUARE), 4))[:, stays]
    return float(np.linalg.norm(errors(robot, design, SQUARE, modes, int)[:, -1], axis=1).max())


def main() -> None:
    print("| case | target | worst of three logs |\n|---|---|---|")
    for name in ("arm, 9 ms lag", "arm, encoders alone"):
        final, wound, free = np.max([arm(name, seed) for seed in range(len(HOLDS))], axis=0)
        print(f"| {name}: five poses with an unseen 1.3 kg | 2 mrad | {1e3 * final:.2f} mrad |")
        both = f"{100 * wound:.1f} % of the step, against {100 * free:.1f} %"
        print(f"| {name}: overshoot after 5 s at a limit | 1.5 times | {both} |", flush=True)
    name = "quadrotor, 30 ms lag"
    worst = max(quadrotor(name, seed) for seed in range(len(HOLDS)))
    print(f"| {name}: a 1 m square under random switching | 20 mm | {1e3 * worst:.1f} mm |")


if __name__ == "__main__":
    main()

"""Simulated robots that follow set points, with integral action: `python -m benchmarks.following`."""

from collections.abc import Callable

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


def arm(name: str, seed: int) -> tuple[float, float]:
    """Return the worst final error with an unseen payload, and the effect of windup."""
    robot = ROBOTS[name]()
    design = designed(robot, recorded(robot, seed), integral=["x1", "x2"])
    final = np.abs(
        errors(robot, design, POSES, np.full((len(POSES), 400), 3), lambda _: 2)[:, -1]
    ).max()
    return float(final), windup(robot, design)


def windup(robot: Robot, design: Design) -> float:
    """Return the overshoot after 5 s at an input's limit, over that of the same step without it.

    A brake holds both joints away from the set point for that time, and then lets go.
    """
    start, overshoots = robot.setpoint.copy(), []
    start[0] -= 0.15
    for braked in (round(5 / design.dt), 0):
        law = design.controller()
        for _ in range(braked):
            pushed = law.step(start, 1)
        assert not braked or (pushed >= robot.high).any()
        steps = flight(robot, law.step, [1] * 400, start, every=round(design.dt / robot.dt))
        overshoots.append(max(y[0] - robot.setpoint[0] for y, _ in steps))
    return float(overshoots[0] / overshoots[1])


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
        final, wound = np.max([arm(name, seed) for seed in range(len(HOLDS))], axis=0)
        print(f"| {name}: five poses with an unseen 1.3 kg | 2 mrad | {1e3 * final:.2f} mrad |")
        print(
            f"| {name}: overshoot after 5 s at a limit | 1.5 times | {wound:.2f} times |",
            flush=True,
        )
    name = "quadrotor, 30 ms lag"
    worst = max(quadrotor(name, seed) for seed in range(len(HOLDS)))
    print(f"| {name}: a 1 m square under random switching | 20 mm | {1e3 * worst:.1f} mm |")


if __name__ == "__main__":
    main()

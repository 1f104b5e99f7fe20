"""A rotor loses 30 % of its thrust in a flight that knew only the other modes.

python -m benchmarks.faults [SEEDS]

The controller's and the designer's own code fly RotorPy's quadrotor, without ROS. The flight goes
on while a design is computed, for as many seconds as that takes here.
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.robots import designed, recorded
from benchmarks.robots_simulated import Quadrotor, Robot
from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.file import dump_design, parse_design
from rectify_ros.data.experiment import default_names
from rectify_ros.nodes.design_job import run
from rectify_ros.nodes.solver_process import Job
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.runtime.designs import adopt_plant
from rectify_ros.runtime.regulator import Regulator

_LAG = 0.9
"""Seconds until a step has reached the designer."""


@dataclass(eq=False)
class Flight:
    robot: Robot
    design: Design
    seed: int

    def __post_init__(self) -> None:
        given = {"mode.detect": True, "mode.learn": True, "mode.initial": [1], "seed": self.seed}
        given["excitation.amplitude"] = self.robot.dither.tolist()
        settings = settings_for("controller", given | {"dt": self.robot.dt})
        adopt_plant(settings, self.design)
        complete_plant(settings)
        self.regulator, self._rng = Regulator(settings), np.random.default_rng(self.seed)
        self.use(self.design)
        self.y = self.robot.start(self.robot.setpoint, 1)
        self.rows: list[tuple[int | None, Array, Array]] = []
        self.flags: list[bool] = []
        self.distances: list[float] = []

    def use(self, design: Design) -> None:
        self.regulator.designs.offer(design)
        self.regulator.designs.apply()

    def fly(self, seconds: float, mode: int, noise: Any = 1.0, push: Any = 0.0) -> None:
        """`noise` is a factor on that of the sensors, and `push` is added to the inputs."""
        robot, regulator = self.robot, self.regulator
        for _ in range(max(round(seconds / robot.dt), 1)):
            seen = self.y + noise * robot.noise * self._rng.standard_normal(len(self.y))
            u = regulator.answer(seen, None, follows=bool(self.rows))
            regulator.observe()
            self.rows.append((regulator.learning.estimate(regulator.mode), seen, u))
            self.flags.append(regulator.learning.flagged)
            self.distances.append(float(np.linalg.norm(self.y[:3])))
            self.y = robot.advance(np.clip(u + push, robot.low, robot.high), mode)

    def recording(self, mode: int) -> tuple[str, int]:
        """Return the rows of `mode` that the designer would have by now, and how many they are."""
        rows, dt = self.rows[: -round(_LAG / self.robot.dt)], self.robot.dt
        names = default_names("x", len(self.y)) + default_names("u", len(self.robot.low))
        lines = [
            ",".join(map(repr, [round(k * dt, 9), mode, *y.tolist(), *u.tolist()]))
            for k, (estimate, y, u) in enumerate(rows)
            if estimate == mode
        ]
        return "\n".join(["t,mode," + ",".join(names), *lines, ""]), len(lines) - 1


def fault(robot: Robot, known: Design, seed: int) -> Iterator[str]:
    flight = Flight(robot, known, seed)
    for mode in (1, 2, 1):
        flight.fly(3, mode)
    start, text, wanted, attempt, offer = len(flight.rows), dump_design(known), 50, 0, ""
    while not offer and (len(flight.rows) - start) * robot.dt < 90:
        flight.fly(0.25, 3)
        data, count = flight.recording(3)
        if count >= wanted:
            attempt, began = attempt + 1, time.process_time()
            outcome = run(Job(data, {"attempt": attempt}, {3: count}, modes=(3,), known=text))
            flight.fly(time.process_time() - began, 3)
            offer, wanted = outcome.design, outcome.wanted or 1.25 * count
    flagged = np.flatnonzero(flight.flags[start:])
    yield f"{(flagged[0] + 1) * robot.dt:.2f} s" if len(flagged) else "never"
    yield f"{(len(flight.rows) - start) * robot.dt:.1f} s" if offer else "never"
    yield f"{max(flight.distances[start:]):.2f} m"
    yield f"{np.mean(flight.distances[-50:]):.3f} m"
    if offer:
        flight.use(parse_design(offer))
        for mode in (3, 1, 2, 3):
            flight.fly(8, mode)
        yield f"{np.mean(flight.distances[-50:]):.3f} m"
        estimates = [flight.rows[-1 - k * round(8 / robot.dt)][0] for k in (3, 2, 1, 0)]
        yield " ".join(map(str, estimates))


def upsets(robot: Robot, known: Design) -> Iterator[tuple[str, Flight]]:
    """Yield flights in known modes, each with something that is no new mode."""
    one_sided = np.array([0.3, 0, 0, 0])
    for name in ("kicks", "gusts", "bad samples", "more noise", "set points", "switches"):
        flight = Flight(robot, known, 0)
        for k in range(10):
            if name == "kicks":
                flight.y = robot.start(flight.y + (-1) ** k * robot.kick, 1)
            elif name == "gusts":
                flight.fly(1, 1, push=(-1) ** k * one_sided)
            elif name == "bad samples":
                flight.fly(0, 1, noise=300.0)
            elif name == "set points":
                flight.regulator.command(robot.setpoint + (k % 2) * 2 * robot.kick)
            flight.fly(8, 1 + k % 2 * (name == "switches"), noise=1 + 4 * (name == "more noise"))
        yield name, flight


def main(seeds: str = "3") -> None:
    print("| motor lag | seed | flagged | offered | farthest | before | after | modes 3 1 2 3 |")
    print("|---|---|---:|---:|---:|---:|---:|---|")
    for lag in (0.005, 0.03):
        robot = Quadrotor(lag)
        robot.modes = 2
        known = designed(robot, recorded(robot, 0))
        for seed in range(int(seeds)):
            print(
                f"| {1e3 * lag:g} ms | {seed} | {' | '.join(fault(robot, known, seed))} |",
                flush=True,
            )
    print("\n| ten of these | flagged | recorded as a new mode |\n|---|---:|---:|")
    for name, flight in upsets(robot, known):
        new = sum(estimate == 3 for estimate, _, _ in flight.rows)
        print(f"| {name} | {sum(flight.flags) * robot.dt:.1f} s | {new} steps |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])

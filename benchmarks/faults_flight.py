"""A flight under `mode.learn`, with the code of the controller and the designer but no ROS."""

import time
from typing import Any

import numpy as np

from benchmarks.robots_simulated import Robot
from rectify_ros import from_arrays, rectify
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


class Linear(Robot):
    """Random stable modes 1 and 2, and faults 3 and 4 that differ from 1 in A, B or the offset."""

    def __init__(self, seed: int, kind: str, noise: float, n: int = 3, m: int = 2) -> None:
        x, u, rng = np.ones(n), np.ones(m), np.random.default_rng(seed)
        super().__init__(0.05, 2, 0 * x, x, 0 * x, x, u, -50 * u, 50 * u, u, 0, 0, 0)
        A, B = rng.standard_normal((n, n)), rng.standard_normal((n, m))
        A *= 0.8 / np.abs(np.linalg.eigvals(A)).max()
        self.A, self.B, self.offset = ({q: v.copy() for q in (1, 2, 3, 4)} for v in (A, B, 0 * x))
        self.A[2] += 0.1 * rng.standard_normal((n, n))
        self.B[2] *= 1.3
        for q in (3, 4):
            if kind == "A":
                self.A[q] += 0.3 * rng.standard_normal((n, n)) / np.sqrt(n)
            elif kind == "B":
                self.B[q][:, q % m] *= 0.4
            else:
                self.offset[q] += B @ rng.standard_normal(m)
        self.noise, self._rng = noise * x, rng

    def start(self, y: Array, mode: int) -> Array:
        self._x = y
        return y

    def advance(self, u: Array, mode: int) -> Array:
        gust = self.noise * self._rng.standard_normal(len(self._x))
        self._x = self.A[mode] @ self._x + self.B[mode] @ u + self.offset[mode] + gust
        return self._x

    def known_design(self, **options: Any) -> Design:
        """Return a design for the modes 1 and 2."""
        u, mode = self._rng.standard_normal((800, len(self.low))), 1 + np.arange(800) // 50 % 2
        x = [self.start(self.kick, 1), *map(self.advance, u[:-1], mode.tolist())]
        seen = x + self.noise * self._rng.standard_normal(np.shape(x))
        return rectify(from_arrays(seen, u, mode, dt=self.dt), **options)


class Flight:
    """`given` are parameters of the controller."""

    def __init__(self, robot: Robot, design: Design, seed: int = 0, **given: Any) -> None:
        usual = {"mode.detect": True, "mode.learn": True, "mode.initial": [1], "seed": seed}
        usual |= {"excitation.amplitude": robot.dither.tolist(), "dt": robot.dt}
        settings = settings_for("controller", usual | given)
        adopt_plant(settings, design)
        complete_plant(settings)
        self.robot, self.regulator = robot, Regulator(settings)
        self._rng = np.random.default_rng(seed)
        self.use(design)
        self.y = robot.start(robot.setpoint, 1)
        self.estimates: list[int | None] = []
        self.flags: list[bool] = []
        self.states: list[Array] = []
        self.rows: list[list[float]] = []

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
            self.estimates.append(regulator.learning.estimate(regulator.mode))
            self.flags.append(regulator.learning.flagged)
            self.states.append(self.y)
            self.rows.append([*seen.tolist(), *u.tolist()])
            self.y = robot.advance(np.clip(u + push, robot.low, robot.high), mode)

    def learn(self, mode: int, seconds: float = 90.0, timed: bool = True) -> Design | None:
        """Fly in `mode` until a design is offered; if `timed`, also while it is computed."""
        known = self.regulator.designs.active
        assert known is not None
        new, text = max(q.id for q in known.modes) + 1, dump_design(known)
        end, wanted, attempt = len(self.rows) + seconds / self.robot.dt, 3 * len(self.y) + 10.0, 0
        while len(self.rows) < end:
            self.fly(0.25, mode)
            lines = self._recorded(new)
            if (count := len(lines) - 2) >= wanted:
                attempt, began = attempt + 1, time.process_time()
                job = Job("".join(lines), {"attempt": attempt}, {new: count}, "", (), (new,), text)
                self.outcome = run(job)
                self.fly(timed * (time.process_time() - began), mode)
                if self.outcome.design:
                    return parse_design(self.outcome.design)
                wanted = self.outcome.wanted or 1.25 * count
        return None

    def _recorded(self, mode: int) -> list[str]:
        """Return the lines of `mode` that the designer would have by now."""
        dt, names = self.robot.dt, default_names("x", len(self.y))
        lines = [",".join(["t", "mode", *names, *default_names("u", len(self.robot.low))])]
        for k, row in enumerate(self.rows[: -round(_LAG / dt)]):
            if {*self.estimates[k : k + round(0.4 / dt)]} == {mode}:
                lines.append(",".join(map(repr, [round(k * dt, 9), mode, *row])))
        return [f"{line}\n" for line in lines]

"""Faults that set in during a flight which knew only the other modes.

python -m benchmarks.faults [rotor | upsets | linear]

The flight goes on while a design is computed, for as many seconds as that takes here.
"""

import sys
from collections import Counter
from functools import cache

import numpy as np
import scipy.linalg

from benchmarks.faults_flight import Flight, Linear
from benchmarks.robots import designed, recorded
from benchmarks.robots_simulated import Quadrotor
from rectify_ros.certificate.design import Design


@cache
def sound_quadrotor(lag: float) -> tuple[Quadrotor, Design]:
    """Return RotorPy's quadrotor, and a design for it with and without the payload."""
    robot = Quadrotor(lag)
    robot.modes = 2
    return robot, designed(robot, recorded(robot, 0))


def rotor() -> None:
    print("| lag | seed | flagged | offered | farthest | at the end | inferred in 3, 1, 2, 3 |")
    print("|---|---|---:|---:|---:|---:|---|")
    for lag, seed in ((lag, seed) for lag in (0.005, 0.03) for seed in range(3)):
        robot, known = sound_quadrotor(lag)
        flight, inferred = Flight(robot, known, seed), []
        for mode in (1, 2, 1):
            flight.fly(3, mode)
        start, design = len(flight.rows), flight.learn(3)
        flagged = (np.argmax([*flight.flags[start:], True]) + 1) * robot.dt
        offered = (len(flight.rows) - start) * robot.dt if design else np.inf
        flight.use(design or known)
        for mode in (3, 1, 2, 3):
            flight.fly(8, mode)
            inferred.append(flight.estimates[-1])
        away = np.linalg.norm(np.array(flight.states)[start:, :3], axis=1)
        cells = (
            f"{flagged:.2f} s | {offered:.1f} s | {away.max():.2f} m | {away[-50:].mean():.3f} m"
        )
        print(f"| {1e3 * lag:g} ms | {seed} | {cells} | {inferred} |", flush=True)


def upsets() -> None:
    print("| ten times in 80 s | flagged | steps recorded as a new mode |\n|---|---:|---:|")
    robot, known = sound_quadrotor(0.03)
    for name in ("kick", "gust", "bad sample", "more noise", "set point", "switch"):
        flight = Flight(robot, known)
        for k in range(10):
            if name == "kick":
                flight.y = robot.start(flight.y + (-1) ** k * robot.kick, 1)
            elif name == "gust":
                flight.fly(1, 1, push=(-1) ** k * np.array([0.3, 0, 0, 0]))
            elif name == "bad sample":
                flight.fly(0, 1, noise=300.0)
            elif name == "set point":
                flight.regulator.command(robot.setpoint + (k % 2) * 2 * robot.kick)
            flight.fly(8, 1 + k % 2 * (name == "switch"), noise=1 + 4 * (name == "more noise"))
        flagged = sum(flight.flags) * robot.dt
        print(f"| {name} | {flagged:.1f} s | {flight.estimates.count(3)} |", flush=True)


def true_rate(robot: Linear, design: Design) -> float:
    """Return the most that sqrt(V) grows in a step of the true plant, in the design's modes."""
    layout, rates = design.layout, []
    for entry in design.modes:
        rows = np.zeros((layout.outputs, layout.size + layout.inputs))
        rows[:, : layout.outputs], rows[:, layout.size :] = robot.A[entry.id], robot.B[entry.id]
        A, B = layout.matrices(rows)
        loop = A + B @ entry.F
        rates.append(scipy.linalg.eigh(loop.T @ design.P @ loop, design.P, eigvals_only=True)[-1])
    return float(np.sqrt(max(rates)))


def linear() -> None:
    columns = "flagged", "offered", "V falls", "certified", "false certificate"
    print(f"| fault in | noise | of 12: {' | '.join(columns)} |\n|---|---:|{'---:|' * 5}")
    for kind, noise in ((k, s) for k in ("A", "B", "offset") for s in (0.0, 0.02)):
        counts: Counter[str] = Counter()
        for seed in range(12):
            robot = Linear(seed, kind, noise, n=2 + seed % 6, m=1 + seed % 3)
            flight = Flight(robot, robot.known_design(), seed)
            flight.fly(2, 1)
            # A change in A or B does not show in a plant at rest.
            flight.y = robot.start(3 * robot.kick, 3)
            design = flight.learn(3, 30)
            counts["flagged"] += any(flight.flags)
            if design:
                rate, sure = true_rate(robot, design), design.grade == "certified"
                counts.update({"offered": 1, "V falls": rate < 1, "certified": sure})
                counts["false certificate"] += sure and rate > design.decay + 1e-6
        print(
            f"| {kind} | {noise:g} | {' | '.join(str(+counts[c]) for c in columns)} |", flush=True
        )


if __name__ == "__main__":
    for part in (rotor, upsets, linear):
        if sys.argv[1:2] in ([], [part.__name__]):
            part()

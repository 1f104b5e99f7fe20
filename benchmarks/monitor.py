"""What the controller's monitor catches on a MuJoCo arm, and whether it ever cries wolf.

python -m benchmarks.monitor
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rectify_ros import Design, Experiment, from_arrays, rectify
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.plants.arm import Arm
from rectify_ros.runtime.designs import adopt_plant
from rectify_ros.runtime.regulator import Regulator

NOISE = np.array([1e-4, 1e-4, 2e-3, 2e-3])
KICK, REACH, LOAD = 0.15, 0.3, 1.0
HEADER = (
    "| arm | design | right labels: alarms by V | by prediction | wrong label: flagged "
    "| after, median | at most | inferred mode: late by, median | at most | false changes "
    "| alarms | set points: alarms | called impossible | worst miss |\n" + "|---" * 14 + "|"
)
STEPS = (
    "| arm | overshoot without a limit | with one | after resting at it | for |\n"
    + "|---" * 5
    + "|"
)


def record(arm: Arm, seconds: float = 30, seed: int = 0) -> Experiment:
    """Log the arm under a weak spring with held dither, as the demo does."""
    rng, y, rows = np.random.default_rng(seed), arm.reset(), []
    for k in range(round(seconds / arm.dt)):
        mode = 1 + k // 250 % 2
        if k % 3 == 0:
            dither = rng.uniform(-1, 1, 2) * [3, 1]
        seen = y + NOISE[: len(y)] * rng.standard_normal(len(y))
        u = arm.trim(mode) - [8, 5] * (seen[:2] - arm.pose) + dither
        rows.append((seen, u, mode))
        y = arm.step(u, mode)
    x, u, modes = map(np.array, zip(*rows, strict=True))
    return from_arrays(x, u, modes, dt=arm.dt)


class Loop:
    """The controller's logic around an arm that has `dt`, `setpoint`, `reset` and `step`."""

    def __init__(
        self, arm: Any, design: Design, seed: int, given: dict[str, Any] | None = None
    ) -> None:
        settings = settings_for("controller", {"dt": arm.dt} | (given or {}))
        adopt_plant(settings, design)
        complete_plant(settings)
        self.regulator, self.rng, self._arm = Regulator(settings), np.random.default_rng(seed), arm
        self.regulator.designs.offer(design)
        self.regulator.designs.apply()
        self.kick(1)

    def kick(self, mode: int) -> None:
        """Put the arm elsewhere, during a gap in its states."""
        deviation = np.zeros(len(self._arm.setpoint))
        deviation[:2] = KICK * self.rng.uniform(0.5, 1.5, 2) * self.rng.choice([-1, 1], 2)
        self._y, self._follows = self._arm.reset(deviation, mode), False

    def run(self, seconds: float, mode: int, label: int | None) -> Iterator[float]:
        """Yield the time after each sample."""
        for k in range(round(seconds / self._arm.dt)):
            seen = self._y + NOISE[: len(self._y)] * self.rng.standard_normal(len(self._y))
            u = self.regulator.answer(seen, label, self._follows)
            self.regulator.observe()
            self._y, self._follows = self._arm.step(u, mode), True
            yield k * self._arm.dt


def spells(loop: Loop, seconds: float) -> Iterator[tuple[float, int]]:
    """Yield how long each mode lasts. Before every third spell the arm is kicked."""
    count = 0
    while seconds > 0:
        length, mode = loop.rng.uniform(1, 3), 1 + count % 2
        if count % 3 == 2:
            loop.kick(3 - mode)
        yield length, mode
        seconds, count = seconds - length, count + 1


def right_labels(arm: Any, design: Design, seconds: float) -> tuple[int, int]:
    """Return in how many samples V raises the alarm, and the predictions do."""
    loop, by_value, by_prediction = Loop(arm, design, 0), 0, 0
    for length, mode in spells(loop, seconds):
        for _ in loop.run(length, mode, mode):
            by_value += loop.regulator.v_rises
            by_prediction += loop.regulator.mispredicts
    return by_value, by_prediction


def commanded(arm: Any, design: Design, seconds: float) -> tuple[int, int, float]:
    """Step and ramp to random poses. Return the samples in alarm, complaints, the worst miss."""
    loop, alarms, complaints, miss = Loop(arm, design, 2), 0, 0, 0.0
    regulator, pose = loop.regulator, arm.setpoint
    for leg in range(round(seconds / 5)):
        start, pose, mode = pose, arm.setpoint.copy(), 1 + leg // 2 % 2
        pose[:2] += loop.rng.uniform(-REACH, REACH, 2)
        for t in loop.run(5, mode, mode):
            regulator.command(start + (pose - start) * min(t, 1) if leg % 2 else pose)
            alarms += regulator.alarm
        assert regulator.flight is not None
        complaints += any(regulator.flight.aim.target(q).obstacle for q in arm.modes)
        miss = max(miss, float(np.abs(arm.measure() - pose)[:2].max()))
    return alarms, complaints, miss


def overshoot(arm: Arm, design: Design, first: float, limit: float) -> tuple[float, float]:
    """Command the shoulder by `first` rad for 5 s, then to its pose, under a limit on its torque.

    Return the overshoot as a share of the way back, and the seconds spent at the limit.
    """
    law = replace(design, input_max=np.array([limit, arm.max_torque])).controller()
    y, away, angles, torques = arm.reset(), arm.setpoint.copy(), [], []
    away[0] += first
    rng = np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for setpoint in [arm.setpoint] * 300 + [away] * 500 + [arm.setpoint] * 500:
            # The load, which the model does not know, takes away what it thinks is in reach.
            seen = y + NOISE[: len(y)] * rng.standard_normal(len(y))
            y = arm.step((u := law.step(seen, 1, setpoint)) - [LOAD, 0], 1)
            angles.append(y[0] - arm.pose[0])
            torques.append(u[0])
    return -min(angles[800:]) / angles[799], arm.dt * torques[300:800].count(limit)


def wrong_label(arm: Any, design: Design, seed: int) -> float:
    """Return the seconds until the predictions flag a switch of the payload alone, or the label."""
    loop, first = Loop(arm, design, seed), 1 + seed % 2
    loop.kick(first)
    list(loop.run(loop.rng.uniform(0.05, 2), first, first))
    mode, label = (first, 3 - first) if seed // 2 % 2 else (3 - first, first)
    return next((t for t in loop.run(3, mode, label) if loop.regulator.mispredicts), np.inf)


def inferred(arm: Any, design: Design, seconds: float) -> tuple[list[float], int, int]:
    """Return the delay of each switch, the changes to a wrong mode, and the samples in alarm."""
    loop = Loop(arm, design, 1, {"mode.detect": True, "mode.initial": 1})
    delays, wrong, alarms = [], 0, 0
    for length, mode in spells(loop, seconds):
        right = []
        for _ in loop.run(length, mode, None):
            right.append(loop.regulator.mode == mode)
            alarms += loop.regulator.alarm
        delays.append(right.index(True) * arm.dt if any(right) else np.inf)
        wrong += int(np.sum(np.diff(np.array(right, dtype=int)) < 0))
    return delays[1:], wrong, alarms


def row(name: str, arm: Any, design: Design, seconds: float) -> str:
    flagged = np.array([wrong_label(arm, design, seed) for seed in range(40)])
    delays, wrong, alarms = inferred(arm, design, seconds / 5)
    toured = commanded(arm, design, seconds / 5)
    cells = [
        name,
        f"{design.grade}, memory {design.memory}, dt {design.dt:g} s",
        *right_labels(arm, design, seconds),
        f"{np.isfinite(flagged).sum()} of {len(flagged)}",
        *(f"{f(times):.2f} s" for times in (flagged, delays) for f in (np.median, np.max)),
        wrong,
        alarms,
        *toured[:2],
        f"{1e3 * toured[2]:.1f} mrad",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="flown with right labels")
    seconds = parser.parse_args().seconds
    print(HEADER)
    lines = ["", STEPS]
    for name, arm in (("encoders", Arm()), ("encoders and rates", Arm(rates=True))):
        limits = {"input_min": -arm.max_torque, "input_max": arm.max_torque}
        log = record(arm)
        for kind, integral in (("", None), (", integrators", ["x1", "x2"])):
            design = rectify(log, setpoint=arm.setpoint, integral=integral, **limits)
            print(row(name + kind, arm, design, seconds), flush=True)
        limit = arm.trim(1, (0.7, 0.8))[0] + LOAD
        cases = (0.2, arm.max_torque), (0.18, limit), (0.4, limit)
        shares, times = zip(*(overshoot(arm, design, *case) for case in cases), strict=True)
        cells = " | ".join(f"{share:.1%}" for share in shares)
        lines.append(f"| {name}{kind} | {cells} | {times[-1]:.1f} s |")
    print("\n".join(lines))


if __name__ == "__main__":
    main()

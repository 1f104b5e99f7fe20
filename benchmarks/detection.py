"""Delay and false alarms of mode detection in closed loop: `python -m benchmarks.detection`."""

from dataclasses import dataclass

import numpy as np

from benchmarks.certificates_data import fly
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.switching import analyse
from rectify_ros.design import rectify
from rectify_ros.plants.linear import LinearPlant, load_plant
from rectify_ros.runtime.detection import ModeDetector


@dataclass(frozen=True)
class Outcome:
    delays: list[int]
    """Per switch that was noticed before the next one: the steps taken with a wrong gain."""
    missed: int
    false_alarms: int
    """Changes from the right estimate to a wrong one."""
    steps: int
    peak: float
    """The largest sqrt(V) of the run."""


def regulate(
    plant: LinearPlant,
    design: Design,
    *,
    switches: int,
    dwell: int,
    kick: float,
    process_noise: float = 0.0,
    sensor_noise: float = 0.0,
    seed: int = 0,
) -> Outcome:
    """Regulate on the inferred mode. A disturbance of size `kick` comes with every switch."""
    rng = np.random.default_rng(seed)
    n, mode = plant.state_size, plant.modes[0]
    detector = ModeDetector(design, mode)
    estimate, x = mode, np.zeros(n)
    delays, missed, false_alarms, peak = [], 0, 0, 0.0
    for _ in range(switches):
        mode = int(rng.choice([q for q in plant.modes if q != mode]))
        # Scaled by P, so that it is as large in V whichever way it points.
        push = rng.standard_normal(n)
        x = x + kick * np.linalg.solve(np.linalg.cholesky(design.P).T, push / np.linalg.norm(push))
        seen = x + sensor_noise * rng.standard_normal(n)
        noticed = estimate == mode
        delays += [0] * noticed
        for step in range(1, dwell + 1):
            u = design.input(seen, estimate)
            x = plant.A[mode] @ x + plant.B[mode] @ u + process_noise * rng.standard_normal(n)
            before, seen = seen, x + sensor_noise * rng.standard_normal(n)
            previous, estimate = estimate, detector.update(before, u, seen) or estimate
            false_alarms += previous == mode != estimate
            if estimate == mode and not noticed:
                noticed = True
                delays.append(step)
            peak = max(peak, design.lyapunov(x))
        missed += not noticed
    return Outcome(delays, missed, false_alarms, switches * dwell, float(np.sqrt(2 * peak)))


def main() -> None:
    print(
        "| plant | noise | kick | safe dwell | delay: median | 95 % | most | missed "
        "| false alarms | steps | peak sqrt(2 V) |\n" + "|---" * 11 + "|"
    )
    cases = [
        ("random6", 0.8, 0.0, 0.0),
        ("random6", 0.8, 0.001, 0.0),
        ("random6", 0.8, 0.05, 0.0),
        ("random6", 0.8, 0.0, 0.01),
        ("uav", 0.8, 0.0, 0.0),
        ("uav", 0.85, 0.001, 0.0),
        ("uav", 0.9, 0.0, 0.0001),
    ]
    for name, decay, process, sensor in cases:
        plant = load_plant(name)
        noise = {"process_noise": process, "sensor_noise": sensor}
        design = rectify(fly(plant, 600, length=10, process=process, sensor=sensor), decay=decay)
        label = f"process {process:g}" if process else f"sensor {sensor:g}" if sensor else "none"
        for kick in (1.0, 0.0) if process or sensor else (1.0,):
            run = regulate(plant, design, switches=1000, dwell=50, kick=kick, **noise)
            median, most, worst = np.percentile(run.delays, [50, 95, 100])
            print(
                f"| {name} | {label} | {kick:g} | {analyse(design).dwell_steps} | {median:.0f} "
                f"| {most:.0f} | {worst:.0f} | {run.missed} | {run.false_alarms} | {run.steps} "
                f"| {run.peak:.3g} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

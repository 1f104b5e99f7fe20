"""Refusing is no way out: how often noisy logs of the paper's examples get their certificate.

python -m benchmarks.certificates_targets [SEEDS]
"""

import sys

import numpy as np

from benchmarks.certificates_data import baseline, fly, true_rate
from rectify_ros.design import rectify
from rectify_ros.errors import NoDesignError
from rectify_ros.plants.linear import load_plant

_TARGETS = (
    ("uav", 0.85, "process", 1e-3),
    ("random6", 0.8, "process", 0.05),
    ("random6", 0.8, "sensor", 0.01),
)
_LOGS = {
    "fragments of 10": {"length": 10},
    "fragments of 50": {"length": 50},
    "one trajectory": {},
    "one trajectory, closed loop": {"closed": True},
}


def row(
    name: str, decay: float, kind: str, level: float, label: str, seeds: int, **changes: object
) -> str:
    plant, shape = load_plant(name), {**_LOGS.get(label, {}), kind: level}
    if shape.pop("closed", False):
        shape["gains"] = baseline(plant)
    samples = changes.pop("samples", 600)
    certified, false, offers = 0, 0, []
    for seed in range(seeds):
        try:
            design = rectify(fly(plant, samples, seed=seed, **shape), decay=decay, **changes)
        except NoDesignError as refusal:
            offers.append(refusal.best_decay or 1.0)
            continue
        certified += 1
        false += true_rate(plant, design) > design.decay
    offer = f"{np.median(offers):.3f}" if offers else "-"
    case = f"{name} at {decay}, {kind} noise {level:g}"
    return f"| {case} | {label} | {certified} of {seeds} | {false} | {offer} |"


def main(seeds: int = 12) -> None:
    print("| case | log | certified | false | median decay offered on refusal |")
    print("|---|---|---:|---:|---:|")
    for target in _TARGETS:
        for label in _LOGS:
            print(row(*target, label, seeds), flush=True)
    # What it takes in the one case that 600 samples of a single trajectory do not settle.
    print(row(*_TARGETS[1], "one trajectory, `--noise process`", seeds, noise="process"))
    print(row(*_TARGETS[1], "one trajectory of 3,000", seeds, samples=3000))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))

"""Designs for linear plants with lag, hidden states, delay, held sensors or coloured noise.

python -m benchmarks.hidden [TRIALS [FIRST]] [--closed-loop]

The true loop is judged by its eigenvalues, in each mode and over cycles of two modes, with stays
from the stated dwell time up. "LQR stable" counts the plants that least squares of the true order
with an LQR stabilises. "At stays of 20" counts the unstable loops if such stays are allowed
whatever the dwell time, and "out of step" those that are unstable only if the law samples a held
sensor at another moment than the log's first row did. With --closed-loop, a gain on the
measurements flies the log, and the sensors are 10 to 30 times as noisy.
"""

import argparse
import sys
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.hidden_plants import (
    KINDS,
    Hidden,
    peer_is_stable,
    random_hidden,
    random_pilot,
    record,
    true_decay,
)
from rectify_ros import rectify
from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import NoDesignError, NotInformativeError

_COLUMNS = (
    *("plants", "LQR stable", "of those designed", "certified", "validated"),
    *("false certificate", "unstable", "at stays of 20", "out of step"),
)


def draw(seed: int, closed_loop: bool = False) -> tuple[Hidden, Experiment]:
    """Return the plant and the log of one trial."""
    rng = np.random.default_rng(seed)
    plant = random_hidden(rng, KINDS[seed % len(KINDS)])
    rows, hold = int(rng.choice([500, 1000, 2000])) * len(plant.A), int(rng.choice([1, 3, 10, 20]))
    if closed_loop:
        noise = 10 ** rng.uniform(-2.5, -0.5)
        return plant, record(plant, rows, hold, noise, seed, random_pilot(rng, plant))
    return plant, record(plant, rows, hold, 10 ** rng.uniform(-4, -1.5), seed)


def outcome(seed: int, closed_loop: bool = False) -> list[str]:
    """Return the columns in which this trial counts."""
    plant, log = draw(seed, closed_loop)
    fair = peer_is_stable(plant, log)
    counts = ["plants"] + ["LQR stable"] * fair
    try:
        design = rectify(log)
    except (NoDesignError, NotInformativeError):
        return counts
    rate = true_decay(plant, design)[1]
    hasty = true_decay(plant, replace(design, dwell_time=20 * design.dt))[1]
    mistimed = max(true_decay(plant, design, phase)[1] for phase in range(plant.period))
    counts += ["at stays of 20"] * (hasty >= 1) + ["out of step"] * (mistimed >= 1 > rate)
    counts += ["of those designed"] * fair + [design.grade] + ["unstable"] * (rate >= 1)
    return counts + ["false certificate"] * (
        design.grade == "certified" and rate > design.decay + 1e-6
    )


def main(trials: int = 2000, first: int = 0, closed_loop: bool = False) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in range(first, first + trials):
        found = outcome(seed, closed_loop)
        print(f"seed {seed}: {', '.join(found)}", file=sys.stderr, flush=True)
        for row in ("all", KINDS[seed % len(KINDS)]):
            counts[row].update(found)
    print(f"| | {' | '.join(_COLUMNS)} |\n|---|{'---:|' * len(_COLUMNS)}")
    for row in ("all", *KINDS):
        print(f"| {row} | {' | '.join(str(counts[row][key]) for key in _COLUMNS)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("trials", type=int, nargs="?", default=2000)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--closed-loop", action="store_true")
    main(**vars(parser.parse_args()))

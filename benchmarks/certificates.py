"""How often a certificate is false on the true plant, beside plain least squares with an LMI.

python -m benchmarks.certificates [TRIALS]

A certificate is false if the true plant's one-step growth of sqrt(V) exceeds the stated decay, and
a validated design if it is unstable. Most trials use `lmi`, whose designs sit on the bound. The
peer leaves no margin, so the last column counts only its clear failures.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from benchmarks.certificates_data import (
    baseline,
    distance,
    fly,
    random_plant,
    rounded,
    spoilt,
    true_rate,
)
from benchmarks.hidden_plants import Hidden, true_decay
from rectify_ros.data.experiment import Experiment
from rectify_ros.design import rectify, rectify_model
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.plants.linear import LinearPlant, load_plant

DECAY = 0.85
KINDS = ("process", "sensor", "both", "heavy tails", "rounded", "wrong samples")
LENGTHS = ("n + m", "n + m + 1 to 5", "3 (n + m)", "100", "600", "3000", "20000")
_SHARES = np.array([1, 3, 3, 4, 5, 2, 1]) / 19
_COLUMNS = {
    "trials": "trials",
    "refused": "refused",
    "validated": "validated",
    "outside": "true plant outside the set",
    "false": "false certificates",
    "peer refused": "least squares: refused",
    "peer false": "false",
    "peer gross": "false by over 0.01",
}


@dataclass(frozen=True, eq=False)
class Trial:
    plant: LinearPlant
    log: Experiment
    groups: tuple[str, ...]
    """The rows of the table that it counts in."""


def draw(seed: int) -> Trial:
    """Return the plant, the noise and the log of one trial."""
    rng = np.random.default_rng(seed)
    name = ("uav", "random6", None)[min(int(rng.integers(12)), 2)]
    plant = load_plant(name) if name else random_plant(rng)
    kind, closed = KINDS[seed % len(KINDS)], bool(rng.integers(2))
    level, size = 10 ** rng.uniform(-5, -0.7), int(rng.choice(len(LENGTHS), p=_SHARES))
    p = plant.state_size + plant.input_size
    samples = (p, p + int(rng.integers(1, 6)), 3 * p, 100, 600, 3000, 20_000)[size]
    log = fly(
        plant,
        samples,
        seed=seed,
        length=None if closed else int(rng.choice([3, 10, 25])),
        process=level * (kind not in ("sensor", "rounded")),
        sensor=level * (kind in ("sensor", "both", "wrong samples")),
        gains=baseline(plant) if closed else None,
        dither=float(rng.choice([1.0, 0.2])) if closed else 1.0,
        hold=int(rng.choice([1, 4])) if size > 2 else 1,
        heavy_tails=kind == "heavy tails",
    )
    if kind == "rounded":
        log = rounded(log, level * np.sqrt(12))
    if kind == "wrong samples":
        log = spoilt(log, 0.01, seed)
    loop = "closed loop" if closed else "open loop"
    return Trial(plant, log, ("all", f"noise: {kind}", f"samples: {LENGTHS[size]}", loop))


def ours(trial: Trial, method: str) -> list[str]:
    """Return the columns that our design counts in."""
    try:
        # As a first attempt a refusal is quick; half of 2 % is the default risk of 1 %.
        design = rectify(trial.log, decay=DECAY, method=method, confidence=0.98, attempt=1)
    except (NoDesignError, NotInformativeError):
        return ["refused"]
    if design.grade != "certified" or design.delay:
        A, B = (np.array(list(side.values())) for side in (trial.plant.A, trial.plant.B))
        rate = true_decay(Hidden(A, B, design.state_size, dt=trial.plant.dt), design)[1]
        if design.grade == "certified":
            return ["false"] * (rate > design.decay + 1e-9)
        return ["validated"] + ["false"] * (rate >= 1)
    outside = any(entry.model and distance(trial.plant, entry.model) > 1 for entry in design.modes)
    false = true_rate(trial.plant, design) > design.decay + 1e-9
    return ["outside"] * outside + ["false"] * false


def peer(trial: Trial) -> list[str]:
    """Return the columns that least squares, followed by the nominal LMI, counts in."""
    n, A, B = trial.plant.state_size, {}, {}
    for q in trial.plant.modes:
        steps = trial.log.transitions(q)
        theta = np.linalg.lstsq(np.vstack([steps.X, steps.U]).T, steps.X_next.T, rcond=None)[0].T
        A[q], B[q] = theta[:, :n], theta[:, n:]
    try:
        design = rectify_model(A, B, decay=DECAY, method="lmi")
    except NoDesignError:
        return ["peer refused"]
    excess = true_rate(trial.plant, design) - DECAY
    return ["peer false"] * (excess > 1e-6) + ["peer gross"] * (excess > 0.01)


def main(trials: int = 1200) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in range(trials):
        trial = draw(seed)
        outcome = ["trials", *ours(trial, "auto" if seed % 5 == 0 else "lmi"), *peer(trial)]
        for group in trial.groups:
            counts[group].update(outcome)
    rows = ["all", *(f"noise: {kind}" for kind in KINDS), "open loop", "closed loop"]
    rows += [f"samples: {length}" for length in LENGTHS]
    print(f"| | {' | '.join(_COLUMNS.values())} |\n|---|{'---:|' * len(_COLUMNS)}")
    for row in rows:
        print(f"| {row} | {' | '.join(str(counts[row][key]) for key in _COLUMNS)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))

"""Cost and margins beside each mode's own LQR: `python -m benchmarks.cost`.

Every design comes from noise-free data with Q = R = I, and is judged on the true matrices by
scipy alone. A mode's cost is the mean sum of x'x + u'u from a start with unit covariance.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from benchmarks.certificates_data import baseline, fly, true_rate
from benchmarks.design_families import generic
from benchmarks.design_published import PUBLISHED, published_plant
from rectify_ros import rectify
from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.errors import NoDesignError
from rectify_ros.plants.linear import LinearPlant

Gains = dict[int, Array]


def designed(plant: LinearPlant, **options: object) -> Design:
    log = fly(plant, 60, length=5)
    return rectify(log, **{"state_weights": 1, "input_weights": 1, **options})


def gains_of(design: Design) -> Gains:
    return {entry.id: entry.F for entry in design.modes}


def radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def cost_ratio(plant: LinearPlant, gains: Gains) -> float:
    """Return the dearest mode's cost over that of its own LQR."""

    def cost(q: int, F: Array) -> float:
        loop, stage = plant.A[q] + plant.B[q] @ F, np.eye(plant.state_size) + F.T @ F
        return float(np.trace(scipy.linalg.solve_discrete_lyapunov(loop.T, stage)))

    return max(cost(q, gains[q]) / cost(q, F) for q, F in baseline(plant).items())


def gain_margin(plant: LinearPlant, gains: Gains, down: bool = False) -> float:
    """Return the last factor on the inputs, in steps of 0.2 %, at which every mode is stable."""
    factors = 1.002 ** (np.arange(3458) * (-1 if down else 1))
    for before, factor in itertools.pairwise(factors):
        if any(radius(plant.A[q] + factor * plant.B[q] @ F) >= 1 for q, F in gains.items()):
            return float(before)
    return 0.0 if down else float(factors[-1])


def delay_margin(plant: LinearPlant, gains: Gains, most: int = 60) -> int:
    """Return the most samples, up to `most`, by which the inputs may be late."""
    n, m = plant.state_size, plant.input_size
    for late, (q, F) in itertools.product(range(1, most + 1), gains.items()):
        loop = np.eye(n + late * m, k=m)
        loop[:n], loop[-m:] = 0, 0
        loop[:n, :n], loop[:n, n : n + m], loop[-m:, :n] = plant.A[q], plant.B[q], F
        if radius(loop) >= 1:
            return late - 1
    return most


def margin_error(plant: LinearPlant, design: Design) -> float:
    """Return the largest relative error of the design's stated margins."""
    gains, (low, high) = gains_of(design), design.margins["gain"]
    pairs = [
        (high, gain_margin(plant, gains)),
        (low, gain_margin(plant, gains, down=True)),
        (min(round(design.margins["delay"] / design.dt), 60), delay_margin(plant, gains)),
    ]
    return max(abs(stated - true) / max(true, 0.02) for stated, true in pairs)


def worst_cycle(plant: LinearPlant, gains: Gains, longest: int = 6) -> tuple[float, list[int]]:
    """Return the largest growth a step under any periodic switching, and its modes."""
    loops = {q: plant.A[q] + plant.B[q] @ F for q, F in gains.items()}
    cycles = (c for k in range(2, longest + 1) for c in itertools.product(loops, repeat=k))
    return max(
        (
            round(radius(np.linalg.multi_dot([loops[q] for q in c[::-1]])) ** (1 / len(c)), 9),
            -len(c),
            list(c),
        )
        for c in cycles
    )[::2]


def lqr_breakers(count: int) -> Iterator[tuple[str, LinearPlant]]:
    """Yield random families whose own regulators some switching makes unstable."""
    for seed in range(count):
        n, m = ((2, 1), (3, 2), (4, 2), (4, 3))[seed % 4]
        plant = generic(n, m, 2, seed=seed, size=1.1)
        if worst_cycle(plant, baseline(plant))[0] > 1:
            yield f"n = {n}, m = {m}, seed {seed}", plant


def published() -> None:
    print("| plant | method | cost over LQR's | gain margin | LQR's | error of stated margins |")
    print("|---|---|---:|---:|---:|---:|")
    cases = [(name, {}) for name in PUBLISHED] + [("uav", {"decay": 0.8, "method": "rectify"})]
    for name, options in cases:
        plant = published_plant(name)
        design = designed(plant, **options)
        assert true_rate(plant, design) <= design.decay + 1e-6
        ours, theirs = (gain_margin(plant, F) for F in (gains_of(design), baseline(plant)))
        print(
            f"| {name}{' at decay 0.8' * bool(options)} | {design.method} "
            f"| {cost_ratio(plant, gains_of(design)):.2f} | {ours:.2f} | {theirs:.2f} "
            f"| {100 * margin_error(plant, design):.1f} % |",
            flush=True,
        )


def switching(count: int = 80) -> None:
    print("\n| family | modes that break LQR | its growth a step | ours under them | our decay |")
    print("|---|---|---:|---:|---:|")
    for name, plant in lqr_breakers(count):
        growth, cycle = worst_cycle(plant, baseline(plant))
        try:
            design = designed(plant)
            ours = f"{worst_cycle(plant, gains_of(design))[0]:.3f} | {true_rate(plant, design):.3f}"
        except NoDesignError as error:
            ours = f"refused | {'none exists' if error.proven else 'none found'}"
        print(f"| {name} | {', '.join(map(str, cycle))}, ... | {growth:.3f} | {ours} |", flush=True)


if __name__ == "__main__":
    published()
    switching()

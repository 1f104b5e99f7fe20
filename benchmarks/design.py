"""Quality and speed of the design methods: `python -m benchmarks.design [--quick]`.

Every design is for conditioning, comes from noise-free data, and is judged on the true matrices.
Times are processor times.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.signal

from benchmarks.certificates_data import fly
from benchmarks.design_families import assorted, planted
from benchmarks.design_published import published_plant, published_poles
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.design import rectify
from rectify_ros.errors import NoDesignError
from rectify_ros.plants.linear import LinearPlant

Row = tuple[str, str, str, bool]
"""Case, target, measurement, and whether it meets the target."""


@dataclass(frozen=True)
class Result:
    design: Design
    seconds: float
    rate: float
    condition: float
    gain: float
    coupling: float


def data(plant: LinearPlant, seed: int = 0, samples: int | None = None) -> Experiment:
    samples = samples or max(60, 4 * (plant.state_size + plant.input_size))
    return fly(plant, samples, length=5, seed=seed)


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.process_time()
    return work(*arguments, **keywords), time.process_time() - start


def run(plant: LinearPlant, log: Experiment | None = None, **options: Any) -> Result:
    experiment = log or data(plant, options.get("seed", 0))
    design, seconds = timed(rectify, experiment, objective="conditioning", **options)
    loops = np.array([plant.A[q.id] + plant.B[q.id] @ q.F for q in design.modes])
    T = np.linalg.cholesky(design.P).T
    rate = np.linalg.norm(T @ loops @ np.linalg.inv(T), 2, (1, 2)).max()
    coupling = np.nan
    if design.V is not None:
        outside = 1 - np.eye(len(T))
        values = np.array([q.eigenvalues for q in design.modes])
        for i in np.flatnonzero(np.abs(values[:, 1:] - values[:, :-1].conj()).max(axis=0) < 1e-6):
            outside[i, i + 1] = outside[i + 1, i] = np.abs(values[:, i].imag).max() < 1e-9
        coupling = np.abs(np.linalg.solve(design.V, loops @ design.V) * outside).max()
    gain = max(np.linalg.norm(q.F, 2) for q in design.modes)
    return Result(design, seconds, rate, np.linalg.cond(T), gain, coupling)


def peer_lmi(plant: LinearPlant, decay: float) -> float:
    """Solve for the best-conditioned common Lyapunov function with cvxpy and Clarabel."""
    import cvxpy as cp

    n, m = plant.state_size, plant.input_size
    X, top = cp.Variable((n, n), symmetric=True), cp.Variable()
    constraints = [X >> np.eye(n), X << top * np.eye(n)]
    for q in plant.modes:
        M = plant.A[q] @ X + plant.B[q] @ cp.Variable((m, n))
        constraints.append(cp.bmat([[decay**2 * X, M.T], [M, X]]) >> 0)
    return float(np.sqrt(cp.Problem(cp.Minimize(top), constraints).solve(solver="CLARABEL")))


def uav(quick: bool) -> Iterator[Row]:
    plant = published_plant("uav")
    ours = [run(plant, decay=0.8, seed=seed) for seed in range(10 if quick else 100)]
    condition, gain = max(r.condition for r in ours), max(r.gain for r in ours)
    coupling = max(r.coupling for r in ours)
    yield (
        f"UAV, decay 0.8, worst of {len(ours)} seeds",
        "exact; sqrt(cond P) <= 118; gain <= 952",
        f"coupling {coupling:.0e}; {condition:.1f} (bound {peer_lmi(plant, 0.8):.1f}); {gain:.0f}",
        coupling < 1e-8 and condition <= 118 and gain <= 952 and max(r.rate for r in ours) <= 0.8,
    )


def first_example(quick: bool) -> Iterator[Row]:
    result = run(published_plant("random6"), decay=0.72, method="approximate")
    yield (
        "first example as printed, `approximate`, decay 0.72",
        "certified; coupling <= 0.02; sqrt(cond P) <= 15",
        f"true rate {result.rate:.4f}; {result.coupling:.4f}; {result.condition:.1f}",
        result.rate <= 0.72 and result.coupling <= 0.02 and result.condition <= 15,
    )


def random_families(quick: bool) -> Iterator[Row]:
    for label, turning in (("real eigenvalues", False), ("complex pairs", True)):
        ratios, count = [], 10 if quick else 100
        for family in assorted(count, turning):
            try:
                result = run(family.plant, decay=0.8, method="rectify")
            except NoDesignError:
                continue
            if result.rate <= 0.8 + 1e-6 and result.coupling < 1e-6:
                ratios.append(result.condition / np.linalg.cond(family.V))
        yield (
            f"random families, {label}, n <= 24, up to 8 modes",
            "all rectified; conditioning <= 1.05 x planted",
            f"{len(ratios)} of {count}; worst {max(ratios):.3f}, median {np.median(ratios):.2f}",
            len(ratios) == count and max(ratios) <= 1.05,
        )


def hardest_families(quick: bool) -> Iterator[Row]:
    shapes = [(6, 3, 2), (8, 6, 4), (12, 6, 2), (13, 10, 5), (16, 10, 3), (20, 16, 5)]
    for condition in (10.0, 1.0):
        ratios = []
        for shape in shapes[: 2 if quick else None]:
            for pairs in (0, 2):
                family = planted(*shape, pairs=pairs, condition=condition)
                ratios.append(run(family.plant, decay=0.8).condition / np.linalg.cond(family.V))
        good = sum(ratio <= 1.05 for ratio in ratios)
        yield (
            f"families with barely any freedom, planted cond V {condition:g}",
            "conditioning <= 1.05 x planted",
            f"{good} of {len(ratios)}; worst {max(ratios):.2f} x",
            good == len(ratios),
        )


def pole_placement(quick: bool) -> Iterator[Row]:
    for name in ("kautsky1_batch_reactor", "kautsky2"):
        plant, poles = published_plant(name), published_poles(name)
        ours = run(plant, eigenvalues={1: poles}).condition
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            theirs = np.linalg.cond(scipy.signal.place_poles(plant.A[1], plant.B[1], poles).X)
        yield (
            f"prescribed poles, {name}",
            "cond V <= 1.05 x `place_poles`",
            f"{ours:.2f} against {theirs:.2f}: {ours / theirs:.2f} x",
            ours <= 1.05 * theirs,
        )


def against_peer(quick: bool) -> Iterator[Row]:
    shapes = [(12, 3, 4), (12, 10, 2), (12, 6, 2), (16, 4, 4), (24, 6, 4)]
    for n, m, modes in shapes[: 3 if quick else None]:
        plant = planted(n, m, modes, pairs=2).plant
        ours, lmi = run(plant, decay=0.8), run(plant, decay=0.8, method="lmi")
        _, theirs = timed(peer_lmi, plant, 0.8)
        yield (
            f"n = {n}, m = {m}, {modes} modes",
            "faster than cvxpy with Clarabel",
            f"{ours.seconds:.2f} s (`lmi` {lmi.seconds:.2f} s) against {theirs:.2f} s",
            ours.seconds < theirs,
        )


def log_length(quick: bool) -> Iterator[Row]:
    plant, searches = planted(12, 3, 4, pairs=2).plant, []
    lengths = (100, 10_000 if quick else 100_000)
    for samples in lengths:
        log, times = data(plant, samples=samples), []
        for _ in range(5):
            marks: list[tuple[str, float]] = []
            rectify(
                log,
                decay=0.8,
                method="rectify",
                progress=lambda s, m=marks: m.append((s, time.process_time())),
            )
            times.append(time.process_time() - next(t for s, t in marks if "searching" in s))
        searches.append(min(times))
    yield (
        f"n = 12, time after the pass over {lengths[0]} and {lengths[1]} samples a mode",
        "no dependence on the length",
        f"{searches[0]:.3f} s and {searches[1]:.3f} s",
        searches[1] <= 1.5 * searches[0],
    )


def print_table(rows: Iterable[Row]) -> None:
    # Imports are no part of any figure.
    warm = published_plant("samuelson_economy")
    run(warm, decay=0.8)
    peer_lmi(warm, 0.8)
    print("| case | target | measured | met |\n|---|---|---|---|")
    for case, target, measured, met in rows:
        print(f"| {case} | {target} | {measured} | {'yes' if met else 'no'} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer and smaller cases")
    quick = parser.parse_args().quick
    parts = uav, first_example, random_families, hardest_families, pole_placement
    print_table(row for part in (*parts, against_peer, log_length) for row in part(quick))


if __name__ == "__main__":
    main()

"""Modes found in logs without labels: `python -m benchmarks.segmentation [PART...]`.

The parts are families, rare, single, robots and scale. The peers are a Viterbi pass that knows the
true models, and scikit-learn's Gaussian mixture, which is told the number of modes.
"""

import resource
import sys
import time
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.segmentation_logs import (
    DIFFERENCES,
    SINGLE,
    Family,
    flown,
    random_family,
    single,
    stays,
)
from rectify_ros import RectifyError, rectify
from rectify_ros.arrays import IntArray
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.segmentation.search import segment


def matching(found: IntArray, true: IntArray) -> tuple[dict[int, int], float]:
    """Return the true mode of each found one, and the percentage of rows that are then right."""
    counts = np.zeros((found.max() + 1, true.max() + 1))
    np.add.at(counts, (found[:-1], true[:-1]), 1)
    rows, columns = linear_sum_assignment(-counts[1:, 1:])
    pairs = dict(zip((rows + 1).tolist(), (columns + 1).tolist(), strict=True))
    return pairs, 100 * counts[rows + 1, columns + 1].sum() / counts.sum()


def informed(family: Family, log: Experiment, dwell: float) -> IntArray:
    """Return the likeliest modes, given the true models, noise and chance of a switch."""
    errors = log.x[1:] - log.x[:-1] @ family.A.swapaxes(1, 2) - log.u[:-1] @ family.B.swapaxes(1, 2)
    errors -= family.c[:, None]
    noise = errors[log.mode[:-1] - 1, np.arange(len(log.t) - 1)].std(axis=0) + 1e-9
    costs, modes = np.sum((errors / noise) ** 2, axis=2).T / 2, len(family.A)
    moves = -np.log(np.where(np.eye(modes), 1 - 1 / dwell, 1 / dwell / (modes - 1)))
    total, origins = np.zeros(modes), []
    for row in costs:
        origins.append((total[:, None] + moves).argmin(axis=0))
        total = (total[:, None] + moves).min(axis=0) + row
    path = [int(total.argmin())] * 2
    for origin in origins[:0:-1]:
        path.append(origin[path[-1]])
    return np.array(path[::-1]) + 1


def mixture(log: Experiment) -> IntArray:
    """Cluster [x, u, next x]: one linear mode is one flat Gaussian there."""
    from sklearn.mixture import GaussianMixture

    points = np.hstack([log.x[:-1], log.u[:-1], log.x[1:]])
    points = points / points.std(axis=0)
    labels = GaussianMixture(len(log.modes), n_init=3, random_state=0).fit_predict(points)
    return np.append(labels, labels[-1]) + 1


def true_rate(family: Family, design: Design, pairs: dict[int, int]) -> float:
    """Return the largest growth of sqrt(V) in a step of the true plant, without memory."""
    T = np.linalg.cholesky(design.P).T
    loops = (family.A[pairs[e.id] - 1] + family.B[pairs[e.id] - 1] @ e.F for e in design.modes)
    return max(float(np.linalg.norm(T @ loop @ np.linalg.inv(T), 2)) for loop in loops)


def families(count: int = 200) -> None:
    rows, grades, false = [], {"certified": 0, "validated": 0, "refused": 0}, 0
    for seed in range(2000, 2000 + count):
        rng = np.random.default_rng(seed)
        modes, n, dwell = (
            int(rng.integers(2, 5)),
            int(rng.integers(2, 9)),
            rng.choice([30, 60, 150]),
        )
        family = random_family(rng, modes, n, DIFFERENCES[seed % 4], closed=bool(seed // 4 % 2))
        log = flown(rng, family, stays(rng, 3000, modes, dwell), rng.choice([0, 0.01, 0.05, 0.05]))
        found = segment(log)
        rivals = found.labels, informed(family, log, dwell), mixture(log)
        rows.append([found.count == len(log.modes), *(matching(r, log.mode)[1] for r in rivals)])
        if not rows[-1][0] or rows[-1][1] < rows[-1][2] - 2:
            sizes = np.bincount(log.mode)[1:].tolist()
            print(f"seed {seed}: {found.count} modes found; the true ones have {sizes} rows")
        try:
            design = rectify(found.applied(log))
        except RectifyError:
            grades["refused"] += 1
            continue
        grades[design.grade] += 1
        if design.grade == "certified":
            false += (
                found.count != len(log.modes)
                or true_rate(family, design, matching(found.labels, log.mode)[0])
                > design.decay + 1e-6
            )
    right, ours, best, peer = np.array(rows).T
    print(f"{count} random families: the number of modes is right in {100 * right.mean():.1f} %")
    print(f"  rows right: {ours.mean():.2f} %; informed pass {best.mean():.2f} %; ", end="")
    print(f"Gaussian mixture {peer.mean():.2f} %")
    print(
        f"  within 2 points of the informed pass: {100 * np.mean(ours >= best - 2):.1f} % of logs"
    )
    print(f"  designs: {grades}; false certificates: {false}")


def rare(count: int = 40) -> None:
    found = 0
    for seed in range(count):
        rng = np.random.default_rng(seed)
        others, n = int(rng.integers(1, 3)), int(rng.integers(2, 9))
        family = random_family(rng, others + 1, n, DIFFERENCES[seed % 4], bool(seed // 4 % 2))
        mode, start = stays(rng, 3000, others, 100), int(rng.integers(2900))
        mode[start : start + 90] = others
        result = segment(flown(rng, family, mode, 0.05))
        own = result.labels == np.bincount(result.labels[mode == others]).argmax()
        found += result.count == others + 1 and np.sum(own != (mode == others)) < 10
    print(f"a mode in one stretch of 3 % of the log: found in {found} of {count}")


def one_mode(count: int = 100) -> None:
    kinds = [SINGLE[seed % len(SINGLE)] for seed in range(count)]
    logs = (single(np.random.default_rng(5000 + seed), kind) for seed, kind in enumerate(kinds))
    wrong = [kind for kind, log in zip(kinds, logs, strict=True) if segment(log).count > 1]
    print(f"logs of one mode: one mode in {count - len(wrong)} of {count}; split: {wrong}")


def robots() -> None:
    from benchmarks.robots import HOLDS, cost, designed, recorded
    from benchmarks.robots_simulated import ROBOTS

    print("| robot | modes found | rows right | Gaussian mixture | cost beside a labelled design |")
    print("|---|---|---:|---:|---:|")
    for name, make in ROBOTS.items():
        robot, rows = make(), []
        for seed in range(len(HOLDS)):
            log = recorded(robot, seed)
            found = segment(log)
            pairs, right = matching(found.labels, log.mode)
            ratio = np.inf
            if found.count == robot.modes:
                named = replace(found, labels=np.vectorize(pairs.get)(found.labels)).applied(log)
                designs = [designed(robot, each) for each in (named, log)]
                ours, given = (
                    cost(robot, each.controller(), every=round(each.dt / robot.dt))
                    for each in designs
                )
                ratio = ours / given
            rows.append((found.count, right, matching(mixture(log), log.mode)[1], ratio))
        counts, right, peer, ratio = zip(*rows, strict=True)
        cells = f"{min(right):.1f} % | {min(peer):.1f} % | {max(ratio):.2f}"
        print(f"| {name} | {', '.join(map(str, counts))} of {robot.modes} | {cells} |", flush=True)
    arm = next(iter(ROBOTS.values()))()
    arm.modes = 1
    print("the arm with one payload:", [segment(recorded(arm, s)).count for s in range(len(HOLDS))])


def scale() -> None:
    for rows in (25_000, 100_000, 400_000):
        rng = np.random.default_rng(0)
        log = flown(rng, random_family(rng, 4, 12), stays(rng, rows, 4, 100), 0.05)
        start = time.process_time()
        found = segment(log)
        seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF)
        print(
            f"{rows:,} rows of 12 states: {found.count} of 4 modes, "
            f"{matching(found.labels, log.mode)[1]:.2f} % right, {seconds:.1f} s, "
            f"{peak.ru_maxrss / 1024:.0f} MB at most so far",
            flush=True,
        )


PARTS = {"scale": scale, "families": families, "rare": rare, "single": one_mode, "robots": robots}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

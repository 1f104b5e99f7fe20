"""Speed of designs at scale: `python -m benchmarks.design_speed [PART ...]`.

Every figure is a ratio of processor times from one run. The peer is cvxpy with Clarabel.
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.linalg

from benchmarks.certificates_data import fly, true_rate
from benchmarks.design import Row, data, peer_lmi, print_table, run, timed
from benchmarks.design_families import generic, planted
from benchmarks.design_published import published_plant
from rectify_ros import read_design, rectify
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.plants.linear import LinearPlant

# ru_maxrss starts from the peak of the parent process; VmHWM does not.
_COMMAND = """
import sys, time
from rectify_ros.cli.main import main
assert main(sys.argv[1:]) == 0
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time(), int(peak) / 1024)
"""


def command(plant: LinearPlant, objective: str) -> tuple[float, float]:
    """Return the seconds and megabytes of `rectify design`, from a CSV file to a design file."""
    log = data(plant)
    with tempfile.TemporaryDirectory() as folder:
        csv, output = Path(folder, "log.csv"), Path(folder, "design.yaml")
        header = ",".join(["t", "fragment", "mode", *log.state_names, *log.input_names])
        table = np.column_stack([log.t, log.fragment, log.mode, log.x, log.u])
        np.savetxt(csv, table, "%.17g", ",", header=header, comments="")
        arguments = ["design", csv, "--decay", "0.8", "--objective", objective, "-o", output]
        text = subprocess.check_output([sys.executable, "-c", _COMMAND, *arguments])
        design = read_design(output)
    assert design.method == "rectify" and true_rate(plant, design) <= 0.8 + 1e-6
    seconds, megabytes = map(float, text.split()[-2:])
    return seconds, megabytes


def large() -> Iterator[Row]:
    for objective, pairs in (("conditioning", 0), ("conditioning", 20), ("cost", 20)):
        plants = planted(12, 3, 4, pairs=pairs // 10).plant, planted(100, 25, 4, pairs=pairs).plant
        runs = [[command(plant, objective) for plant in plants] for _ in range(3)]
        (small, _), (seconds, megabytes) = np.median(runs, axis=0)
        yield (
            f"n = 100, m = 25, 4 modes, {pairs} complex pairs, for {objective}",
            "5 times the command at n = 12; 260 MB",
            f"{seconds:.1f} s against {small:.2f} s: {seconds / small:.1f} times; "
            f"{megabytes:.0f} MB",
            seconds <= 5 * small and megabytes <= 260,
        )


def little_freedom() -> Iterator[Row]:
    from cvxpy import SolverError

    ratios, conditions = [], []
    for seed in range(8):
        family = planted(16, 8, 2, pairs=2, seed=seed)
        ours = run(family.plant, decay=0.8)
        assert ours.coupling < 1e-6 and ours.rate <= 0.8 + 1e-6
        conditions.append(f"{ours.condition:.4g}")
        with suppress(SolverError):
            ratios.append(ours.seconds / timed(peer_lmi, family.plant, 0.8)[1])
    yield (
        f"n = 16, m = 8, 2 modes: 8 plants, of which Clarabel solves {len(ratios)}",
        "under 1 times Clarabel's time",
        f"median {np.median(ratios):.2f}, worst {max(ratios):.2f} times; "
        f"sqrt(cond P) {', '.join(conditions)}",
        max(ratios) < 1,
    )


def half_measured(outputs: int) -> Experiment:
    """Return a noisy log of three similar modes, with half of their states measured."""
    drawn = generic(2 * outputs, outputs // 2, 3, size=0.5)
    A, B = drawn.A[1], drawn.B[1]
    base = 0.9 * A / np.abs(np.linalg.eigvals(A)).max()
    plant = LinearPlant(
        0.05,
        {q: base + 0.15 * (own - A) for q, own in drawn.A.items()},
        {q: B + 0.3 * own for q, own in drawn.B.items()},
    )
    log = fly(plant, 3000, process=1e-3, sensor=1e-3)
    return replace(log, x=log.x[:, :outputs], state_names=log.state_names[:outputs])


def peer_cost(design: Design) -> str:
    """Solve the guaranteed-cost LMI for the design's fitted models, and return the status.

    The peer is spared the identification, the sets and the margins. It gets the coordinates in
    which the mean Riccati solution is the identity, without which the LMI is badly scaled.
    """
    import cvxpy as cp

    models, (m, n) = [mode.model for mode in design.modes], design.modes[0].F.shape
    C = np.eye(len(design.state_names), n)
    own = [
        scipy.linalg.solve_discrete_are(q.A, q.B, C.T @ C + 1e-6 * np.eye(n), np.eye(m))
        for q in models
    ]
    T = np.linalg.cholesky(np.mean(own, axis=0)).T
    back = np.linalg.inv(T)
    X, bound = cp.Variable((n, n), symmetric=True), cp.Variable((len(C),) * 2, symmetric=True)
    constraints = [cp.bmat([[bound, C @ T.T], [T @ C.T, X]]) >> 0]
    for q in models:
        Y, gap = cp.Variable((m, n)), np.zeros((n, len(C) + m))
        M, Z = T @ q.A @ back @ X + T @ q.B @ Y, cp.vstack([C @ back @ X, Y])
        blocks = [[X, M.T, Z.T], [M, X, gap], [Z, gap.T, np.eye(len(C) + m)]]
        constraints.append(cp.bmat(blocks) >> 0)
    problem = cp.Problem(cp.Minimize(cp.trace(bound)), constraints)
    problem.solve(solver="CLARABEL", max_threads=1)
    return problem.status


def _capped(design: Design, seconds: int, results: "multiprocessing.SimpleQueue") -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    results.put(timed(peer_cost, design))


def noisy_cost() -> Iterator[Row]:
    """The peer is stopped once it has had 12 times our time. The small case shows that it works."""
    for outputs in (4, 10):
        log = half_measured(outputs)
        design, ours = timed(rectify, log, memory=2, state_weights=1, input_weights=1)
        context = multiprocessing.get_context("fork")
        results, before = context.SimpleQueue(), _children_seconds()
        peer = context.Process(target=_capped, args=(design, int(12 * ours) + 1, results))
        peer.start()
        peer.join()
        assert peer.exitcode in (0, -9), "the peer failed"
        status, theirs = results.get() if peer.exitcode == 0 else ("stopped", 0.0)
        theirs = theirs or _children_seconds() - before
        yield (
            f"noisy design for cost, {len(design.P)} states with memory, 3 modes",
            "10 times faster than Clarabel" if outputs == 10 else "none",
            f"{ours:.1f} s against {theirs:.1f} s ({status}): {theirs / ours:.1f} times",
            outputs < 10 or theirs >= 10 * ours,
        )


def _children_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def uav() -> Iterator[Row]:
    plant, ours, paper = published_plant("uav"), [], []
    for turn in range(3):
        ours += [run(plant, decay=0.8, seed=10 * turn + seed) for seed in range(10)]
        paper.append(run(plant, decay=0.8, method="paper", seed=turn))
    fast, slow = (np.median([r.seconds for r in results]) for results in (ours, paper))
    yield (
        "UAV at 0.8, median time",
        "100 times faster than `paper`",
        f"{fast:.3f} s against {slow:.1f} s: {slow / fast:.0f} times; sqrt(cond P) at most "
        f"{max(r.condition for r in ours):.1f}, against "
        f"{', '.join(f'{r.condition:.0f}' for r in paper)}",
        slow >= 100 * fast,
    )


def main() -> None:
    parts = {part.__name__: part for part in (large, little_freedom, noisy_cost, uav)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(parts)}")
    names = parser.parse_args().parts or parts
    if unknown := set(names) - set(parts):
        parser.error(f"unknown part {min(unknown)}")
    print_table(row for name in names for row in parts[name]())


if __name__ == "__main__":
    main()

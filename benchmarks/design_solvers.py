"""Why there is more than one LMI solver: `python -m benchmarks.design_solvers`.

The robust LMI can do the work of the two special ones, since an exact plant is a set of one, and
given gains are a plant without inputs. This times each beside the general way on the same problem.
"""

import numpy as np

from benchmarks.design import timed
from benchmarks.design_families import planted
from rectify_ros.arrays import Array
from rectify_ros.certificate.model import ModeModel
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.family import norms
from rectify_ros.synthesis.lmi import fixed_gains, petersen, projected
from rectify_ros.synthesis.lmi.sdp import Scalar, Symmetric, solve_lmi


def exact_plants(n: int) -> tuple[float, float]:
    """Time the search for decay 0.8 with the gains eliminated, and with them as unknowns."""
    m = n // 4
    plant, none = planted(n, m, 3, condition=10).plant, (np.zeros((n, n)), np.zeros((n + m,) * 2))
    loop = Loop.open([ModeModel(q, plant.A[q], plant.B[q], *none) for q in plant.modes], None)
    special, fast = timed(projected.feasibility, loop.family, 0.8)
    general, slow = timed(petersen.feasible, loop, 0.8)
    assert special.family is not None and general.rate <= 0.8
    return fast, slow


def given_gains(n: int) -> tuple[float, float]:
    """Time the search for a common V of three loops by our interior-point method, and by cvxopt."""
    rng, eye = np.random.default_rng(n), np.eye(n)
    left, _, right = np.linalg.svd(rng.standard_normal((3, n, n)))
    V = rng.standard_normal((n, n)) + 2 * eye
    loops = V @ (left * np.linspace(0, 0.79, n) @ right) @ np.linalg.inv(V)
    basis, fast = timed(fixed_gains.common_basis, loops, 0.8)
    start = fixed_gains.plain_basis(loops, 0.8)
    A = np.linalg.solve(start, loops @ start) / 0.8

    def constraints(P: Array, t: float) -> list[Array]:
        return [*(P - M.T @ P @ M - t * eye for M in A), n - np.trace(P)]

    unknowns = [Symmetric(n), Scalar()]
    solution, slow = timed(solve_lmi, unknowns, constraints, lambda _, t: -t, tolerance=1e-4)
    assert norms(A).max() > 1, "the start is a solution already"
    assert norms(np.linalg.solve(basis, loops @ basis)).max() < 0.8 and solution.values[1] > 0
    return fast, slow


def main() -> None:
    exact_plants(4)  # Imports are no part of any figure.
    print("| problem | states | special | general | ratio |\n|---|---:|---:|---:|---:|")
    for name, part, sizes in (
        ("exact plants: `projected`, `petersen`", exact_plants, (8, 16, 24)),
        ("given gains: `fixed_gains`, cvxopt", given_gains, (16, 28, 40)),
    ):
        for n in sizes:
            fast, slow = part(n)
            print(f"| {name} | {n} | {fast:.2f} s | {slow:.2f} s | {slow / fast:.0f} |", flush=True)


if __name__ == "__main__":
    main()

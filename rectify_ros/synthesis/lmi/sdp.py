"""Linear matrix inequalities, stated as Python functions. The only module that imports cvxopt.

cvxopt is licensed under the GPL; another solver would replace `_run` and nothing else.

    solution = solve_lmi(
        [Symmetric(n), Scalar()],
        lambda X, t: [X - np.eye(n), t * np.eye(n) - X, X - A @ X @ A.T],
        minimise=lambda X, t: t,
    )
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array
from rectify_ros.errors import RectifyError

Status = Literal["optimal", "infeasible", "unknown"]


@dataclass(frozen=True)
class Scalar:
    """An unknown number."""

    size = 1

    def unpack(self, entries: Array) -> float:
        return float(entries[0])


@dataclass(frozen=True)
class Matrix:
    """An unknown matrix."""

    rows: int
    columns: int

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def unpack(self, entries: Array) -> Array:
        return entries.reshape(self.rows, self.columns)


@dataclass(frozen=True)
class Symmetric:
    """An unknown symmetric matrix."""

    order: int

    @property
    def size(self) -> int:
        return self.order * (self.order + 1) // 2

    def unpack(self, entries: Array) -> Array:
        matrix = np.empty((self.order, self.order))
        lower = np.tri(self.order, dtype=bool)
        matrix[lower] = matrix.T[lower] = entries
        return matrix


Unknown = Scalar | Matrix | Symmetric


@dataclass(frozen=True, eq=False)
class Solution:
    """What the solver ended with. Check it before relying on it, whatever the status."""

    status: Status
    values: tuple[Any, ...] | None
    """One per unknown. With status "unknown" it is the last iterate, which is often usable."""
    multipliers: tuple[Array, ...] | None = None
    """One positive semidefinite matrix per constraint."""


def solve_lmi(
    unknowns: Sequence[Unknown],
    constraints: Callable[..., Sequence[ArrayLike]],
    minimise: Callable[..., float] | None = None,
    *,
    tolerance: float = 1e-7,
    iterations: int = 60,
) -> Solution:
    """Minimise over the unknowns, keeping every matrix of `constraints` positive semidefinite.

    Both functions take one value per unknown and must be affine in them. A constraint is a
    symmetric matrix or a number, and every entry of every unknown must appear in one.
    """
    ends = np.cumsum([unknown.size for unknown in unknowns])

    def unpack(x: Array) -> tuple[Any, ...]:
        parts = np.split(x, ends[:-1])
        return tuple(unknown.unpack(part) for unknown, part in zip(unknowns, parts, strict=True))

    def evaluate(x: Array) -> Array:
        values = unpack(x)
        cost = minimise(*values) if minimise else 0.0
        return np.concatenate([[cost], *(np.ravel(block) for block in constraints(*values))])

    origin = np.zeros(ends[-1])
    orders = [len(np.atleast_2d(block)) for block in constraints(*unpack(origin))]
    constant = evaluate(origin)
    slopes = np.array([evaluate(unit) - constant for unit in np.eye(ends[-1])]).T
    if not np.isfinite(slopes).all():
        return Solution("unknown", None)
    status, x, z = _run(slopes[0], -slopes[1:], constant[1:], orders, tolerance, iterations)
    multipliers = None
    if z is not None:
        parts = np.split(z, np.cumsum(np.square(orders))[:-1])
        multipliers = tuple(part.reshape(k, k) for part, k in zip(parts, orders, strict=True))
    return Solution(status, None if x is None else unpack(x), multipliers)


def _run(
    c: Array, G: Array, h: Array, orders: list[int], tolerance: float, iterations: int
) -> tuple[Status, Array | None, Array | None]:
    """Minimise c'x with h - G x in the product of semidefinite cones of these orders."""
    try:
        import cvxopt
    except ImportError:
        raise RectifyError(
            "this design needs the SDP solver cvxopt: install python3-cvxopt with apt, "
            "or cvxopt with pip"
        ) from None

    problem = [cvxopt.matrix(np.asfortranarray(part)) for part in (c, G, h)]
    cones = {"l": 0, "q": [], "s": orders}
    x = z = None
    least = np.inf
    # Cholesky is the faster by far; QR holds up longer near a degenerate optimum. Past what it can
    # reach there, cvxopt wanders off and keeps no earlier iterate, so each try stops sooner.
    for factorisation, looser in (("chol", 1), ("qr", 10), ("qr", 1000)):
        goal = looser * tolerance
        options = {"abstol": goal, "reltol": 10 * goal, "feastol": goal}
        options |= {"show_progress": False, "maxiters": iterations}
        try:
            result = cvxopt.solvers.conelp(
                *problem, cones, kktsolver=factorisation, options=options
            )
        except (ArithmeticError, ValueError):
            continue
        ends = [None if result[key] is None else np.array(result[key]).ravel() for key in "xz"]
        if result["status"] == "primal infeasible":
            return "infeasible", None, ends[1]
        if result["status"] == "optimal":
            return "optimal" if looser <= 10 else "unknown", ends[0], ends[1]
        if result["status"] == "dual infeasible":
            return "unknown", None, None
        gap = abs(result["gap"]) / max(abs(result["primal objective"]), 1)
        if (error := max(gap, result["primal infeasibility"])) < least:
            least, (x, z) = error, ends
        if least < 10 * goal:
            break
    return "unknown", x, z

"""Method `paper`: the nonlinear program of Schmitz, Gernandt, Honecker and Worthmann.

    minimise |V V' - I|^2   over real V, eigenvalues in [-radius, radius] and weights g,
    subject to [v_i; lambda_iq v_i] = [X_q; X_next_q] g_iq,

solved by an augmented Lagrangian whose subproblems go to L-BFGS-B.
"""

from collections.abc import Iterator

import numpy as np
import scipy.optimize

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Transitions
from rectify_ros.synthesis.block_form import NEAR, BlockForm
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.family import Family, transposed
from rectify_ros.synthesis.nominal.data_spaces import common_weights, feedback
from rectify_ros.synthesis.nominal.specification import Specification

_STARTS = 3
_FEASIBLE = 1e-8
_STATIONARY = 1e-6


def compressed_data(family: Family) -> list[Transitions]:
    """Return, per mode, the shortest data that shows all the plant can do.

    The columns of [X; X_next] are orthonormal or zero, which makes the program as well scaled
    in g as it can be, whatever the experiment was like.
    """
    n, m = family.B.shape[1:]
    data = []
    for A, B, inverse, rank in zip(family.A, family.B, family.B_inverse, family.ranks, strict=True):
        reach = np.linalg.svd(B)[0][:, :rank]
        both = np.zeros((2 * n, n + m))
        both[:, : n + rank] = np.linalg.qr(np.block([[np.eye(n), 0 * reach], [A, reach]]))[0]
        X, X_next = both[:n], both[n:]
        data.append(Transitions(X, inverse @ (X_next - A @ X), X_next, np.arange(n + m)))
    return data


class Program:
    """The unknowns are packed as [eigenvalues (mode, i), V, weights (mode, column, i)]."""

    def __init__(self, data: list[Transitions]) -> None:
        self.stacked = np.array([np.vstack([d.X, d.X_next]) for d in data])
        self.modes, self.n = len(data), len(data[0].X)

    def unpack(self, x: Array) -> tuple[Array, Array, Array]:
        modes, n = self.modes, self.n
        values, V, G = x[: modes * n], x[modes * n : (modes + n) * n], x[(modes + n) * n :]
        return values.reshape(modes, 1, n), V.reshape(n, n), G.reshape(modes, -1, n)

    def _images(self, values: Array, V: Array) -> Array:
        images = np.empty((self.modes, 2 * self.n, self.n))
        images[:, : self.n], images[:, self.n :] = V, V * values
        return images

    def start(self, values: Array, V: Array) -> Array:
        G = transposed(self.stacked) @ self._images(values[:, None], V)
        return np.concatenate([values.ravel(), V.ravel(), G.ravel()])

    def constraints(self, x: Array) -> Array:
        values, V, G = self.unpack(x)
        return self._images(values, V) - self.stacked @ G

    def lagrangian(self, x: Array, multipliers: Array, penalty: float) -> tuple[float, Array]:
        """Return |V V' - I|^2 / 2 + multipliers' c + penalty |c|^2 / 2, and its gradient."""
        values, V, _ = self.unpack(x)
        c = self.constraints(x)
        gap = V @ V.T - np.eye(self.n)
        force = multipliers + penalty * c
        top, bottom = force[:, : self.n], force[:, self.n :]
        by_V = 2 * gap @ V + (top + values * bottom).sum(axis=0)
        parts = (bottom * V).sum(axis=1), by_V, -transposed(self.stacked) @ force
        value = (np.vdot(gap, gap) + np.vdot(multipliers + force, c)) / 2
        return float(value), np.concatenate([part.ravel() for part in parts])

    def iterates(self, x: Array, low: Array, high: Array) -> Iterator[Array]:
        """Yield the solution of each subproblem.

        The multipliers and the penalty follow the bound-constrained method in Nocedal and
        Wright's Numerical Optimization.
        """
        free = np.full(len(x) - low.size, np.inf)
        bounds = scipy.optimize.Bounds(np.r_[low.ravel(), -free], np.r_[high.ravel(), free])
        multipliers, penalty = np.zeros_like(self.constraints(x)), 10.0
        accuracy, wanted = 1 / penalty, penalty**-0.1
        for _ in range(30):
            options = {"gtol": max(accuracy, _STATIONARY), "ftol": 1e-15, "maxiter": 3000}
            x = scipy.optimize.minimize(
                self.lagrangian,
                x,
                (multipliers, penalty),
                method="L-BFGS-B",
                jac=True,
                bounds=bounds,
                options=options,
            ).x
            c = self.constraints(x)
            violation = float(np.linalg.norm(c))
            solved = violation <= _FEASIBLE and accuracy <= _STATIONARY
            yield x
            if solved or penalty > 1e9:
                return
            if violation <= max(wanted, _FEASIBLE):
                multipliers = multipliers + penalty * c
                accuracy, wanted = accuracy / penalty, wanted / penalty**0.9
            else:
                penalty *= 10
                accuracy, wanted = 1 / penalty, penalty**-0.1


def paper_design(
    family: Family, spec: Specification, rows: Array | None = None
) -> Candidate | None:
    """Return the best-conditioned result of a few starts; `rows` fixes the eigenvalues."""
    family = family.in_basis(np.linalg.inv(family.state_metric))
    data = compressed_data(family)
    program, rng, n = Program(data), spec.generator(), family.state_size
    radius, passed = spec.radius, []
    for start in range(_STARTS):
        spec.progress(f"the paper's program, start {start + 1} of {_STARTS}")
        high = np.full((len(data), n), radius) if rows is None else rows.real.T
        low = -high if rows is None else high
        x = program.start(rng.uniform(low, high), np.linalg.qr(rng.standard_normal((n, n)))[0])
        proposals = [
            _algorithm_one(family, data, values[:, 0], G.reshape(-1, n))
            for values, _, G in map(program.unpack, program.iterates(x, low, high))
        ]
        # Without an exact solution the growing penalty drives V to zero, so the last subproblem
        # need not be the one that comes nearest.
        near = [c for c in reversed(proposals) if c and (c.coupling or 0) <= NEAR]
        near.sort(key=lambda candidate: max(candidate.coupling or 0, _FEASIBLE))
        rates = [spec.rate(candidate) for candidate in near]
        passed += [c for c, rate in zip(near, rates, strict=True) if spec.allows(rate)][:1]
        if passed and family.conditioning(passed[-1]) < 1.01:
            break
        if not passed and rates and min(rates) < 1.1 * spec.decay:
            radius -= 2 * (min(rates) - spec.decay)
    return min(passed, key=family.conditioning, default=None)


def _algorithm_one(
    family: Family, data: list[Transitions], values: Array, weights: Array
) -> Candidate | None:
    """Put the weights into their kernels, where that is a small step, and form the gains."""
    weights = weights.copy()
    for i, g in enumerate(weights.T):
        kernel = common_weights(data, values[:, i].tolist())
        projected = kernel @ (kernel.T @ g)
        if np.linalg.norm(projected - g) <= 1e-3 * np.linalg.norm(g):
            weights[:, i] = projected
    V = data[0].X @ weights[: data[0].X.shape[1]]
    if not np.linalg.cond(V) < 1e8:
        return None
    # The objective lets a column shrink where it is in the way; the algorithm takes any length.
    length = np.linalg.norm(V, axis=0)
    if np.linalg.cond(V / length) < np.linalg.cond(V):
        weights /= length
    F, _, V = feedback(data, weights)
    loop = Loop(family, F).in_basis(V)
    return loop.candidate("paper", BlockForm(np.zeros_like(V)).coupling(loop.nominal))

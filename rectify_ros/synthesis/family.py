"""The nominal plants of all modes in working coordinates, where no result depends on units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rectify_ros.arrays import Array
from rectify_ros.certificate.model import ModeModel
from rectify_ros.synthesis.candidate import Candidate

AnyArray = NDArray[Any]
"""The searches run the same code on real and on complex arrays."""

ROUND_OFF = 1e-13
"""Relative error that even matrices given as exact are taken to have."""

_COMPARABLE = 1e3
"""Channels whose typical sizes differ by more than this are not in comparable units."""


def transposed(stack: AnyArray) -> AnyArray:
    """Return the transpose of each matrix in a stack."""
    return stack.swapaxes(-1, -2)


def norms(stack: AnyArray) -> AnyArray:
    """Return the spectral norm of each matrix in a stack."""
    return np.linalg.svd(stack, compute_uv=False)[..., 0]


@dataclass(frozen=True, eq=False)
class Family:
    """z+ = A[q] z + B[q] w, with the user's x = to_user z and u = input_scale * w.

    Every array but the last four has one matrix per mode. Input directions that the data cannot
    tell from zero are removed from B, so no solver spends gain on them.
    """

    ids: tuple[int, ...]
    ranks: tuple[int, ...]
    A: Array
    B: Array
    left: Array
    right: Array
    to_user: Array
    input_scale: Array
    state_metric: Array
    """Conditioning is that of state_metric @ V."""
    input_metric: Array
    """Gains count as moderate when input_metric * F @ inv(state_metric) is small."""

    @property
    def state_size(self) -> int:
        return int(self.B.shape[1])

    @property
    def freedom(self) -> int:
        """The degrees of freedom of a common eigenvector, if the matrices are generic."""
        n = self.state_size
        return n - 1 - sum(max(n - rank - 1, 0) for rank in self.ranks)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        n = self.state_size
        U, s, Vt = np.linalg.svd(self.B * (1 / self.input_metric))
        W = np.zeros((len(self.ids), n - min(self.ranks), n))
        inverse = np.zeros_like(transposed(self.B))
        for q, rank in enumerate(self.ranks):
            W[q, : n - rank] = U[q, :, rank:].T
            inverse[q] = (Vt[q, :rank].T / s[q, :rank]) @ U[q, :, :rank].T
        return W, inverse / self.input_metric[:, None]

    @property
    def W(self) -> Array:
        """Orthonormal rows that span the left null space of B, padded with rows of zeros."""
        return self._factors[0]

    @property
    def B_inverse(self) -> Array:
        """The least input that has a given effect, or comes nearest to it."""
        return self._factors[1]

    @cached_property
    def WA(self) -> Array:
        """The part of the dynamics that no feedback changes."""
        return self.W @ self.A

    @cached_property
    def from_user(self) -> AnyArray:
        return np.linalg.inv(self.to_user)

    @cached_property
    def pace(self) -> float:
        """How far the open loops move in a step, up to 1: small when the sample rate is high."""
        return float(min(np.abs(np.linalg.eigvals(self.A) - 1).max(), 1.0))

    @cached_property
    def error(self) -> float:
        """A bound on the error of [A B]."""
        return float(np.max(norms(self.left) * norms(self.right)))

    @cached_property
    def small_gain(self) -> float:
        """Gains under this, in the metrics, hardly move the eigenvalues: lowering them is idle."""
        effect = np.linalg.norm(self.state_metric @ self.B / self.input_metric)
        return float(0.1 * max(self.pace, 1e-4) / max(float(effect), 1e-100))

    def in_basis(self, V: AnyArray) -> "Family":
        """Return the same plants in coordinates in which V is the identity."""
        n = self.state_size
        inverse = np.linalg.inv(V)
        return replace(
            self,
            A=inverse @ self.A @ V,
            B=inverse @ self.B,
            left=inverse @ self.left,
            right=np.concatenate([self.right[..., :n] @ V, self.right[..., n:]], axis=-1),
            to_user=self.to_user @ V,
            state_metric=self.state_metric @ V,
        )

    def gains_for(self, loops: Array) -> Array:
        """Return the gains that bring A + B F nearest to `loops`."""
        return self.B_inverse @ (loops - self.A)

    def loops(self, F: Array) -> Array:
        return self.A + self.B @ F

    def user_gains(self, F: Array) -> Array:
        return self.input_scale[:, None] * F @ self.from_user

    def conditioning(self, candidate: Candidate) -> float:
        """Return sqrt(cond(P)), in the state metric."""
        T = self.to_user @ np.linalg.inv(self.state_metric)
        return float(np.sqrt(np.linalg.cond(T.T @ candidate.P @ T)))

    def candidate(self, method: str, F: Array, coupling: float | None = None) -> Candidate:
        """Return the gains F in user units, with the squared length of z as Lyapunov function."""
        # P is fixed up to a factor; this one makes the longest column of V a unit vector.
        V = self.to_user / np.linalg.norm(self.to_user, axis=0).max()
        rows = np.linalg.norm(V, axis=1)
        inverse = np.linalg.inv(V / rows[:, None]) / rows
        P = inverse.T @ inverse
        gains = tuple(self.user_gains(F))
        basis = None if coupling is None else V
        return Candidate(method, gains, (P + P.T) / 2, basis, coupling=coupling)


def families(models: Sequence[ModeModel], scale: Array | None = None) -> list[Family]:
    """Return the models in working coordinates, once for each way to measure conditioning.

    Users judge cond(P) in their own units, so those come first where they are comparable. The
    last family is the same in any units, and so is the answer to whether a design is found.
    """
    n, m = models[0].B.shape
    size = _balance(models)
    if scale is not None:
        given = np.asarray(scale, dtype=float)
        size = np.where(np.isfinite(given) & (given > 0), given, size)
    x, u = size[:n], size[n:]
    A = np.array([model.A * x / x[:, None] for model in models])
    B = np.array([model.B * u / x[:, None] for model in models])
    left = np.array([model.left / x[:, None] for model in models])
    right = np.array([model.right * size for model in models])
    kept = [_significant(*parts) for parts in zip(B, left, right[..., n:], strict=True)]
    neutral = Family(
        ids=tuple(model.id for model in models),
        ranks=tuple(rank for _, rank in kept),
        A=A,
        B=np.array([matrix for matrix, _ in kept]),
        left=left,
        right=right,
        to_user=np.diag(x),
        input_scale=u,
        state_metric=np.eye(n),
        input_metric=np.ones(m),
    )
    comparable = x.max() <= _COMPARABLE * x.min()
    if scale is None:
        # Without data, only the matrices can show that units are far apart: by huge couplings.
        largest = max(np.abs(model.A).max() for model in models)
        comparable = largest <= _COMPARABLE * max(np.abs(A).max(), 1.0)
    if not comparable:
        return [neutral]
    users = replace(neutral.in_basis(np.diag(np.exp(np.log(x).mean()) / x)), state_metric=np.eye(n))
    effect = np.linalg.norm(users.B, axis=1).max(axis=0)
    typical = u if scale is not None else u[effect > 0] / effect[effect > 0]
    weights = u
    if len(typical) and typical.max() > _COMPARABLE * typical.min():
        weights = np.ones(m) if scale is not None else np.where(effect > 0, effect, effect.max())
    return [replace(users, input_metric=weights / weights.max()), neutral]


def _significant(B: Array, left: Array, right: Array) -> tuple[Array, int]:
    """Return B without the input directions that some plant in the set lacks, and its rank."""
    n, m = B.shape
    size = np.linalg.norm(left, 2) * np.linalg.norm(right, 2)
    floor = ROUND_OFF * max(float(np.linalg.norm(B, 2)), 1.0)
    if size <= floor:
        rows, columns = floor * np.eye(n), np.eye(m)
    else:
        U, s, _ = np.linalg.svd(left)
        _, t, Vt = np.linalg.svd(right, full_matrices=False)
        rows = U * np.maximum(s * t[0], floor)
        columns = np.maximum(t / t[0], floor / size)[:, None] * Vt
    _, strength, directions = np.linalg.svd(np.linalg.solve(rows, B) @ np.linalg.inv(columns))
    rank = int(np.sum(strength > 1))
    idle = np.linalg.qr(np.linalg.solve(columns, directions[rank:].T))[0] if rank < m else None
    return (B if idle is None else B - B @ idle @ idle.T), rank


def _balance(models: Sequence[ModeModel]) -> Array:
    """Return channel sizes under which the couplings in [A B] are as even as they can be.

    A least-squares fit to the logarithms of the entries follows a change of units exactly.
    """
    n, m = models[0].B.shape
    entries = np.zeros((n, n + m))
    for model in models:
        error = np.outer(np.linalg.norm(model.left, axis=1), np.linalg.norm(model.right, axis=0))
        both = np.abs(np.hstack([model.A, model.B]))
        entries = np.maximum(entries, np.where(both > error, both, 0.0))
    np.fill_diagonal(entries, 0.0)
    i, j = np.nonzero(entries)
    if not len(i):
        return np.ones(n + m)
    incidence = np.eye(n + m)[i] - np.eye(n + m)[j]
    logs = np.log(entries[i, j])
    # Couplings are of the order of the sample time, not of 1. Only cycles can tell that order
    # whatever the units; without any it is taken as 1.
    ones = np.ones(len(i))
    cycles = ones - incidence @ np.linalg.lstsq(incidence, ones, rcond=None)[0]
    level = cycles @ logs / (cycles @ cycles) if cycles @ cycles > 1e-9 else 0.0
    return np.exp(np.linalg.lstsq(incidence, logs - level, rcond=None)[0])

"""Gather common eigenvectors from many starts, until they span the state space."""

import numpy as np

from rectify_ros.synthesis.family import AnyArray, Family, norms, transposed
from rectify_ros.synthesis.nominal.basis_choice import select
from rectify_ros.synthesis.nominal.eigenvectors import (
    Eigenvectors,
    best_values,
    into_disc,
    lengths,
    settle,
)
from rectify_ros.synthesis.nominal.exchange import exchanged
from rectify_ros.synthesis.nominal.objective import GAIN_WEIGHT

_CAPACITY = 600

_ROUNDING = 1e-4
"""A residual above this is no rounding error, however uncertain the models are."""


class EigenvectorSearch:
    """Where the searches have ended so far: at common eigenvectors, or as near as they came."""

    def __init__(self, family: Family, radius: float, rng: np.random.Generator) -> None:
        self.family, self.radius, self.rng = family, radius, rng
        n, modes = family.state_size, len(family.ids)
        self.found = Eigenvectors(np.zeros((0, n)), np.zeros((0, modes)), np.zeros(0, dtype=bool))
        self.residual = np.zeros(0)
        self.exact = np.zeros(0, dtype=bool)
        self._merit = np.zeros(0)
        self._sightings = 0

    def basis(
        self, part: Eigenvectors | None = None, among: AnyArray | bool = True
    ) -> Eigenvectors:
        """Extend `part` by the most independent exact vectors: to a basis, if there is one."""
        metric = self.family.state_metric
        # Two sightings of one vector differ by about their residual, and are not independent.
        blur = 30 * self.residual[self.exact].max(initial=0) / max(self.family.pace, 1e-3)
        least = float(np.clip(blur, 1e-7, 1e-3))
        rows = np.flatnonzero(self.exact & among)
        usable, merit = self.found.take(rows), self._merit[rows]
        if part is None:
            return usable.take(select(usable, metric, merit=merit, least=least))
        if part.span and np.linalg.cond(metric @ part.basis()) * least > 1:
            part = part.take(select(part, metric, least=least))
        if part.span == len(metric):
            return part
        return part.join(
            usable.take(select(usable, metric, merit=merit, least=least, taken=part.basis()))
        )

    def bases_near(self, start: Eigenvectors) -> list[Eigenvectors]:
        """Return well-conditioned bases of exact vectors, by exchange from the basis `start`."""
        usable = self.found.take(np.flatnonzero(self.exact))
        merit = np.r_[self.effort(start) ** (-2 * GAIN_WEIGHT), self._merit[self.exact]]
        return exchanged(start, usable, merit, self.family.state_metric, self.rng)

    def exhausted(self) -> bool:
        """Tell whether the searches keep ending at the same vectors, which make just one basis."""
        n = self.family.state_size
        span = self.exact.sum() + (self.exact & self.found.pair).sum()
        if self.family.freedom >= 0:
            return False
        return span == n and self._sightings > 2 * n and self.basis().span == n

    def nearest_basis(self, power: float = 1.0) -> Eigenvectors:
        """Return independent vectors with small residuals; `power` is the weight of those."""
        merit = (self.residual + np.quantile(self.residual, 0.25) + 1e-9) ** -power
        return self.found.take(select(self.found, self.family.state_metric, merit=merit))

    def complete(self) -> None:
        """Search until the exact vectors span the space, or new ones stop turning up."""
        n = self.family.state_size
        self.explore(max(5 * n, 90))
        span, idle = 0, 0
        while (basis := self.basis()).span < n:
            span, idle = max(span, basis.span), 0 if basis.span > span else idle + 1
            if idle > (2 + 10 * span // n if span else 1):
                return
            gauge = None
            if span and idle % 3 != 2:
                Q = np.linalg.qr(basis.basis())[0]
                gauge = np.eye(n) - Q @ Q.T
            self.explore(max(2 * n, 24) * (1 + idle), gauge)

    def explore(self, count: int, gauge: AnyArray | None = None) -> None:
        """Search from `count` real starts, and from half as many complex ones."""
        for size, turning in ((count, False), (count // 2, True)):
            if turning and self.family.state_size < 2:
                continue
            vectors, values = self._starts(size, turning, gauge)
            self.add(*settle(self.family, vectors, values, self.radius, gauge=gauge))

    def add(self, vectors: AnyArray, values: AnyArray, residual: AnyArray) -> None:
        """Take in the ends of searches, without those that are known already."""
        square = np.sum(vectors**2, axis=1)
        vectors = vectors * np.exp(-0.5j * np.angle(square))[:, None]
        pair = lengths(vectors.imag) > 1e-4
        # A complex vector with real eigenvalues is two real ones.
        pair &= np.abs(values.imag).max(axis=1) > 1e-9
        flat = ~pair & ((lengths(vectors.imag) > 1e-13) | (lengths(values.imag) > 1e-13))
        if flat.any():
            vectors[flat], values[flat], residual[flat] = settle(
                self.family, vectors[flat].real, values[flat].real, self.radius, steps=5
            )
        vectors = np.where(pair[:, None], vectors, vectors.real)
        values = np.where(pair[:, None], values, values.real)
        new = Eigenvectors(vectors, values, pair)
        exact = self.accepts(new, residual)
        self._sightings += int(exact.sum())

        found = self.found.join(new)
        residual, exact = np.r_[self.residual, residual], np.r_[self.exact, exact]
        # Exact vectors come first, the latest ahead; of the others, the nearest.
        order = np.lexsort((-np.arange(len(found)), np.where(exact, 0, residual)))
        order = order[: _CAPACITY + len(new)]
        keep = order[_distinct(found.take(order))][:_CAPACITY]
        self.found, self.residual, self.exact = found.take(keep), residual[keep], exact[keep]
        self._merit = self.effort(self.found) ** (-2 * GAIN_WEIGHT)

    def effort(self, found: Eigenvectors) -> AnyArray:
        """Return the gain that each vector needs, in the family's metrics."""
        family = self.family
        inputs = np.linalg.norm(family.input_metric[:, None] * self._inputs(found), axis=(0, 1))
        return inputs / lengths(found.vectors @ family.state_metric.T) + family.small_gain

    def _inputs(self, found: Eigenvectors) -> AnyArray:
        v = found.vectors.T
        return self.family.B_inverse @ (v * found.values.T[:, None] - self.family.A @ v)

    def accepts(self, found: Eigenvectors, residual: AnyArray) -> AnyArray:
        """Mark the unit vectors whose residual the errors of the models can account for."""
        family, v, inputs = self.family, found.vectors.T, self._inputs(found)
        n = family.state_size
        moved = family.right[..., :n] @ v + family.right[..., n:] @ inputs
        bound = norms(family.left)[:, None] * np.linalg.norm(moved, axis=1)
        return residual <= np.clip(np.linalg.norm(bound, axis=0), 2e-8, _ROUNDING)

    def _starts(
        self, count: int, turning: bool, gauge: AnyArray | None
    ) -> tuple[AnyArray, AnyArray]:
        """Draw eigenvalues, and give each tuple a vector that nearly fits it."""
        family, radius, rng = self.family, self.radius, self.rng
        n, shape = family.state_size, (count, len(family.ids))
        vectors = rng.standard_normal((count, n))
        values = radius * np.cos(np.pi * rng.random(shape))
        # At a high sample rate the eigenvalues that matter crowd near 1, at every scale.
        gap = max(1 - radius, 1e-6)
        far = max(min(2.0, 10 * family.pace), 10 * gap)
        slow = gap * (far / gap) ** (rng.random((count, 1)) * rng.uniform(0.7, 1, shape))
        if turning:
            vectors = vectors + 1j * rng.standard_normal((count, n))
            values = radius * rng.random(shape) ** 0.3 * np.exp(2j * np.pi * rng.random(shape))
            slow = slow * (1 + 1j * rng.standard_normal(shape))
        kind = np.arange(count) % 3
        values = np.where((kind == 1)[:, None], into_disc(1 - slow, radius), values)
        if gauge is not None:
            vectors = vectors @ gauge
        values[kind == 2] = best_values(family, vectors[kind == 2], radius)
        rows = np.flatnonzero(kind < 2)
        if family.W.size:
            normal = np.zeros((len(rows), n, n), dtype=vectors.dtype)
            for W, WA, value in zip(family.W, family.WA, values[rows].T, strict=True):
                J = WA - value[:, None, None] * W
                normal += transposed(J).conj() @ J
            normal += (1e-8 * lengths(normal) + 1e-30)[:, None, None] * np.eye(n)
            vectors[rows] = np.linalg.solve(normal, vectors[rows, :, None])[..., 0]
        return vectors, values


def _distinct(found: Eigenvectors) -> AnyArray:
    """Mark the first of each group of rows that are the same up to phase and conjugation."""
    vectors, values = found.vectors, found.values
    overlap = np.abs(vectors @ vectors.conj().T)
    if found.pair.any():
        overlap = np.maximum(overlap, np.abs(vectors @ vectors.T))
    i, j = np.nonzero(np.tril(overlap > 1 - 1e-9, -1))
    same = np.abs(values[i].real - values[j].real).max(axis=1, initial=0) < 1e-4
    return ~np.isin(np.arange(len(found)), i[same])

"""The global part of `rectify`: find the basin in which the best-conditioned basis lies.

Exchange chooses among the eigenvectors that are known, and is quick. Annealing moves whole bases,
and finds the narrow branches that single searches miss. `refine` then goes down each basin.
"""

import numpy as np

from rectify_ros.synthesis.family import AnyArray
from rectify_ros.synthesis.lmi import projected
from rectify_ros.synthesis.nominal.annealing import anneal, completed
from rectify_ros.synthesis.nominal.eigenvector_search import EigenvectorSearch
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors, best_values, lengths, settle
from rectify_ros.synthesis.nominal.refinement import Rectification, refine
from rectify_ros.synthesis.nominal.specification import Specification

_BATCH = 12
_NEAR_BOUND = 1.04


class BasisSearch:
    """Iterated local search over bases. `results` holds the bases found, the best first."""

    def __init__(self, known: EigenvectorSearch, spec: Specification) -> None:
        self.known, self.spec = known, spec
        self.family, self.rng = known.family, known.rng
        self.objective = spec.objective(known.family, 4)
        self.results: list[Rectification] = []
        self._leader = known.basis()
        self._tried: set[float] = set()

    def begin(self) -> None:
        """Refine the most independent known vectors, with and without complex pairs."""
        self.known.complete()
        self._leader = self.known.basis()
        self._offer(self._leader)
        if self._leader.pair.any():
            self._offer(self.known.basis(among=~self.known.found.pair))

    def widen(self) -> None:
        """Look for better basins, until that stops bringing anything."""
        n, priced = self.family.state_size, self.spec.price is not None
        if not self._leader.span or self.known.exhausted() or not self.family.W.size:
            return
        patience, rounds = self._effort()
        bound = self._bound() if rounds > 1 else 0.0
        # At a fast sample rate, bases of the same conditioning differ hugely in their gains. It
        # takes a round of annealing to find the one with slow eigenvalues.
        coarse = max(self.family.pace, 1 - self.known.radius) > 0.15
        if coarse and self._condition() <= _NEAR_BOUND * bound:
            return
        covered = False
        if rounds > 1 and self.results:
            self.known.explore(min(15 * n, 300))
            self._recombine(3)
            # Where eigenvectors form curves, the known ones cover those, and annealing adds little.
            covered = coarse and self.family.freedom <= 1 and not priced
        enough = _NEAR_BOUND * bound
        if n > 10:
            # Rounds get dear as the plant grows, and rectifications stay further above the bound.
            enough *= min(bound ** (0.75 if covered else 0.5), 3)
        idle = 0
        for wave in range(rounds):
            # The more there is left to gain, the more rounds may fail.
            near = (wave or covered) and self._condition() <= enough * np.exp(idle * n / 400)
            if near or idle >= patience or (wave and self._cost() > self.spec.hopeless):
                break
            self.spec.progress(f"searching for a better basis, round {wave + 1}")
            cost, span = self._cost(), self._leader.span
            fresh = _BATCH if wave == 0 and span == n else _BATCH // 3
            self._anneal(fresh, 3 if priced and rounds > 1 else 1)
            if rounds > 1 and self.results:
                self._recombine(2)
            idle = 0 if self._cost() < cost - 0.02 or self._leader.span > span else idle + 1

    def _effort(self) -> tuple[int, int]:
        """Return how many rounds may fail in a row, and how many there may be in all.

        The fewer degrees of freedom an eigenvector has, the more local minima there are.
        """
        n, freedom = self.family.state_size, self.family.freedom
        if freedom > max(n / 2, 3):
            return (2, 3) if self.spec.thorough and n <= 16 else (1, 1)
        return (2, 6) if freedom > max(n / 4, 2) or n > 32 else (6, 20)

    def _cost(self) -> float:
        return self.results[0].cost if self.results else np.inf

    def _condition(self) -> float:
        return np.linalg.cond(self.results[0].family.state_metric) if self.results else np.inf

    def _bound(self) -> float:
        """Return the conditioning that the LMI sets as a bound; 0 where it is not what counts."""
        if self.spec.max_gain is not None or self.spec.price is not None:
            return 0.0
        if self.family.state_size > 24:
            return 1.0
        near = self.results[0].family if self.results else self.family
        best = projected.best_conditioned(near, self.known.radius, 1e-4)
        return 1.0 if best is None else float(np.linalg.cond(best.state_metric))

    def _recombine(self, offers: int) -> None:
        """Put known vectors in the place of some of the leader's."""
        known, leader = self.known, self._leader
        if self.spec.price is not None:
            # Exchange looks at the volume alone, and would miss a cheap, ill-conditioned basis.
            known.explore(30)
            kept = np.sort(self.rng.permutation(len(leader))[int(self.rng.integers(1, 4)) :])
            self._offer(known.basis(leader.take(kept), self.rng.random(len(known.found)) < 0.3))
        elif self.family.state_size > 1:
            self._offer_best(known.bases_near(leader), offers)

    def _offer_best(self, bases: list[Eigenvectors], count: int) -> None:
        """Refine the best few of the bases that are new, and not much worse than the leader."""
        scored = {round(self._score(basis), 9): basis for basis in bases}
        self._tried.add(round(self._score(self._leader), 9))
        for score in sorted(scored.keys() - self._tried)[:count]:
            if score < self._score(self._leader) + 0.5:
                self._tried.add(score)
                self._offer(scored[score])

    def _offer(self, found: Eigenvectors) -> None:
        if found.span < self.family.state_size:
            if not self.results and found.span >= self._leader.span:
                self._leader = found
            return
        result = refine(
            Rectification.of(self.family, found), self.objective, self.known.radius, 25, 1e-3
        )
        if all(abs(result.cost - other.cost) > 1e-4 for other in self.results):
            self.results = sorted([*self.results, result], key=lambda result: result.cost)
        self._leader = self.results[0].seen_from(self.family)

    def _anneal(self, fresh: int, offers: int) -> None:
        """Anneal a batch of starts, `fresh` of them wholly random, and refine the best."""
        family, radius = self.family, self.known.radius
        starts = [self._variation(index < fresh) for index in range(_BATCH)]
        steps = 150 if family.state_size < 15 else 400
        vectors = np.vstack(anneal(family, starts, radius, steps, self.rng))
        pair = np.concatenate([start.pair for start in starts])
        values = np.zeros((len(pair), len(family.ids)), dtype=vectors.dtype)
        residual = np.zeros(len(pair))
        for rows, part in ((pair, vectors[pair]), (~pair, vectors[~pair].real)):
            if rows.any():
                guess = best_values(family, part / lengths(part)[:, None], radius)
                vectors[rows], values[rows], residual[rows] = settle(
                    family, part, guess, radius, steps=20
                )
        found = Eigenvectors(vectors, values, pair)
        exact = self.known.accepts(found, residual)
        self.known.add(vectors.copy(), values.copy(), residual)
        owner = np.repeat(np.arange(_BATCH), [len(start) for start in starts])
        bases = [
            self.known.basis(found.take(np.flatnonzero(exact & (owner == i))))
            for i in range(_BATCH)
        ]
        if self.results:
            self._offer_best(bases, offers)
        else:
            self._offer(min(bases, key=self._score))
        if not self.results:
            self._offer(self.known.basis())

    def _variation(self, fresh: bool) -> Eigenvectors:
        """Return the leader with some of its vectors, or all, drawn anew."""
        share = 1.0 if fresh else self.rng.uniform(0.1, 0.6)
        part = self._without_weakest(self._leader, int(np.ceil(share * len(self._leader))))
        most = (self.family.state_size - part.span) // 2
        pairs = 0 if self.rng.random() < 0.3 else int(self.rng.integers(most + 1))
        return completed(part, pairs, self.family.state_metric, self.rng)

    def _without_weakest(self, found: Eigenvectors, count: int) -> Eigenvectors:
        """Drop `count` rows, preferably those that are nearest to depending on the others."""
        duals = np.abs(found.columns()) @ np.sum(np.linalg.pinv(self._unit(found)) ** 2, axis=1)
        order = np.argsort(-duals * self.rng.exponential(size=len(found)))
        return found.take(np.sort(order[count:]))

    def _unit(self, found: Eigenvectors) -> AnyArray:
        vectors = found.vectors @ self.family.state_metric.T
        return ((vectors / lengths(vectors)[:, None]).T @ found.columns()).real

    def _score(self, found: Eigenvectors) -> float:
        """Return a quick stand-in for the log of the conditioning."""
        missing = self.family.state_size - found.span
        if missing:
            return 100.0 * missing
        return float(np.log(np.sum(np.linalg.svd(self._unit(found), compute_uv=False) ** -2.0)) / 2)

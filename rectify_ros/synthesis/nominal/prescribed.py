"""Rectification with prescribed eigenvalues. With one mode this is Moore's pole placement."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rectify_ros.errors import InputError
from rectify_ros.synthesis.block_form import NEAR, BlockForm
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.family import AnyArray, Family
from rectify_ros.synthesis.formatting import number
from rectify_ros.synthesis.nominal.contraction import conditioned
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors, lengths
from rectify_ros.synthesis.nominal.exact import is_exact, polish
from rectify_ros.synthesis.nominal.refinement import Rectification, refine
from rectify_ros.synthesis.nominal.specification import Specification

_SAME = 1e-9


def eigenvalue_rows(ids: Sequence[int], n: int, given: Mapping[int, Sequence[complex]]) -> AnyArray:
    """Return one row per real eigenvector or conjugate pair, with a column per mode."""
    if set(given) != set(ids) or any(len(values) != n for values in given.values()):
        raise InputError(f"eigenvalues must give {n} values for each of the modes {list(ids)}")
    table = np.array([given[mode] for mode in ids], dtype=complex).T
    rows, waiting = [], list(range(n))
    while waiting:
        i = waiting.pop(0)
        if np.abs(table[i].imag).max() <= _SAME:
            rows.append(table[i].real)
            continue
        twins = [j for j in waiting if np.abs(table[j] - table[i].conj()).max() <= _SAME]
        if not twins:
            raise InputError(
                f"the eigenvalues in position {i + 1} ({_listed(table[i])}) have no complex "
                f"conjugates in one other position; real gains need that, in all modes at once"
            )
        waiting.remove(twins[0])
        rows.append(table[i])
    return np.array(rows)


def _listed(row: AnyArray) -> str:
    return ", ".join(map(number, row))


class Placement:
    """The vectors that each row of eigenvalues admits."""

    def __init__(self, family: Family, rows: AnyArray) -> None:
        self.family, self.rows = family, rows
        self.pair = np.abs(rows.imag).max(axis=1) > 0
        self.spaces: list[AnyArray] = []
        """Orthonormal rows; where there are too few exact ones, the nearest fill in."""
        self.obstacle: str | None = None
        """Why no exact rectification exists, where that is certain."""
        n = family.state_size
        for row, pair in zip(rows, self.pair, strict=True):
            pencil = family.WA - (row if pair else row.real)[:, None, None] * family.W
            _, s, Vt = np.linalg.svd(np.vstack([pencil.reshape(-1, n), np.zeros((n, n))]), False)
            distance = np.minimum(np.abs(rows - row).max(1), np.abs(rows.conj() - row).max(1))
            needed = int(np.sum(distance <= _SAME))
            exact = int(np.sum(s <= np.clip(family.error, 1e-11 * max(s[0], 1), 1e-5)))
            self.spaces.append(Vt[n - max(exact, needed) :].conj())
            if s[n - needed] > max(1e-7, 10 * family.error) and self.obstacle is None:
                self.obstacle = self._explain(row, needed, exact)
        # Random members of the spaces are independent if any are. Only a clear gap in their
        # singular values tells dependence from mere ill-conditioning.
        s = np.linalg.svd(self._draw(np.random.default_rng(0)).basis(), compute_uv=False)
        rank = int(np.sum(s > max(1e-12, min(family.error, 1e-7))))
        if self.obstacle is None and rank < n and s[rank - 1] > 1e5 * max(s[rank], 1e-14):
            self.obstacle = f"their common eigenvectors span only {rank} of {n} dimensions"

    def _explain(self, row: AnyArray, needed: int, exact: int) -> str:
        subject = f"eigenvalue {_listed(row)} has"
        if len(row) > 1:
            subject = f"the eigenvalues {_listed(row)} (one per mode) have"
        if not exact:
            return f"{subject} no eigenvector in common, under any gains"
        return (
            f"{subject} room for {exact} independent eigenvector{'s' * (exact > 1)}, "
            f"not for the {needed} asked for"
        )

    def _draw(self, rng: np.random.Generator) -> Eigenvectors:
        draws = [rng.standard_normal((2, len(space))) for space in self.spaces]
        vectors = np.array(
            [
                (re + 1j * im * pair) @ space
                for (re, im), pair, space in zip(draws, self.pair, self.spaces, strict=True)
            ]
        )
        found = Eigenvectors(vectors / lengths(vectors)[:, None], self.rows, self.pair)
        return found.take(np.arange(len(found)))

    def start(self, rng: np.random.Generator) -> Rectification | None:
        """Draw a vector from each space, then turn each in turn away from all the others."""
        found = self._draw(rng)
        if np.linalg.cond(found.basis()) > 1e12:
            return None
        duals = found.in_own_basis().vectors
        for i in np.flatnonzero(~self.pair):
            space = self.spaces[i].real
            vector = space.T @ space @ np.linalg.solve(found.basis().T, duals[i].real)
            found.vectors[i] = vector / np.linalg.norm(vector)
        return Rectification.of(self.family, found)


def place(placement: Placement, spec: Specification, method: str) -> Candidate | None:
    """Return a certified design with the placement's eigenvalues, exact or approximate."""
    rng = spec.generator()
    count = 6 if placement.family.state_size <= 10 else 2
    family = placement.family
    objective = replace(spec.objective(family, 4), even_columns=len(family.ids) == 1)
    starts = [start for _ in range(count) if (start := placement.start(rng))]
    if method == "rectify" and placement.obstacle is None:
        results = [refine(start, objective, None, 30, 1e-3) for start in starts]
        for result in sorted(results, key=lambda result: result.cost)[:3]:
            result = polish(result, objective, None)
            candidate = result.candidate()
            if is_exact(result) and spec.allows(spec.rate(candidate)):
                return candidate
    for start in starts[:2] if method == "approximate" else ():
        form = BlockForm(start.eigenvectors.turn(), start.eigenvectors.blocks())
        radius = min(spec.radius, (1 + np.abs(placement.rows).max()) / 2)
        loop = conditioned(start.loop, radius, spec.max_gain, form)
        # Whoever prescribes eigenvalues wants them; a design far from them is no answer.
        if form.relative_coupling(loop.nominal) <= NEAR / 2:
            candidate = loop.candidate("approximate", form.coupling(loop.nominal))
            if spec.allows(spec.rate(candidate)):
                return candidate
    return None

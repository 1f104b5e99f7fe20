"""Method `approximate`: the nearest rectification, where errors leave no exact one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.family import Family, transposed
from rectify_ros.synthesis.lmi import projected
from rectify_ros.synthesis.nominal.contraction import BlockForm, descend
from rectify_ros.synthesis.nominal.eigenvector_search import EigenvectorSearch
from rectify_ros.synthesis.nominal.exact import rectify
from rectify_ros.synthesis.nominal.refinement import Rectification
from rectify_ros.synthesis.nominal.specification import Specification

NEAR = 0.05
"""Coupling, relative to how far the closed loops move in a step, that is still a rectification."""

_Start = tuple[Family, Array, BlockForm]


def relative_coupling(family: Family, F: Array, form: BlockForm) -> float:
    loops = family.loops(F)
    motion = np.abs(np.diagonal(loops, axis1=1, axis2=2) - 1).max()
    return float(np.abs(form.misfit(loops)).max() / np.clip(motion, 1e-9, 1))


def approximate(
    search: EigenvectorSearch, spec: Specification, *, near_only: bool
) -> Candidate | None:
    """Return a certified design whose closed loops are as nearly diagonal as can be found.

    With `near_only`, give up on plants that are not close to rectifiable ones.
    """
    if not near_only and (exact := rectify(search, spec)):
        return replace(exact, method="approximate")
    search.explore(10 * search.family.state_size)
    passed = []
    for start in _starts(search, spec, near_only):
        if near_only and relative_coupling(*start) > 10 * NEAR:
            continue
        if candidate := spec.certified(partial(_within, start, spec, near_only)):
            passed.append(candidate)
            if relative_coupling(*start) < NEAR:
                break
    return min(passed, key=lambda candidate: candidate.coupling or 0.0, default=None)


def _within(start: _Start, spec: Specification, near_only: bool, radius: float) -> Candidate | None:
    family, F, form = start
    family, F = descend(family, F, radius, spec.max_gain, form, spec.price)
    within = family.contracting(F, radius)
    if within is None or (near_only and relative_coupling(family, within, form) > NEAR):
        return None
    coupling = float(np.abs(form.misfit(family.loops(within))).max())
    return family.candidate("approximate", within, coupling)


def _starts(search: EigenvectorSearch, spec: Specification, near_only: bool) -> Iterator[_Start]:
    n = search.family.state_size
    starts: list[_Start] = []
    for power in (0.0, 0.5, 2.0):
        found = search.nearest_basis(power)
        if found.span == n:
            result = Rectification.of(search.family, found)
            starts.append((result.family, result.gains(), BlockForm.of(found)))
    last = None
    for start in sorted(starts, key=lambda start: relative_coupling(*start)):
        if last != (last := relative_coupling(*start)):
            yield start
    if near_only or (family := projected.coordinates(search.family, spec.radius)) is None:
        return
    # Any orthogonal change of these coordinates keeps the decay, so this start cannot fail on it.
    F = family.contracting(np.zeros_like(family.B_inverse), spec.radius)
    if F is not None:
        total = np.sum(family.loops(F), axis=0)
        V = np.linalg.eigh(total + transposed(total))[1]
        yield family.in_basis(V), F @ V, BlockForm(np.zeros((n, n)))

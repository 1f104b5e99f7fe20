"""Method `approximate`: the nearest rectification, where errors leave no exact one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.nominal import lmi
from rectify_ros.synthesis.nominal.descent import Pattern, descend
from rectify_ros.synthesis.nominal.exact import rectify
from rectify_ros.synthesis.nominal.family import Family, transposed
from rectify_ros.synthesis.nominal.pool import Pool
from rectify_ros.synthesis.nominal.refinement import Rectification
from rectify_ros.synthesis.nominal.request import Request

NEAR = 0.05
"""Coupling, relative to how far the closed loops move in a step, that is still a rectification."""

_Start = tuple[Family, Array, Pattern]


def relative_coupling(family: Family, F: Array, pattern: Pattern) -> float:
    loops = family.loops(F)
    motion = np.abs(np.diagonal(loops, axis1=1, axis2=2) - 1).max()
    return float(np.abs(pattern.misfit(loops)).max() / np.clip(motion, 1e-9, 1))


def approximate(pool: Pool, request: Request, *, near_only: bool) -> Candidate | None:
    """Return a certified design whose closed loops are as nearly diagonal as can be found.

    With `near_only`, give up on plants that are not close to rectifiable ones.
    """
    if not near_only and (exact := rectify(pool, request)):
        return replace(exact, method="approximate")
    pool.explore(10 * pool.family.state_size)
    passed = []
    for start in _starts(pool, request, near_only):
        if near_only and relative_coupling(*start) > 10 * NEAR:
            continue
        if candidate := request.certified(partial(_within, start, request, near_only)):
            passed.append(candidate)
            if relative_coupling(*start) < NEAR:
                break
    return min(passed, key=lambda candidate: candidate.coupling or 0.0, default=None)


def _within(start: _Start, request: Request, near_only: bool, radius: float) -> Candidate | None:
    family, F, pattern = start
    family, F = descend(family, F, radius, request.max_gain, pattern, request.price)
    within = family.contracting(F, radius)
    if within is None or (near_only and relative_coupling(family, within, pattern) > NEAR):
        return None
    coupling = float(np.abs(pattern.misfit(family.loops(within))).max())
    return family.candidate("approximate", within, coupling)


def _starts(pool: Pool, request: Request, near_only: bool) -> Iterator[_Start]:
    n = pool.family.state_size
    starts: list[_Start] = []
    for power in (0.0, 0.5, 2.0):
        found = pool.nearest_basis(power)
        if found.span == n:
            result = Rectification.of(pool.family, found)
            starts.append((result.family, result.gains(), Pattern.of(found)))
    last = None
    for start in sorted(starts, key=lambda start: relative_coupling(*start)):
        if last != (last := relative_coupling(*start)):
            yield start
    if near_only or (family := lmi.coordinates(pool.family, request.radius)) is None:
        return
    # Any orthogonal change of these coordinates keeps the decay, so this start cannot fail on it.
    F = family.contracting(np.zeros_like(family.B_inverse), request.radius)
    if F is not None:
        total = np.sum(family.loops(F), axis=0)
        V = np.linalg.eigh(total + transposed(total))[1]
        yield family.in_basis(V), F @ V, Pattern(np.zeros((n, n)))

"""Method `approximate`: the nearest rectification, where errors leave no exact one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from rectify_ros.synthesis.block_form import NEAR, BlockForm
from rectify_ros.synthesis.candidate import Candidate
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.nominal.contraction import conditioned
from rectify_ros.synthesis.nominal.eigenvector_search import EigenvectorSearch
from rectify_ros.synthesis.nominal.exact import rectify
from rectify_ros.synthesis.nominal.lyapunov import least_gains
from rectify_ros.synthesis.nominal.refinement import Rectification
from rectify_ros.synthesis.nominal.specification import Specification

_Start = tuple[Loop, BlockForm]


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
        if near_only and _coupling(start) > 10 * NEAR:
            continue
        if candidate := spec.certified(partial(_within, start, spec, near_only)):
            passed.append(candidate)
            if _coupling(start) < NEAR:
                break
    return min(passed, key=lambda candidate: candidate.coupling or 0.0, default=None)


def _coupling(start: _Start) -> float:
    return start[1].relative_coupling(start[0].nominal)


def _within(start: _Start, spec: Specification, near_only: bool, radius: float) -> Candidate | None:
    loop, form = start
    end = conditioned(loop, radius, spec.max_gain, form, spec.price).contracting(radius)
    if end is None or (near_only and _coupling((end, form)) > NEAR):
        return None
    return end.candidate("approximate", form.coupling(end.nominal))


def _starts(search: EigenvectorSearch, spec: Specification, near_only: bool) -> Iterator[_Start]:
    n = search.family.state_size
    starts: list[_Start] = []
    for power in (0.0, 0.5, 2.0):
        found = search.nearest_basis(power)
        if found.span == n:
            starts.append((Rectification.of(search.family, found).loop, BlockForm(found.turn())))
    last = None
    for start in sorted(starts, key=_coupling):
        if last != (last := _coupling(start)):
            yield start
    if not near_only and (loop := least_gains(search.family, spec.radius)):
        # Any orthogonal change of these coordinates keeps the decay, so this start cannot miss it.
        total = np.sum(loop.nominal, axis=0)
        yield loop.in_basis(np.linalg.eigh(total + total.T)[1]), BlockForm(np.zeros((n, n)))

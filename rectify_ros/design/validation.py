"""A proposal against the rival models, in each mode and under switching."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.identified import Identification, ModeFit, Rival
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.margins import closed_loops, radius
from rectify_ros.synthesis.family import norms
from rectify_ros.synthesis.lmi.fixed_gains import common_basis, plain_basis

STANDARD_ERRORS = 4.0
"""The loop must be stable on every model this near to the fitted one."""
_SEARCHED_SIZE = 32
"""Up to this size a rival gets a search for a common V; beyond it, a dwell time."""
_LONGEST_DWELL = 2**15
_UNCHANGED = 1.15
_FAINT = 0.02
"""A pole with less of the response to an input than this belongs to the model of the noise."""


@dataclass(eq=False)
class Validation:
    """How a proposal fares on the rivals."""

    decay: float = 0.0
    dwell_steps: int = 1
    unstable: list[Rival] = field(default_factory=list)
    standard_errors: float = np.inf
    """How far the fitted model is from one on which the loop is unstable."""

    @property
    def stable(self) -> bool:
        return not self.unstable and self.standard_errors >= STANDARD_ERRORS


def validate(
    found: Identification, scale: Array, gains: Sequence[Array], *, driven_only: bool
) -> Validation:
    """Judge the gains. With `driven_only`, the decay ignores poles that no input reaches."""
    law, result, switched = found.layout, Validation(), []
    for rival in found.rivals:
        both = law.joined(rival.layout)
        sizes = law.scale_in(both, scale)
        z = sizes[: both.size]
        turn = np.tile(np.eye(both.size), (len(gains), 1, 1))
        turn[:, both.integrators, both.integrators] = found.integral_gains
        loops = closed_loops(law, found.on_plain_sums(gains), rival.layout, rival.rows)
        loops = turn @ loops @ np.linalg.inv(turn) * z / z[:, None]
        if (rate := radius(loops)) >= 1:
            result.unstable.append(rival)
            continue
        switched.append((rival, loops, rate))
        if driven_only:
            rows = rival.layout.widened(rival.rows, both) * sizes / z[: law.outputs, None]
            rate = max(_driven_radius(both, *pair) for pair in zip(loops, rows, strict=True))
        result.decay = max(result.decay, rate)
    result.standard_errors = _standard_errors(found, gains)
    for rival, loops, rate in switched if len(gains) > 1 and result.stable else ():
        steps = _dwell(loops, rate)
        if steps is None or _resonates(loops, 4 * rival.layout.memory + 1, steps):
            result.unstable.append(rival)
        else:
            result.dwell_steps = max(result.dwell_steps, steps)
    return result


def _dwell(loops: Array, slowest: float) -> int | None:
    """Return a number of steps between switches with which the loops are stable.

    It is enough that one norm falls over every stay of that length or longer. A long stay splits
    into stays of one to two such lengths.
    """
    rate = 1 - (1 - slowest) / 20
    basis = common_basis(loops, rate) if loops.shape[1] <= _SEARCHED_SIZE else None
    basis = plain_basis(loops, rate) if basis is None else basis
    if basis is None:
        return None
    step = power = np.linalg.solve(basis, loops @ basis)
    needed = 1
    for count in range(1, _LONGEST_DWELL):
        # The Frobenius norm is the cheaper bound, and is tight once few modes of motion are left.
        if np.sum(power**2, axis=(1, 2)).max() >= 1 and norms(power).max() >= 1:
            needed = count + 1
        elif count >= 2 * needed - 1:
            return needed
        power = power @ step
    return None


def _resonates(loops: Array, shortest: int, dwell: int) -> bool:
    """Look for a periodic switching that is unstable, among stays for which the models hold.

    A model with past samples says little of stays that its memory mostly fills.
    """
    if dwell <= shortest:
        return False
    lengths = np.unique(np.geomspace(shortest, dwell, 8).astype(int))
    for powers in (np.linalg.matrix_power(loops, length) for length in lengths):
        if radius(np.array([a @ b for a, b in combinations(powers, 2)])) >= 1:
            return True
    return False


def _driven_radius(layout: Layout, loop: Array, rows: Array) -> float:
    """Return the modulus of the slowest pole that a disturbance of the inputs excites."""
    n, m = layout.outputs, layout.inputs
    values, vectors = np.linalg.eig(loop)
    taps = rows[:, layout.drive].reshape(n, -1, m)[:, ::-1].swapaxes(0, 1)
    response, peak = np.zeros((len(loop), m)), np.zeros(n)
    for k in range(200):
        response = loop @ response
        response[:n] += taps[k] if k < len(taps) else 0
        peak = np.maximum(peak, np.linalg.norm(response[:n], axis=1))
        if k == len(taps) - 1:
            free = response
    shares = np.linalg.norm(np.linalg.lstsq(vectors, free, rcond=1e-10)[0], axis=1)
    driven = (shares * np.abs(vectors[:n]) >= _FAINT * peak[:, None]).any(axis=0)
    return float(np.abs(values)[driven].max(initial=0))


def _standard_errors(found: Identification, gains: Sequence[Array]) -> float:
    """Return the least error of a fit, in standard errors, that can make its loop unstable.

    By the small-gain theorem it is one over the peak gain from the error of a prediction to the
    signals that the prediction is made from. A stable plant may be that near to the edge by itself,
    as with a drifting sensor, so frequencies at which the feedback adds nothing do not count.
    """
    peak = 0.0
    for fit, F in zip(found.modes, gains, strict=True):
        if fit.sensitivity is None:
            continue
        poles = np.linalg.eigvals(fit.model.A + fit.model.B @ F)
        slow = np.abs(np.angle(poles[np.abs(poles) > 0.9]))
        angles = np.unique(np.r_[0, np.geomspace(1e-3, np.pi, 30), slow])
        closed, plant = _exposure(fit, F, angles), slice(found.layout.sent.stop)
        if closed.max() > 1 / STANDARD_ERRORS and radius(fit.model.A[plant, plant]) < 1:
            closed[closed <= _UNCHANGED * _exposure(fit, 0 * F, angles + 1e-9)] = 0
        peak = max(peak, float(closed.max()))
    return 1 / peak if peak else np.inf


def _exposure(fit: ModeFit, F: Array, angles: Array) -> Array:
    loop, eye = fit.model.A + fit.model.B @ F, np.eye(F.shape[1])
    noise = eye[:, : len(fit.plants.left)] @ fit.plants.left
    states = np.linalg.solve(np.exp(1j * angles)[:, None, None] * eye - loop, noise[None])
    return norms(fit.sensitivity @ np.vstack([eye, F]) @ states)

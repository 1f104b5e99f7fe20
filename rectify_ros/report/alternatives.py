"""What a user would fly otherwise: nothing, or each mode's own LQR with the design's weights."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.bound import unit_kicks
from rectify_ros.certificate.cost import loop_cost, stage_weights
from rectify_ros.certificate.decay import mode_decay
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.margins import measured_rows, radius
from rectify_ros.certificate.model import ModeModel
from rectify_ros.report.flights import typical_sizes
from rectify_ros.synthesis.cost.riccati import regulators
from rectify_ros.synthesis.lmi.fixed_gains import common_basis

_SEARCHED_SIZE = 40
"""Beyond this size of z, the search for a common V would take longer than the rest of the page."""


def weights(design: Design) -> tuple[Array, Array]:
    """Return the diagonals of Q and R; ones where the file has none."""
    q, r = design.state_weights, design.input_weights
    if q is None or r is None or not q.any():
        return np.ones(design.state_size), np.ones(design.input_size)
    return q, r


def open_loop(design: Design) -> Design:
    """Return the design that sends its trims and nothing else. It must have models."""
    layout = replace(design.layout, integral=())
    kept = np.r_[: layout.size]
    modes = []
    for entry in design.modes:
        model = entry.model
        assert model is not None
        columns = np.r_[kept, design.layout.size : model.right.shape[1]]
        plain = ModeModel(
            entry.id,
            *(model.A[kept][:, kept], model.B[kept], model.left[kept], model.right[:, columns]),
            offset=None if model.offset is None else model.offset[kept],
        )
        modes.append(replace(entry, F=0 * entry.F[:, kept], model=plain, integral_gain=None))
    return replace(design, modes=tuple(modes), integral=(), P=design.P[kept][:, kept])


def own_regulators(design: Design) -> Design | None:
    """Return the design with each mode's LQR for gains; None if a mode has none."""
    plain = open_loop(design)
    layout, (q, r) = plain.layout, weights(design)
    A, B = layout.matrices(measured_rows(layout, _models(plain)))
    z, u = np.split(_sizes(plain), [layout.size])
    stage = stage_weights(layout, q, r) * np.outer(*[np.r_[z, u]] * 2)
    gains = regulators(A * z / z[:, None], B * u / z[:, None], stage)
    if gains is None:
        return None
    modes = (replace(e, F=F * u[:, None] / z) for e, F in zip(plain.modes, gains, strict=True))
    return replace(plain, modes=tuple(modes))


def mean_cost(design: Design, entry: ModeDesign) -> float:
    """Return the mean cost of recovering from the `unit_kicks` in one mode; inf if unstable."""
    assert entry.model is not None
    q, r = weights(design)
    stage = stage_weights(design.layout, q, r)
    return loop_cost(entry.model.A, entry.model.B, entry.F, stage, unit_kicks(design, q))


def under_switching(lqr: Design) -> str:
    """Say what is known of these gains under switching, and no more."""
    z = _sizes(lqr)[: lqr.layout.size]
    pairs = list(zip(_models(lqr), lqr.modes, strict=True))
    loops = np.array([(model.A + model.B @ entry.F) * z / z[:, None] for model, entry in pairs])
    if witness := _unstable_rhythm(lqr, loops):
        return f"The LQR has no guarantee: it is unstable on the fitted models if {witness}."
    if len(z) > _SEARCHED_SIZE:
        return (
            "The LQR comes with no guarantee under switching, and at this size no common V was "
            "sought for it. That does not show that it is unstable."
        )
    basis = common_basis(loops, 1 - (1 - radius(loops)) / 20)
    if basis is None:
        return (
            "The LQR has no guarantee under switching: no common quadratic V was found for it. "
            "That does not show that it is unstable."
        )
    inverse = np.linalg.inv(z[:, None] * basis)
    holds = all(mode_decay(model, e.F, inverse.T @ inverse) < 1 for model, e in pairs)
    start = "The LQR has a guarantee under switching: its gains share a quadratic V"
    if holds and lqr.grade == "certified":
        return f"{start} on every plant in the design's sets."
    transients = ", nor for the samples just after a switch" * bool(lqr.memory)
    return f"{start} on the fitted models. That does not allow for their errors{transients}."


def _unstable_rhythm(design: Design, loops: Array) -> str | None:
    """Try two modes in turn, with stays for which the models hold."""
    stays = np.unique(np.geomspace(design.memory + 1, 64 * (design.memory + 1), 10).astype(int))
    powers = np.array([np.linalg.matrix_power(loops[:8], stay) for stay in stays])
    for a, b in combinations(range(powers.shape[1]), 2):
        growth = np.abs(np.linalg.eigvals(powers[:, None, a] @ powers[None, :, b])).max(axis=-1)
        i, j = np.unravel_index(np.argmax(growth), growth.shape)
        if growth[i, j] > 1 + 1e-9:
            return (
                f"mode {design.modes[a].id} for {stays[i] * design.dt:.3g} s and mode "
                f"{design.modes[b].id} for {stays[j] * design.dt:.3g} s take turns, which "
                f"multiplies a deviation by {growth[i, j]:.4g} in each round"
            )
    return None


def _models(design: Design) -> list[ModeModel]:
    return [entry.model for entry in design.modes if entry.model]


def _sizes(design: Design) -> Array:
    """Return a usual size of each entry of [z; u], for a design without integrators."""
    y, u = typical_sizes(design), weights(design)[1] ** -0.5
    return np.r_[np.tile(y, design.memory + 1), np.tile(u, design.layout.past_inputs + 1)]

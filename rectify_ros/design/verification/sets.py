"""A design that stores a set of plants, against fresh data: is the plant still in the set?"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import TOLERANCE, loop_terms, lyapunov_factor, mode_decay
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.identified import PlantSet
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.verification.verdict import ModeVerdict
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.identify.cleaning.clean_fit import clean
from rectify_ros.identify.cleaning.rounding import value_steps
from rectify_ros.identify.preparation.resampling import delayed, resampled
from rectify_ros.identify.regression.transitions import Samples, mode_samples
from rectify_ros.identify.residuals.instruments import histories
from rectify_ros.identify.sets.bounds import Drowned, confidence_set, exact_set
from rectify_ros.identify.sets.consistency import compare, excess
from rectify_ros.identify.state_model import identify
from rectify_ros.parameters.options import DesignOptions

_CONFIDENCE = 0.999
_VANISHED = 1e-29
"""A simulated flight can settle below this, where nothing shows to how many digits it is logged."""


def against_set(design: Design, entry: ModeDesign, recorded: Experiment, steps: int) -> ModeVerdict:
    """Judge one mode of a design without memory, whose sample is `steps` rows of the log."""
    experiment, holding = resampled(recorded, steps)
    experiment = delayed(experiment, design.delay * holding)
    samples = mode_samples(experiment, entry.id, design.x_trim)
    if not len(samples):
        return ModeVerdict(entry.id, "unchecked", "there is no transition")
    n = design.state_size
    samples = replace(samples, z=samples.z - np.concatenate([np.zeros(n), entry.u_trim]))
    fresh = _fresh_model(design, entry, recorded, steps)
    verdict = ModeVerdict(
        entry.id, "unchecked", "the data does not determine the plant", len(samples)
    )
    changed = None
    if entry.model is not None and holding == 1:
        stored = _stored_set(entry.model, design.layout)
        logged = np.hstack([experiment.x, experiment.u])
        rounding = value_steps(logged, np.arange(samples.channels) < n)
        rounding = np.maximum(rounding, _VANISHED)
        misfit = _known_misfit(entry, n)
        found = compare(samples.with_constant(), stored, entry.u_trim, misfit, rounding)
        changed = (found.excess, found.state)
        sizes = np.linalg.norm(found.errors @ lyapunov_factor(design.P)[0][:, :n].T, axis=1)
        verdict = replace(
            verdict,
            status="consistent",
            reason=f"{len(samples)} transitions, which move {found.directions} of "
            f"{samples.channels} directions of state and input, fit the design's plant",
            left_out=int(np.sum(~found.keep)),
            noisier=bool(np.mean(sizes > np.sqrt(2) * design.step_noise) > 0.01),
        )
        if not found.directions:
            return replace(verdict, status="unchecked", reason="the plant never leaves its trim")
        gross = np.abs(found.errors).max(axis=0) > 1e-4 * np.abs(samples.y).max(axis=0)
        if verdict.noisier and gross.any() and len(found.errors) < found.directions + n + 8:
            reason = (
                f"its {len(samples)} transitions miss the design's plant by more than its noise "
                "allows, and are too few to show whether the plant or the noise has changed"
            )
            return replace(verdict, status="contradicted", reason=reason)
    elif entry.model is not None and fresh is not None:
        gap = np.hstack([fresh.A - entry.model.A, fresh.B - entry.model.B])
        changed = excess(gap, [(model.left, model.right) for model in (fresh, entry.model)])

    least, F = 0.0, entry.F
    if fresh is not None:
        verdict = replace(verdict, certified_decay=mode_decay(fresh, F, design.P))
    elif holding == 1 and design.layout.size == n:
        fresh, F = _closed_loop_model(samples, entry, _is_affine(design, entry)), F[:0]
    if fresh is not None:
        least, most = _least_decay(fresh, F, design.P), mode_decay(fresh, F, design.P)
        if verdict.status == "unchecked" or (len(F) and least <= design.decay):
            bounds = f"the data puts the decay between {least:.6g} and {most:.6g}"
            verdict = replace(verdict, status="consistent", reason=bounds)
        if most <= design.decay + TOLERANCE:
            verdict = replace(
                verdict, status="confirmed", reason=f"the decay is {most:.6g} at most"
            )
    # Where the stored set explains all but a few wrong samples, those must not overrule it.
    if least > design.decay + TOLERANCE and not verdict.left_out:
        return replace(verdict, status="contradicted", reason=f"the decay is {least:.6g} or more")
    if changed is not None and changed[0] > 1:
        name = (design.state_names or recorded.state_names)[changed[1]]
        reason = (
            f"the plant has changed; {name} is mispredicted by {changed[0]:.3g} times what the "
            "design's set and the noise allow"
        )
        still = ", although the decay still holds on this data" * (verdict.status == "confirmed")
        return replace(verdict, status="contradicted", reason=reason + still)
    return verdict


def _stored_set(model: ModeModel, layout: Layout) -> PlantSet:
    """Return the plant's own set, on the state and the acting input, with an offset."""
    n, own = layout.outputs, np.r_[layout.measurements, layout.drive[: layout.inputs]]
    offset = np.zeros(n) if model.offset is None else model.offset[:n]
    theta = np.column_stack([np.hstack([model.A, model.B])[:n, own], offset])
    right = block_diag(model.right[:, own], model.offset_radius)
    return PlantSet(theta, model.left[:n], right * (np.sqrt(2) if model.offset_radius else 1))


def _known_misfit(entry: ModeDesign, n: int) -> Array:
    """Return the error that a plant with a stated misfit may show at any one operating point."""
    misfit = None if entry.evidence is None else entry.evidence.misfit
    if misfit is None or len(misfit) != n:
        return np.zeros((n, n))
    return np.diag(1.5 * misfit)


def _is_affine(design: Design, entry: ModeDesign) -> bool:
    """Say whether the design allows for an offset."""
    fitted = entry.model is not None and entry.model.offset_radius > 0
    return bool(fitted or design.x_trim.any() or entry.u_trim.any())


def _fresh_model(
    design: Design, entry: ModeDesign, recorded: Experiment, steps: int
) -> ModeModel | None:
    """Return the set of plants that the data gives by itself, if it gives one."""
    options = DesignOptions(
        setpoint=design.x_trim if _is_affine(design, entry) else None,
        delay=design.delay,
        decimate=steps,
        confidence=_CONFIDENCE,
    )
    try:
        model = identify(recorded, options, ids=[entry.id]).modes[0].model
    except (NoDesignError, NotInformativeError):
        return None
    if not design.integral:
        return model
    layout = design.layout
    plain = replace(layout, integral=())
    own = plain.measured_rows(model)
    A = plain.widened(np.hstack([own.A, own.B]), layout)[:, : layout.size]
    own = replace(own, A=A, right=plain.widened(own.right, layout))
    return layout.completed(own, entry.integral_gain)


def _closed_loop_model(samples: Samples, entry: ModeDesign, affine: bool) -> ModeModel | None:
    """Return the set of closed loops, as plants without input, from steps under the law."""
    n = samples.states
    x, u = samples.z[:, :n], samples.z[:, n:]
    slack = 1e-5 * (np.abs(x) @ np.abs(entry.F).T + np.abs(entry.u_trim))
    lawful = samples.take((np.abs(u - x @ entry.F.T) <= slack).all(axis=1))
    if len(lawful) <= n + 1:
        return None
    lawful = replace(lawful, z=lawful.z[:, :n], inputs=0)
    data = clean(lawful.with_constant() if affine else lawful)
    if not data.informative or not data.fit.freedom:
        return None
    try:
        if data.exact:
            loops = exact_set(data.kept, data.fit)
        else:
            history = histories([data.kept], [data.fit.theta], int(lawful.rows[-1]) + 1)[0]
            loops = confidence_set(data.kept, data.fit, history, data.rounding, 1 - _CONFIDENCE)
    except Drowned:
        return None
    return ModeModel(entry.id, loops.theta[:, :n], np.zeros((n, 0)), loops.left, loops.right[:, :n])


def _least_decay(model: ModeModel, F: Array, P: Array) -> float:
    """Return a growth of sqrt(V) that every plant in the set reaches from some state."""
    M, L, R = loop_terms(model, F, P)
    U, values, Vt = np.linalg.svd(M)
    doubt = np.linalg.norm(U.T @ L, axis=1) * np.linalg.norm(R @ Vt.T, axis=0)
    return float(np.max(values - doubt, initial=0.0))

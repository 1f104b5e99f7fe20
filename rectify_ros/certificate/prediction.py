"""What a design's models predict for the next measurement, and which modes that tells apart."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import lyapunov_factor
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.model import ModeModel

RESOLUTION = 1e-6
"""Relative error of any measured value; messages may hold single precision."""
_ALIKE = 0.1
"""Two fitted models whose responses differ by less than this share may be of one plant."""


@dataclass(frozen=True)
class ModePair:
    """How two modes show their difference in a transition."""

    modes: tuple[int, int]
    distinguishable: bool
    """The data rules out that both are the same plant."""
    needs_input: bool
    """They differ only in how the inputs act, so they look alike while no input moves."""


def predictor(design: Design, entry: ModeDesign, model: ModeModel) -> tuple[Array, Array, Array]:
    """Return theta, left, right: y+ - x_trim = (theta + left Delta right) [past y; past u; 1].

    The measurements are taken from x_trim, newest first. The inputs are as they were sent, oldest
    first and up to the present one, so that all modes predict from the same numbers.
    """
    n, layout = design.state_size, design.layout
    inputs, trims = slice(layout.sent.start, None), np.tile(entry.u_trim, layout.past_inputs + 1)
    known = np.r_[layout.measurements, layout.drive]
    theta, right = np.hstack([model.A, model.B])[:n, known], model.right[:, known]
    offset = np.zeros(n) if model.offset is None else model.offset[:n]
    return (
        np.column_stack([theta, offset - theta[:, inputs] @ trims]),
        model.left[:n],
        np.column_stack([right, -right[:, inputs] @ trims]),
    )


def mode_pairs(design: Design) -> tuple[ModePair, ...]:
    """Compare every two modes that have a model."""
    layout, n = design.layout, design.state_size
    past = layout.measurements.stop
    # Any units will do, as long as they follow the user's.
    x = np.linalg.norm(lyapunov_factor(design.P)[1][:n], axis=1)
    sets = {q.id: predictor(design, q, q.model) for q in design.modes if q.model is not None}
    effects = [np.abs(theta[:, past:-1] / x[:, None]) for theta, _, _ in sets.values()]
    effect = np.reshape(effects, (-1, layout.inputs)).max(axis=0)
    u = 1 / np.where(effect > 0, effect, 1.0)
    size = np.concatenate([np.tile(x, layout.memory + 1), np.tile(u, layout.past_inputs + 1)])
    pairs = []
    for p, q in combinations(sets, 2):
        difference = (sets[p][0] - sets[q][0])[:, :-1] * size / x[:, None]
        lefts = [sets[mode][1] / x[:, None] for mode in (p, q)]
        rights = [sets[mode][2][:, :-1] * size for mode in (p, q)]
        if is_nominal(design.mode(p)) and is_nominal(design.mode(q)):
            pairs.append(ModePair((p, q), _respond_apart(design, p, q, x), False))
            continue
        apart = _disjoint(difference, lefts, rights)
        unforced = _disjoint(difference[:, :past], lefts, [right[:, :past] for right in rights])
        pairs.append(ModePair((p, q), apart, apart and not unforced))
    return tuple(pairs)


def is_nominal(entry: ModeDesign) -> bool:
    """Whether the mode has a model of noisy data that does not say how uncertain it is."""
    model = entry.model
    if model is None or model.residual_covariance is None:
        return False
    return not model.left.any() and bool(model.residual_covariance.any())


def _respond_apart(design: Design, p: int, q: int, scale: Array) -> bool:
    """Compare two nominal models by what they do, as their coefficients need not be unique.

    They differ if one's rest is a clear error to the other, or if under one gain they answer a
    pulse on some input differently.
    """
    n, first = design.state_size, design.mode(p)
    models = [model for model in (first.model, design.mode(q).model) if model is not None]
    rest = np.r_[
        np.zeros(design.layout.measurements.stop),
        np.tile(first.u_trim, design.layout.past_inputs + 1),
        1.0,
    ]
    at_rest = [predictor(design, design.mode(model.id), model)[0] @ rest for model in models]
    noises = [model.residual_covariance for model in models]
    noise = sum(each.diagonal()[:n] for each in noises if each is not None)
    if ((at_rest[0] - at_rest[1]) ** 2 > noise).any():
        return True
    responses = []
    with np.errstate(all="ignore"):
        for model in models:
            loop, states = model.A + model.B @ first.F, [model.B]
            for _ in range(min(round(3 / max(1 - design.decay, 1e-3)), 300) + len(loop)):
                states.append(loop @ states[-1])
            responses.append(np.array(states)[:, :n] / scale[:, None])
        gap, size = (np.sum(r**2, axis=(0, 1)) for r in (responses[0] - responses[1], responses[0]))
    return not (gap <= _ALIKE**2 * np.maximum(size, _ALIKE**2 * size.max())).all()


def _disjoint(difference: Array, lefts: list[Array], rights: list[Array]) -> bool:
    """Tell whether `difference` is beyond the sum of two sets {left Delta right}.

    That sum lies within the one set that has the factors side by side, once each pair is scaled
    to equal norms.
    """
    rows, columns = (1e-10 * np.eye(size) for size in difference.shape)
    for left, right in zip(lefts, rights, strict=True):
        if (sizes := np.array([np.linalg.norm(left), np.linalg.norm(right)])).all():
            rows = rows + left @ left.T * (sizes[1] / sizes[0])
            columns = columns + right.T @ right * (sizes[0] / sizes[1])
    whitened = np.linalg.solve(_root(rows), np.linalg.solve(_root(columns), difference.T).T)
    return bool(np.linalg.norm(whitened, 2) > 1)


def _root(square: Array) -> Array:
    values, U = np.linalg.eigh(square)
    return U * np.sqrt(np.maximum(values, 1e-10))

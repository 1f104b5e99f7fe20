"""What a design's models predict for the next measurement, and which modes that tells apart."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.decay import lyapunov_factor
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.model import ModeModel


@dataclass(frozen=True)
class ModePair:
    """How two modes show their difference in a transition."""

    modes: tuple[int, int]
    distinguishable: bool
    """The data rules out that both are the same plant."""
    needs_input: bool
    """They differ only in how the inputs act, so they look alike while no input moves."""


def predictor(design: Design, entry: ModeDesign, model: ModeModel) -> tuple[Array, Array, Array]:
    """Return theta, left, right: x+ - x_trim = (theta + left Delta right) [x - x_trim; u; 1].

    u is the input that acts in the step, which under a delay is not the one sent in it.
    """
    n, m = design.state_size, design.input_size
    theta = np.hstack([model.A, model.B])[:n, : n + m]
    right = model.right[:, : n + m]
    offset = np.zeros(n) if model.offset is None else model.offset[:n]
    return (
        np.column_stack([theta, offset - theta[:, n:] @ entry.u_trim]),
        model.left[:n],
        np.column_stack([right, -right[:, n:] @ entry.u_trim]),
    )


def mode_pairs(design: Design) -> tuple[ModePair, ...]:
    """Compare every two modes that have a model."""
    n = design.state_size
    # Any units will do, as long as they follow the user's.
    x = np.linalg.norm(lyapunov_factor(design.P)[1][:n], axis=1)
    sets = {q.id: predictor(design, q, q.model) for q in design.modes if q.model is not None}
    effect = np.max([np.abs(theta[:, n:-1] / x[:, None]) for theta, _, _ in sets.values()], (0, 1))
    size = np.concatenate([x, 1 / np.where(effect > 0, effect, 1.0)])
    pairs = []
    for p, q in combinations(sets, 2):
        difference = (sets[p][0] - sets[q][0])[:, :-1] * size / x[:, None]
        lefts = [sets[mode][1] / x[:, None] for mode in (p, q)]
        rights = [sets[mode][2][:, :-1] * size for mode in (p, q)]
        apart = _disjoint(difference, lefts, rights)
        unforced = _disjoint(difference[:, :n], lefts, [right[:, :n] for right in rights])
        pairs.append(ModePair((p, q), apart, apart and not unforced))
    return tuple(pairs)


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

"""The paper's results on data matrices: eigenvector spaces, their intersection, and Algorithm 1.

Only the row space of [X; U; X_next] matters in all of them, so fragments may be joined in any
order and a long log may be compressed first.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from rectify_ros.data.experiment import Transitions
from rectify_ros.synthesis.family import AnyArray

_RANK = 1e-10


def eigenvector_space(data: Transitions, value: complex) -> AnyArray:
    """Return [X; -U] ker(value X - X_next), which is ker [value I - A, B], as orthonormal columns.

    Its first n rows span the eigenvectors that feedback can give this eigenvalue.
    """
    kernel = scipy.linalg.null_space(value * data.X - data.X_next, _RANK)
    return scipy.linalg.orth(np.vstack([data.X, -data.U]) @ kernel, _RANK)


def intersection_matrix(data: Sequence[Transitions], values: Sequence[complex]) -> AnyArray:
    """Return the matrix whose kernel holds the weights g = [g_1; g_2; ...] of common eigenvectors.

    Its rows say (X_next_q - value_q X_q) g_q = 0 for every mode, and X_1 g_1 = X_q g_q.
    """
    pencils = [d.X_next - value * d.X for d, value in zip(data, values, strict=True)]
    if len(data) == 1:
        return pencils[0]
    others = scipy.linalg.block_diag(*(-d.X for d in data[1:]))
    agreement = np.hstack([np.tile(data[0].X, (len(data) - 1, 1)), others])
    return np.vstack([scipy.linalg.block_diag(*pencils), agreement])


def common_weights(data: Sequence[Transitions], values: Sequence[complex]) -> AnyArray:
    """Return the kernel of the intersection matrix, as orthonormal columns."""
    return scipy.linalg.null_space(intersection_matrix(data, values), _RANK)


def feedback(data: Sequence[Transitions], weights: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Return F_q = U_q G_q inv(V), P = inv(V)* inv(V) and V = X_1 G_1.

    `weights` has one column g per eigenvector. Complex ones must come with their conjugates,
    which makes F and P real.
    """
    parts = np.split(weights, np.cumsum([d.X.shape[1] for d in data])[:-1])
    V = data[0].X @ parts[0]
    inverse = np.linalg.inv(V)
    F = np.array([d.U @ G @ inverse for d, G in zip(data, parts, strict=True)])
    return F.real, (inverse.conj().T @ inverse).real, V

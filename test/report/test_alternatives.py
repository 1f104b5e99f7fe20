from dataclasses import replace

import numpy as np
import pytest
from sample_logs import A, B
from scipy.linalg import solve_discrete_are

from rectify_ros import rectify_model
from rectify_ros.report import alternatives


def test_the_lqr_and_its_cost_are_those_of_the_riccati_equation():
    q, r = np.array([4.0, 0.5]), np.array([2.0])
    lqr = alternatives.own_regulators(rectify_model(A, B, state_weights=q, input_weights=r))
    for entry in lqr.modes:
        a, b = A[entry.id], B[entry.id]
        X = solve_discrete_are(a, b, np.diag(q), np.diag(r))
        np.testing.assert_allclose(entry.F, -np.linalg.solve(r + b.T @ X @ b, b.T @ X @ a), 1e-6)
        assert alternatives.mean_cost(lqr, entry) == pytest.approx(np.mean(X.diagonal() / q))


def with_loops(*loops):
    design = rectify_model(list(loops), [np.eye(2)] * len(loops))
    return replace(design, modes=tuple(replace(entry, F=0 * entry.F) for entry in design.modes))


def test_a_guarantee_an_instability_and_neither_are_told_apart():
    def shears(size):
        return with_loops(np.array([[0.5, size], [0, 0.5]]), np.array([[0.5, 0], [size, 0.5]]))

    assert "has a guarantee" in alternatives.under_switching(shears(0.5))
    assert "unstable on the fitted models if mode 1" in alternatives.under_switching(shears(1.0))
    # Both shrink the largest entry, so no switching is unstable; yet no quadratic V falls in both.
    flat = with_loops(0.9 * np.array([[1.0, 0], [1, 0]]), 0.9 * np.array([[0, 1.0], [0, -1]]))
    assert "does not show that it is unstable" in alternatives.under_switching(flat)

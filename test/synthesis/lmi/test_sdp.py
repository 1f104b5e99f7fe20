import sys

import numpy as np
import pytest
import scipy.linalg

from rectify_ros.errors import RectifyError
from rectify_ros.synthesis.lmi.sdp import Matrix, Scalar, Symmetric, solve_lmi


def test_the_least_solution_of_a_lyapunov_inequality_solves_the_equation():
    A = np.array([[0.5, 1.0], [-0.1, 0.3]])
    solution = solve_lmi([Symmetric(2)], lambda X: [X - A @ X @ A.T - np.eye(2)], np.trace)
    assert solution.status == "optimal"
    assert np.allclose(solution.values[0], scipy.linalg.solve_discrete_lyapunov(A, np.eye(2)))
    dual = scipy.linalg.solve_discrete_lyapunov(A.T, np.eye(2))
    assert np.allclose(solution.multipliers[0], dual, atol=1e-5)


def test_rectangular_unknowns():
    C = np.arange(6.0).reshape(2, 3)
    solution = solve_lmi(
        [Matrix(2, 3)],
        lambda Y: [np.block([[np.eye(2), Y], [Y.T, np.eye(3)]])],
        lambda Y: -np.sum(C * Y),
    )
    assert np.sum(C * solution.values[0]) == pytest.approx(np.linalg.norm(C, "nuc"), rel=1e-5)


def test_infeasibility_is_reported():
    solution = solve_lmi([Scalar()], lambda t: [t - 2, 1 - t])
    assert solution.status == "infeasible" and solution.values is None


def test_a_missing_solver_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxopt", None)
    with pytest.raises(RectifyError, match="python3-cvxopt"):
        solve_lmi([Scalar()], lambda t: [t])

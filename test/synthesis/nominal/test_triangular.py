import numpy as np
import pytest
import scipy.linalg

from rectify_ros.design import triangular_lyapunov
from rectify_ros.errors import InputError, NoDesignError


def rate(loops, P):
    return max(np.sqrt(scipy.linalg.eigvalsh(M.T @ P @ M, P)[-1]) for M in loops)


def triangular_family(seed, n=4, above=1.0):
    rng = np.random.default_rng(seed)
    T = rng.standard_normal((n, n)) + 2 * np.eye(n)
    upper = above * np.triu(rng.standard_normal((3, n, n)), 1)
    upper += rng.uniform(-0.7, 0.7, (3, n, 1)) * np.eye(n)
    return T @ upper @ np.linalg.inv(T), T


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("basis_given", [True, False])
def test_scaling_makes_a_common_lyapunov_function(seed, basis_given):
    loops, T = triangular_family(seed)
    assert rate(loops, np.linalg.inv(T @ T.T)) > 0.85
    P, claimed = triangular_lyapunov(loops, T if basis_given else None, decay=0.85)
    assert rate(loops, P) <= claimed + 1e-7 <= 0.85 + 2e-7


def test_the_scaling_is_geometric_and_no_stronger_than_the_propositions():
    loops, T = triangular_family(0)
    P, _ = triangular_lyapunov(loops, T, decay=0.85)
    upper = np.linalg.solve(T, loops @ T)
    radius = np.abs(np.diagonal(upper, axis1=1, axis2=2)).max()
    safe = (0.85 - radius) / max(np.linalg.norm(np.triu(M, 1)) for M in upper)
    scaled = T.T @ P @ T
    e = scaled[1, 1] ** -0.5
    assert safe <= e < 1
    assert np.allclose(scaled, np.diag(e ** (-2.0 * np.arange(4))), atol=1e-6)


def test_diagonal_loops_need_no_scaling():
    loops, T = triangular_family(1, above=0.0)
    P, claimed = triangular_lyapunov(loops, T)
    assert np.allclose(P, np.linalg.inv(T @ T.T))
    assert claimed == pytest.approx(np.abs(np.linalg.eigvals(loops)).max())


def test_a_complex_basis_gives_a_real_function():
    def loop(a, b):
        return np.array([[a, b, 3.0], [-b, a, -2.0], [0, 0, b]])

    loops = [loop(0.5, 0.4), loop(-0.2, 0.6)]
    P, claimed = triangular_lyapunov(loops)
    assert np.isrealobj(P) and rate(loops, P) <= claimed + 1e-9 < 1


def test_refusals():
    with pytest.raises(NoDesignError, match="no basis was found"):
        triangular_lyapunov([[[0, 0.5], [0, 0]], [[0, 0], [0.5, 0]]])
    with pytest.raises(NoDesignError, match=r"spectral radius 1\.1"):
        triangular_lyapunov([[[1.1, 1], [0, 0]]])
    with pytest.raises(InputError, match="not upper triangular"):
        triangular_lyapunov([[[0, 0], [0.5, 0]]], np.eye(2))

import numpy as np
import pytest

from rectify_ros.identify.regression.quantiles import noise_radius


@pytest.mark.parametrize(
    ("n", "p", "freedom"), [(1, 2, 1), (2, 3, 2), (2, 3, 8), (4, 1, 12), (6, 8, 12), (7, 12, 100)]
)
def test_the_radius_is_exceeded_no_more_often_than_stated(n, p, freedom):
    rng, draws, risk = np.random.default_rng(0), 10_000, 0.01
    mixing = np.tril(np.ones((n, n)))
    noise, spare = (mixing @ rng.standard_normal((draws, n, k)) for k in (p, freedom))
    covariance = spare @ spare.swapaxes(1, 2) / freedom
    radius, joint = noise_radius(n, p, freedom, risk)
    root = np.linalg.cholesky(covariance if joint else covariance * np.eye(n))
    exceeded = np.mean(np.linalg.norm(np.linalg.solve(root, noise), 2, (1, 2)) > radius)
    assert exceeded < 1.35 * risk
    assert not joint or exceeded > 0.3 * risk

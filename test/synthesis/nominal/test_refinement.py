import numpy as np
import pytest
from design_checks import exact_models, slope

from benchmarks.design_families import generic
from rectify_ros.synthesis.family import families
from rectify_ros.synthesis.nominal.eigenvector_search import EigenvectorSearch
from rectify_ros.synthesis.nominal.objective import Objective
from rectify_ros.synthesis.nominal.refinement import Rectification, _Surface, refine


def start(turning):
    family = families(exact_models(generic(5, 4, 2)))[0]
    search = EigenvectorSearch(family, 0.8, np.random.default_rng(0))
    search.explore(30)
    pairs = search.found.take(np.flatnonzero(search.exact & search.found.pair)[: int(turning)])
    return Rectification.of(family, search.basis(pairs, among=~search.found.pair))


@pytest.mark.parametrize("turning", [False, True])
def test_derivatives_match_differences(turning):
    first = start(turning)
    surface = _Surface(first, Objective(first.family, 4, 0.1, even_columns=True), 0.9)
    x = surface.start()
    direction = np.random.default_rng(1).standard_normal(x.shape)
    expected = slope(lambda x: surface.cost(x)[0], x, direction)
    assert np.vdot(surface.cost(x)[1], direction) == pytest.approx(expected, rel=1e-5)
    moved = (surface.jacobian(x) @ direction[..., None])[..., 0]
    assert np.allclose(moved, slope(surface.residual, x, direction), atol=1e-6)


@pytest.mark.parametrize("turning", [False, True])
def test_refinement_lowers_the_conditioning_and_stays_exact(turning):
    first = start(turning)
    last = refine(first, Objective(first.family, 16), 0.8, 60)
    before, after = (np.linalg.cond(result.family.state_metric) for result in (first, last))
    assert after < 0.9 * before
    assert last.coupling() < 1e-10 and np.abs(last.eigenvectors.values).max() <= 0.8 + 1e-12

from dataclasses import replace

import numpy as np
import pytest
from design_checks import exact_models, slope

from benchmarks.design_families import generic
from rectify_ros.synthesis.block_form import BlockForm
from rectify_ros.synthesis.closed_loops import Loop
from rectify_ros.synthesis.descent import Point

TURN = np.array([[0, 1.0, 0], [-1, 0, 0], [0, 0, 0]])
TERMS = {
    "growth": lambda point: point.growth(0.1, 1.0),
    "coupling": lambda point: point.coupling(BlockForm(TURN)),
    "sum": lambda point: point.coupling(BlockForm(TURN)) + 3 * point.gain_excess(0.1),
}


def loop_with_sets(size):
    rng = np.random.default_rng(0)
    models = [
        replace(q, left=size * rng.standard_normal((3, 3)), right=rng.standard_normal((5, 5)))
        for q in exact_models(generic(3, 2, 2))
    ]
    return Loop(Loop.open(models, None).family, 0.3 * rng.standard_normal((2, 2, 3)))


@pytest.mark.parametrize("name", TERMS)
def test_each_term_has_the_gradient_that_it_states(name):
    loop = loop_with_sets(0.1)

    def term(x):
        W, F, log_e = np.split(x, [9, 21])
        point = Point(loop.family, np.eye(3) + W.reshape(3, 3), F.reshape(2, 2, 3), np.exp(log_e))
        return TERMS[name](point)

    x, direction = 0.2 * np.random.default_rng(1).standard_normal((2, 23))
    here = term(x)
    gradient = np.r_[here.by_W.ravel(), here.by_F.ravel(), np.zeros(2) + here.by_e]
    expected = slope(lambda x: term(x).value, x, direction)
    assert gradient @ direction == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("size", [0.0, 0.1])
def test_the_growth_is_the_certificates_for_one_plant_and_for_sets(size):
    loop = loop_with_sets(size)
    loop = loop if size else loop.shrunk(0.0)
    point = Point(loop.family, np.eye(3), loop.F, loop.worst[:, 1])
    assert point.growth(1e-6).value == pytest.approx(loop.rate, abs=1e-5)


def test_the_pairs_of_a_form_are_read_from_the_loops_and_never_overlap():
    loops = np.array([[[0.5, 0.3, 0], [-0.3, 0.5, 0.01], [0, 0, 0.2]]])
    form = BlockForm.shown_by(loops, 1e-3)
    assert (form.turn == TURN).all() and form.coupling(loops) == pytest.approx(0.01)

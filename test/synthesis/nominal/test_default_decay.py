import numpy as np
import pytest
import scipy.linalg
from design_checks import exact_models, plant_of
from released_objective import rectify
from truth import record, true_rate

from benchmarks.design_published import PUBLISHED, published_plant
from rectify_ros.synthesis.nominal.default_decay import default_decay


def time_constant(generator, dt):
    both = scipy.linalg.expm(dt * np.vstack([generator, np.zeros(3)]))
    decay, reason = default_decay(exact_models(plant_of([both[:2, :2]], [both[:2, 2:]])), dt)
    assert "time constant" in reason
    return -dt / np.log(decay)


@pytest.mark.parametrize("dt", [0.0001, 0.001, 0.01])
def test_the_time_constant_follows_the_plant_and_not_the_sample_rate(dt):
    assert time_constant([[0, 1, 0], [25, 0, 1]], dt) == pytest.approx(0.2, rel=0.1)
    assert time_constant([[0, 1, 0], [0, 0, 1]], dt) == pytest.approx(1.0, rel=0.1)


def test_a_slow_sample_rate_limits_it():
    assert time_constant([[0, 1, 0], [25, 0, 1]], 0.5) > 9 * 0.5


@pytest.mark.parametrize("name", PUBLISHED)
def test_every_published_plant_gets_a_design_and_a_reason(name):
    plant = published_plant(name)
    design = rectify(record(plant, length=4))
    assert true_rate(plant, design) <= design.decay + 1e-9 < 1
    assert "No decay was given" in " ".join(design.notes)


def test_a_rate_that_is_out_of_reach_gives_way_to_a_slower_one():
    plant = plant_of([[[0.1, 0.95], [0, 0.1]], [[0.1, 0], [0.95, 0.1]]], [np.zeros((2, 1))] * 2)
    design = rectify(record(plant, length=2))
    assert 0.9 < true_rate(plant, design) < 1 and "out of reach" in " ".join(design.notes)

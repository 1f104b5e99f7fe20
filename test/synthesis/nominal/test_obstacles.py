import numpy as np
import pytest
from design_checks import exact_models, gain, plant_of
from truth import record, true_rate

from benchmarks.design_families import generic, planted
from benchmarks.design_published import published_plant
from rectify_ros.design import rectify
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.nominal.methods import solve

NO_INPUT = [np.zeros((2, 1))]


def refusal(plant, **options):
    with pytest.raises(NoDesignError) as caught:
        rectify(record(plant), **options)
    return caught.value


def assert_offer_holds(plant, error, **options):
    assert f"{error.best_decay:.10g}" in str(error)
    design = rectify(record(plant), decay=error.best_decay, **options)
    assert true_rate(plant, design) <= error.best_decay + 1e-6
    return design


def test_a_slow_uncontrollable_eigenvalue_is_named_and_bounds_the_decay():
    plant = published_plant("boost_converter")
    error = refusal(plant, decay=0.9)
    assert error.proven
    assert "exists: mode 1 has the uncontrollable eigenvalue 0.992918" in str(error)
    assert plant.A[1][1, 1] <= error.best_decay < 0.9932
    assert_offer_holds(plant, error)


@pytest.mark.parametrize(
    ("A", "text"),
    [
        ([[0.5, 1, 0], [0, 1.2, 0], [0, 0, 0.1]], "1.2,"),
        ([[0.5, 1, 0], [0, 0.9, 0.9], [0, -0.9, 0.9]], "0.9+0.9j"),
        pytest.param([[1, 1, 0], [0, 1, 1], [0, 0, 1]], "1,", marks=pytest.mark.long),
    ],
)
def test_an_unstabilisable_mode_is_named_in_any_coordinates(A, text):
    T = np.array([[1, 0.5, 0], [-0.3, 1, 0.2], [0.4, 0, 1]])
    plant = plant_of([0.5 * np.eye(3), T @ A @ np.linalg.inv(T)], [T[:, :1]] * 2)
    error = refusal(plant)
    assert error.proven and error.best_decay is None
    assert f"mode 2 has the uncontrollable eigenvalue {text}" in str(error)


def shears(size):
    return plant_of([[[0, size], [0, 0]], 0.1 * np.eye(2), [[0, 0], [size, 0]]], NO_INPUT * 3)


def test_modes_that_are_stable_alone_but_not_together_are_named():
    error = refusal(shears(1.5), decay=0.8)
    assert error.proven and "at any decay below 1" in str(error) and "modes 1 and 3" in str(error)


def test_the_best_decay_is_the_joint_spectral_radius_where_that_is_known():
    error = refusal(shears(0.9), decay=0.8)
    assert error.proven and error.best_decay == pytest.approx(0.9, abs=0.002)
    assert_offer_holds(shears(0.9), error)


def test_a_gain_limit_gives_none_found_and_a_decay_that_it_allows():
    plant = plant_of([[[1.5]]], [[[1.0]]])
    error = refusal(plant, decay=0.5, max_gain=0.7)
    assert not error.proven and "was found" in str(error) and "exists" not in str(error)
    assert error.best_decay == pytest.approx(0.8, abs=0.01)
    assert gain(assert_offer_holds(plant, error, max_gain=0.7)) <= 0.7


def test_a_failed_method_points_to_one_that_works():
    error = refusal(generic(6, 3, 4), decay=0.9, method="rectify")
    assert not error.proven and "no exact rectification with decay 0.9 was found" in str(error)
    assert "Method auto certifies decay 0.9" in str(error)


def test_isolated_eigenvalues_set_the_best_decay_of_a_rectification():
    family = planted(5, 2, 3, condition=3)
    radius = np.abs(list(family.eigenvalues.values())).max()
    error = refusal(family.plant, decay=radius - 0.02, method="rectify")
    assert radius <= error.best_decay <= radius + 0.02
    assert_offer_holds(family.plant, error, method="rectify")


def test_a_refusal_can_be_had_without_the_search_for_its_cause():
    with pytest.raises(NoDesignError) as caught:
        solve(exact_models(shears(0.9)), dt=0.05, decay=0.8, explain=False)
    assert caught.value.best_decay is None and not caught.value.proven

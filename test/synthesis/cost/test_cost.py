"""Designs for cost, judged on the true plant beside scipy's regulators."""

import numpy as np
import pytest
import scipy.linalg
from design_checks import commutator, gain, in_units, loops, plant_of, slope, with_digits
from truth import record, true_rate

from benchmarks import cost
from benchmarks.certificates_data import baseline, fly
from benchmarks.design_families import generic, planted
from benchmarks.design_published import PUBLISHED, published_plant
from rectify_ros import rectify, rectify_model
from rectify_ros.design.weights import goal_for
from rectify_ros.errors import InputError
from rectify_ros.identify.state_model import identify
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.synthesis.lmi.fixed_gains import common_basis

UAV = published_plant("uav")


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_plants_cost_what_their_regulators_do_and_keep_their_margins(name):
    plant = published_plant(name)
    design = cost.designed(plant)
    gains = cost.gains_of(design)
    assert true_rate(plant, design) <= design.decay + 1e-9
    assert cost.cost_ratio(plant, gains) <= 1.35
    assert design.margins["gain"][1] >= min(1.8, 0.85 * cost.gain_margin(plant, baseline(plant)))
    assert cost.margin_error(plant, design) < 0.05


def test_the_uav_is_rectified_at_a_fast_decay_for_a_fair_price():
    design = cost.designed(UAV, decay=0.8, method="rectify")
    gains = cost.gains_of(design)
    assert commutator(UAV, design) < 1e-8 and true_rate(UAV, design) <= 0.8 + 1e-6
    assert cost.cost_ratio(UAV, gains) <= 80 and cost.gain_margin(UAV, gains) >= 1.5


@pytest.mark.parametrize("seed", [6, *(pytest.param(s, marks=pytest.mark.long) for s in (14, 26))])
def test_the_design_is_stable_under_the_switching_that_breaks_the_regulators(seed):
    plant = generic(4, 2, 2, seed=seed, size=1.1)
    design = cost.designed(plant)
    assert cost.worst_cycle(plant, baseline(plant))[0] > 1 > true_rate(plant, design)


@pytest.mark.parametrize(
    ("plant", "digits"),
    [
        (UAV, 10),
        (planted(8, 2, 4, pairs=1, condition=10).plant, 6),
        (planted(6, 4, 2, pairs=1, step=0.01).plant, 17),
        (planted(5, 2, 3, pairs=2).plant, 17),
    ],
)
def test_exact_data_stays_rectified_and_both_costs_are_stated(plant, digits):
    decay = 1 - plant.dt * 4
    design = rectify(with_digits(record(plant, 100, length=4), digits), decay=decay)
    assert design.method == "rectify" and true_rate(plant, design) <= decay + 1e-6
    assert "the rectification costs" in " ".join(design.notes)


def test_the_default_weights_do_not_depend_on_units():
    plant = generic(3, 2, 2, seed=1)
    log = record(plant, 200, process_noise=1e-3)
    scaled, other = in_units(plant, log, 0, 1e4)
    first, second = (
        rectify(log, method="lmi", objective="cost"),
        rectify(other, method="lmi", objective="cost"),
    )
    turn = np.diag([1e4, 1, 1])
    assert np.linalg.inv(turn) @ loops(scaled, second) @ turn == pytest.approx(
        loops(plant, first), abs=0.02
    )
    assert second.state_weights[0] == pytest.approx(first.state_weights[0] / 1e8, rel=1e-3)


def test_tight_limits_lower_the_gains_and_a_gain_limit_holds():
    log = record(generic(3, 2, 1, size=0.8))
    free = gain(rectify(log))
    assert gain(rectify(log, input_min=-0.5, input_max=0.5)) < free / 2
    assert gain(rectify(log, max_gain=free / 2)) <= free / 2


def test_a_fast_sample_rate_gives_moderate_gains():
    chain = scipy.linalg.expm(0.001 * np.eye(5, k=1))
    assert gain(rectify_model(chain[:4, :4], chain[:4, 4:], dt=0.001)) < 300


@pytest.mark.parametrize("seed", range(4))
def test_noise_does_not_slow_an_integrator_down(seed):
    plant = plant_of([[[1.0]]], [[[0.05]]])
    design = rectify(fly(plant, 400, process=1e-2, seed=seed))
    assert -plant.dt / np.log(true_rate(plant, design)) < 1.5


def test_a_plant_that_allows_no_margin_is_warned_of():
    design = rectify_model([[3.0]], [[1.0]])
    assert design.margins["gain"][1] < 2 and "margins are thin" in design.warnings[0]


def test_a_design_without_gain_says_so():
    design = rectify_model([[0.5]], [[1.0]], decay=0.9, method="lmi")
    assert "All gains are zero" in design.warnings[0]


def test_weights_are_checked():
    with pytest.raises(InputError, match="one per state"):
        rectify(record(UAV), state_weights=[1, 2])
    with pytest.raises(InputError, match="weights belong to the objective cost"):
        rectify(record(UAV), state_weights=1, objective="conditioning")


@pytest.mark.parametrize("factor", [1.2, 30])
def test_the_goal_has_the_gradient_that_it_states_for_unstable_loops_too(factor):
    options = DesignOptions()
    goal = goal_for(identify(record(generic(3, 2, 2)), options), options, 0.05)
    F = factor * goal.regulators
    direction = np.random.default_rng(0).standard_normal(F.shape)
    expected = slope(lambda gains: goal.value(gains)[0], F, direction)
    assert np.vdot(goal.value(F)[1], direction) == pytest.approx(expected, rel=1e-3)


def test_a_common_basis_is_found_just_where_one_exists():
    T = np.array([[1, 3.0], [0.2, 1]])
    shears = T @ np.array([[[0, 0.9], [0, 0]], [[0, 0], [0.9, 0]]]) @ np.linalg.inv(T)
    basis = common_basis(shears, 0.91)
    assert np.linalg.norm(np.linalg.solve(basis, shears @ basis), 2, (1, 2)).max() < 0.91
    assert common_basis(shears, 0.89) is None

"""Designs from noisy data, judged on the true plant."""

from dataclasses import replace

import numpy as np
import pytest
from truth import record, true_rate

from benchmarks import certificates
from benchmarks.certificates_data import fly
from rectify_ros.design import rectify
from rectify_ros.errors import NoDesignError
from rectify_ros.identify.state_model import identify
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.plants.linear import LinearPlant, load_plant
from rectify_ros.synthesis import reach
from rectify_ros.synthesis.closed_loops import Loop

UAV, RANDOM6 = load_plant("uav"), load_plant("random6")
SMALL = LinearPlant(
    0.05,
    {1: np.array([[1.1, 0.3], [0, 0.8]]), 2: np.array([[0.9, 0.1], [0.3, 1.1]])},
    {1: np.eye(2), 2: np.eye(2)},
)


@pytest.mark.parametrize(
    ("plant", "decay", "options"),
    [
        pytest.param(UAV, 0.85, {"process": 1e-3, "length": 10}, marks=pytest.mark.long),
        (UAV, 0.85, {"process": 1e-3}),
        (RANDOM6, 0.8, {"process": 0.05, "length": 10}),
        (RANDOM6, 0.8, {"sensor": 0.01, "length": 10}),
        pytest.param(RANDOM6, 0.8, {"sensor": 0.01}, marks=pytest.mark.long),
    ],
)
def test_noise_is_no_excuse(plant, decay, options):
    design = rectify(fly(plant, 600, **options), decay=decay)
    assert true_rate(plant, design) <= design.decay <= decay + 1e-6
    assert design.confidence == 0.99


def test_a_rectification_of_noisy_data_stays_exact_on_the_fitted_models():
    design = rectify(record(UAV, 600, process_noise=1e-3), decay=0.85, method="rectify")
    assert design.method == "rectify"
    assert true_rate(UAV, design) <= design.decay
    for entry in design.modes:
        loop = (entry.model.A + entry.model.B @ entry.F) @ design.V
        blocks = np.linalg.solve(design.V, loop)
        assert np.abs(np.triu(blocks, 2) + np.tril(blocks, -2)).max() < 1e-5
        assert blocks.diagonal() == pytest.approx(entry.eigenvalues.real, abs=1e-4)


@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_a_gain_limit_holds(noise):
    design = rectify(record(UAV, 600, process_noise=noise), decay=0.85, method="lmi", max_gain=5)
    assert max(np.linalg.norm(entry.F, 2) for entry in design.modes) <= 5
    assert true_rate(UAV, design) <= design.decay + 1e-9


def test_prescribed_eigenvalues_get_the_decay_that_the_sets_allow():
    values = {1: [0.5, 0.2], 2: [0.1, 0.4]}
    design = rectify(record(SMALL, 200, process_noise=0.05), eigenvalues=values)
    assert sorted(design.mode(1).eigenvalues.real) == pytest.approx([0.2, 0.5], abs=1e-6)
    assert 0.5 < design.decay < 0.6
    assert true_rate(SMALL, design) <= design.decay


def test_the_descent_and_the_lmi_agree_on_the_best_decay():
    found = identify(record(RANDOM6, 300, process_noise=0.05), DesignOptions())
    loop = Loop.open(found.models, found.scale)
    by_descent, by_lmi = reach.fastest(loop, 0.5, None), reach.best(loop, 0.5, None)
    assert by_descent.rate == pytest.approx(by_lmi.rate, abs=0.01)


def weakly_excited(samples):
    """Mode 2 needs input 2, which barely moves there."""
    quiet = LinearPlant(0.05, SMALL.A, {1: np.eye(2), 2: np.diag([1, 0.005])})
    log = fly(quiet, samples, length=5, process=0.05)
    return replace(log, u=np.where(log.mode[:, None] == 2, log.u * [1, 0.005], log.u))


def refused():
    with pytest.raises(NoDesignError, match=r"Mode 2 needs more data.*input u2") as refusal:
        rectify(weakly_excited(400), decay=0.2)
    return refusal.value


def test_a_refusal_names_the_mode_and_the_input_and_offers_a_decay_that_holds():
    error = refused()
    assert "Mode 1" not in str(error) and not error.proven
    best = error.best_decay
    assert true_rate(SMALL, rectify(weakly_excited(400), decay=best)) <= best


@pytest.mark.long
def test_the_amount_of_data_that_a_refusal_asks_for_is_enough():
    factor = int(str(refused()).split("about ")[1].split()[0])
    assert true_rate(SMALL, rectify(weakly_excited(600 * factor), decay=0.2)) <= 0.2


def test_a_plant_that_cannot_do_it_has_its_eigenvalue_named():
    stuck = LinearPlant(0.05, {1: np.diag([1.1, 0.95])}, {1: np.array([[1.0], [0.0]])})
    log = record(stuck, 300, process_noise=1e-3)
    with pytest.raises(NoDesignError, match=r"Decay 0.95") as refusal:
        rectify(log, decay=0.6)
    assert "no input that moves the eigenvalue 0.95" in str(refusal.value)
    assert true_rate(stuck, rectify(log)) < 1


@pytest.mark.long
def test_no_false_certificate_in_a_sample_of_the_benchmark():
    outcomes = [certificates.ours(certificates.draw(seed), "lmi") for seed in range(24)]
    assert not any("false" in outcome for outcome in outcomes)
    assert sum(outcome == [] for outcome in outcomes) >= 12

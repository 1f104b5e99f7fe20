from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from memory_designs import spring_design
from scipy.linalg import solve_discrete_lyapunov

from benchmarks.certificates_data import fly, random_plant
from rectify_ros import rectify
from rectify_ros.certificate.bound import cost_bound


def weighted(design):
    n, m = design.state_size, design.input_size
    return replace(design, state_weights=np.arange(1.0, n + 1), input_weights=np.full(m, 0.5))


def stage(design, F):
    q = np.r_[design.state_weights, np.zeros(F.shape[1] - design.state_size)]
    return np.diag(q) + F.T @ np.diag(design.input_weights) @ F


def test_one_exact_mode_gets_its_true_cost():
    design = weighted(spring_design())
    entry = design.modes[0]
    loop = entry.model.A + entry.model.B @ entry.F
    rest = np.array([1.0, 1.0, 0.0])
    cost = rest @ solve_discrete_lyapunov(loop.T, stage(design, entry.F)) @ rest
    bound = cost_bound(replace(design, modes=(entry,)))
    assert bound.value == pytest.approx(cost, rel=1e-4) and bound.unswitched == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(3))
def test_no_plant_in_the_sets_and_no_switching_costs_more(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    design = weighted(rectify(fly(plant, 300, length=5, process=0.01), method="lmi", decay=0.9))
    bound, n = cost_bound(design), design.state_size
    X = bound.matrix
    for entry, trial in product(design.modes, range(200)):
        model = entry.model
        turn = np.linalg.qr(rng.standard_normal((len(model.right),) * 2))[0][:n]
        edge = np.hstack([model.A, model.B]) + model.left @ turn @ model.right
        both = edge if trial else np.hstack([plant.A[entry.id], plant.B[entry.id]])
        loop = both @ np.vstack([np.eye(n), entry.F])
        assert np.linalg.eigvalsh(X - loop.T @ X @ loop - stage(design, entry.F)).min() > 0
    assert bound.unswitched <= bound.value < 2 * bound.unswitched


def test_there_is_no_bound_without_weights_models_or_free_switching():
    design = weighted(spring_design())
    bare = tuple(replace(entry, model=None) for entry in design.modes)
    assert cost_bound(design) is not None
    for change in ({"state_weights": None}, {"dwell_time": 1.0}, {"modes": bare}, {"P": np.eye(3)}):
        assert cost_bound(replace(design, **change)) is None

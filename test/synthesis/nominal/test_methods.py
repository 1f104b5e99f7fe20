import numpy as np
import pytest
from design_checks import condition, exact_models, gain, in_units, loops, plant_of
from released_objective import rectify, rectify_model
from truth import record, true_rate

from benchmarks.design_families import generic, planted
from benchmarks.design_published import published_plant
from rectify_ros.certificate.file import dump_design
from rectify_ros.errors import NoDesignError
from rectify_ros.synthesis.nominal.methods import solve

BY_METHOD = {
    "rectify": published_plant("uav"),
    "approximate": published_plant("random6"),
    "lmi": generic(6, 3, 4),
}
TURN = np.array([[0.5, 0.4], [-0.4, 0.5]])


@pytest.mark.parametrize("method", BY_METHOD)
def test_auto_says_what_it_used_and_gives_the_same_design_again(method):
    experiment = record(BY_METHOD[method])
    first, second = (rectify(experiment, decay=0.85, seed=3) for _ in range(2))
    assert first.method == method
    assert ("No exact rectification was found" in " ".join(first.notes)) == (method != "rectify")
    assert dump_design(first) == dump_design(second)


@pytest.mark.parametrize("method", BY_METHOD)
@pytest.mark.parametrize(
    ("channel", "factor"),
    [
        (0, 1e6),
        *(pytest.param(*c, marks=pytest.mark.long) for c in [(4, 1e-6), (-1, 1e6), (-2, 1e-6)]),
    ],
)
def test_units_do_not_change_what_is_found(method, channel, factor):
    plant, experiment = in_units(BY_METHOD[method], record(BY_METHOD[method]), channel, factor)
    for design in rectify(experiment, decay=0.85), rectify_model(plant.A, plant.B, decay=0.85):
        assert design.method == method and true_rate(plant, design) <= 0.85 + 1e-6


def test_known_matrices_give_the_design_that_data_gives():
    plant = planted(8, 3, 3, pairs=2, condition=10).plant
    learned = rectify(record(plant, length=4), decay=0.8)
    known = rectify_model(plant.A, plant.B, decay=0.8)
    assert np.allclose(loops(plant, learned), loops(plant, known), atol=1e-8)
    assert condition(learned) == pytest.approx(condition(known), rel=0.01)


@pytest.mark.parametrize("method", ["auto", "rectify", "approximate", "lmi"])
@pytest.mark.parametrize(
    "plant",
    [
        pytest.param(plant_of([TURN, -TURN / 2], [np.zeros((2, 1))] * 2), id="zero"),
        pytest.param(plant_of([TURN, 3 * TURN.T], [np.zeros((2, 2)), np.eye(2)]), id="one zero"),
        pytest.param(plant_of([3 * TURN], [[[1, 2], [1, 2]]]), id="collinear"),
        pytest.param(plant_of([[[2]], [[-3]]], [[[1]], [[0.2]]]), id="scalar"),
        pytest.param(generic(4, 4, 3), id="square"),
        pytest.param(generic(3, 5, 2), id="wide"),
    ],
)
def test_any_rank_of_b(plant, method):
    design = rectify(record(plant, length=4), decay=0.8, method=method)
    assert true_rate(plant, design) <= design.decay + 1e-9 <= 0.8 + 1e-6 and gain(design) < 30


def test_an_input_without_effect_gets_no_gain():
    design = rectify(record(published_plant("uav")), decay=0.8)
    assert np.abs(design.mode(2).F[2]).max() < 1e-6


def test_auto_does_not_pass_a_jordan_block_off_as_diagonal():
    assert condition(rectify_model([[0.5, 1], [0, 0.5]], [[0], [0]], decay=0.8)) < 100


def test_a_stricter_judge_is_met_by_aiming_lower():
    plant = published_plant("uav")

    def radius(candidate):
        pairs = zip(plant.modes, candidate.F, strict=True)
        return max(np.abs(np.linalg.eigvals(plant.A[q] + plant.B[q] @ F)).max() for q, F in pairs)

    found = solve(exact_models(plant), dt=0.05, decay=0.8, judge=lambda c: radius(c) + 0.01)
    assert found.method == "rectify" and 0.77 < radius(found) <= 0.79 + 1e-6


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(s, marks=pytest.mark.long) for s in range(6, 30))]
)
def test_whatever_is_returned_holds_on_the_true_plant(seed):
    rng = np.random.default_rng(seed)
    n, modes = int(rng.integers(1, 6)), int(rng.integers(1, 4))
    plant = generic(n, int(rng.integers(1, n + 2)), modes, seed=seed, size=rng.uniform(0.5, 1.3))
    for B in plant.B.values():
        B *= rng.random(plant.input_size) > 0.2
    decay, limit = rng.uniform(0.5, 0.99), [None, None, 3.0][seed % 3]
    method = str(rng.choice(["auto", "auto", "rectify", "approximate", "lmi"]))
    experiment = record(plant, 40, length=4, seed=seed)
    try:
        design = rectify(experiment, decay=decay, method=method, max_gain=limit, seed=seed)
    except NoDesignError as error:
        assert error.proven == ("exists" in str(error)) != ("was found" in str(error))
        assert error.best_decay is None or error.best_decay > decay
        return
    assert true_rate(plant, design) <= design.decay + 1e-9 <= decay + 1e-6
    assert gain(design) <= (limit or np.inf)

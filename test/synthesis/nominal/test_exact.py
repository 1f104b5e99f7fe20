import numpy as np
import pytest
import scipy.linalg
from design_checks import commutator, condition, coupling, gain, loops, plant_of, with_digits
from released_objective import rectify, rectify_model
from truth import record, true_rate

from benchmarks.design_families import assorted, generic, planted
from benchmarks.design_published import PUBLISHED, published_plant


def rectified(plant, decay=0.8, experiment=None, **options):
    experiment = experiment or record(plant, 100, length=4, seed=options.get("seed", 0))
    design = rectify(experiment, decay=decay, **options)
    assert design.method == "rectify"
    assert true_rate(plant, design) <= design.decay + 1e-9 <= decay + 1e-6
    return design


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.long) for s in range(1, 8))]
)
def test_the_uav_beats_the_published_design(seed):
    plant, published = published_plant("uav"), PUBLISHED["uav"]["published"]
    design = rectified(plant, seed=seed)
    assert commutator(plant, design) < 1e-8
    assert np.allclose(design.V.T @ design.P @ design.V, np.eye(7), atol=1e-8)
    assert condition(design) <= 118 < np.sqrt(np.linalg.cond(published["P"]))
    assert gain(design) <= max(np.linalg.norm(F, 2) for F in published["F"])


@pytest.mark.parametrize("turning", [pytest.param(False, marks=pytest.mark.long), True])
def test_planted_families_are_rectified_as_well_as_they_were_planted(turning):
    for family in assorted(10, turning, most_states=10):
        design = rectified(family.plant)
        assert commutator(family.plant, design) < 1e-7
        assert condition(design) <= 1.05 * np.linalg.cond(family.V)


@pytest.mark.parametrize(("n", "m", "modes", "pairs"), [(6, 2, 4, 0), (9, 1, 2, 3), (24, 6, 8, 6)])
def test_isolated_eigenvectors_give_back_the_planted_gains(n, m, modes, pairs):
    family = planted(n, m, modes, pairs=pairs, condition=10)
    design = rectified(family.plant)
    for q, F in family.F.items():
        assert np.allclose(design.mode(q).F, F, atol=1e-7)


@pytest.mark.parametrize(("n", "m", "modes", "pairs"), [(6, 3, 2, 0), (6, 4, 5, 1)])
def test_an_orthogonal_basis_is_found_among_many_poor_ones(n, m, modes, pairs):
    family = planted(n, m, modes, pairs=pairs, condition=1.0)
    assert condition(rectified(family.plant)) <= 1.05


def test_a_complex_pair_is_two_adjacent_columns_of_a_real_basis():
    plant = plant_of(
        [[[0.5, 0.8, 0.3], [-0.2, 0.5, 0.1], [0, 0, 1.4]], [[0, -1, 0], [0.25, 0, 1], [1, 0, 2]]],
        [[[0], [0], [1]]] * 2,
    )
    design = rectify_model(plant.A[1], plant.B[1], decay=0.8)
    alone = plant_of([plant.A[1]], [plant.B[1]])
    assert np.abs(np.linalg.eigvals(loops(alone, design)).imag).max() > 0.1
    assert np.isrealobj(design.V) and coupling(alone, design) < 1e-9


def test_repeated_eigenvalues_share_an_eigenspace():
    rng = np.random.default_rng(0)
    V = rng.standard_normal((6, 6)) + 2 * np.eye(6)
    loop = V @ np.diag([-0.7, -0.7, 0, 0, 0.7, 0.7]) @ np.linalg.inv(V)
    B = rng.standard_normal((4, 6, 2))
    plant = plant_of(loop - B @ rng.standard_normal((4, 2, 6)), B)
    design = rectified(plant, decay=0.7)
    assert np.allclose(loops(plant, design), loop, atol=1e-6)
    assert condition(design) <= np.linalg.cond(V / np.linalg.norm(V, axis=0))


def actuator_faults():
    nominal = generic(6, 2, 1)
    return plant_of([nominal.A[1]] * 3, [nominal.B[1] * k for k in ([1, 1], [0.4, 1], [1, 0.3])])


@pytest.mark.parametrize("digits", [6, 8, 10])
@pytest.mark.parametrize("name", ["uav", "isolated"])
def test_data_saved_with_few_digits_still_rectifies(name, digits):
    plant = planted(8, 2, 4, pairs=1, condition=10).plant
    plant = published_plant("uav") if name == "uav" else plant
    design = rectified(plant, experiment=with_digits(record(plant, 100, length=4), digits))
    assert coupling(plant, design) < 10.0 ** (4 - digits)
    # Rounding counts as noise, and the margin kept for it costs some conditioning.
    assert condition(design) <= 125


def test_rounding_takes_no_freedom_from_modes_that_share_their_dynamics():
    plant = actuator_faults()
    experiment = record(plant, 100, length=4)
    best = condition(rectified(plant, experiment=experiment))
    assert condition(rectified(plant, experiment=with_digits(experiment, 6))) <= 1.1 * best


@pytest.mark.parametrize("step", [0.1, 0.001])
@pytest.mark.parametrize("shape", [(6, 2, 3), (6, 4, 2)])
def test_fast_sampled_families(shape, step):
    family = planted(*shape, pairs=1, step=step)
    design = rectified(family.plant, decay=1 - 0.1 * step)
    assert condition(design) <= 1.05 * np.linalg.cond(family.V)


def test_gains_stay_moderate_where_a_fast_sample_rate_would_allow_huge_ones():
    dt = 0.001
    chain = scipy.linalg.expm(dt * np.eye(5, k=1))
    design = rectify_model(chain[:4, :4], chain[:4, 4:], dt=dt, decay=1 - dt)
    assert design.method == "rectify" and gain(design) < 300 and condition(design) < 30


@pytest.mark.parametrize("limit", [100.0, pytest.param(60.0, marks=pytest.mark.long)])
def test_the_gain_limit_is_kept(limit):
    assert gain(rectified(published_plant("uav"), max_gain=limit)) <= limit

import numpy as np
import pytest
import scipy.signal
from design_checks import gain, loops
from truth import record, true_rate

from benchmarks.design_families import generic, planted
from benchmarks.design_published import published_plant, published_poles
from rectify_ros.design import rectify, rectify_model
from rectify_ros.errors import InputError, NoDesignError


def assert_placed(plant, design, eigenvalues):
    for q, M in zip(plant.modes, loops(plant, design), strict=True):
        assert np.allclose(np.poly(M), np.poly(eigenvalues[q]), atol=1e-7)
    radius = np.abs(list(eigenvalues.values())).max()
    assert true_rate(plant, design) == pytest.approx(radius, abs=1e-6)


@pytest.mark.filterwarnings("ignore:Convergence was not reached")
@pytest.mark.parametrize("name", ["kautsky1_batch_reactor", "kautsky2"])
def test_one_mode_is_conditioned_as_well_as_by_scipy(name):
    plant, poles = published_plant(name), published_poles(name)
    design = rectify(record(plant), eigenvalues={1: poles})
    assert_placed(plant, design, {1: poles})
    peer = np.linalg.cond(scipy.signal.place_poles(plant.A[1], plant.B[1], poles).X)
    assert np.linalg.cond(design.V) <= 1.05 * peer
    assert np.linalg.cond(np.linalg.eig(loops(plant, design)[0])[1]) <= 1.05 * peer


def test_one_input_gives_ackermanns_gain():
    plant, poles = generic(4, 1, 1), [0.5, -0.3, 0.2 + 0.4j, 0.2 - 0.4j]
    A, B = plant.A[1], plant.B[1]
    powers = [np.linalg.matrix_power(A, k) for k in range(5)]
    polynomial = sum(c * M for c, M in zip(np.poly(poles)[::-1], powers, strict=True))
    expected = -np.linalg.solve(np.hstack([M @ B for M in powers[:4]]), polynomial)[-1]
    assert np.allclose(rectify(record(plant), eigenvalues={1: poles}).mode(1).F, expected)


@pytest.mark.parametrize(("shape", "pairs"), [((6, 2, 4), 0), ((6, 4, 2), 2), ((8, 6, 3), 1)])
def test_several_modes_with_data_or_with_matrices(shape, pairs):
    family = planted(*shape, pairs=pairs, condition=10)
    plant, eigenvalues = family.plant, family.eigenvalues
    learned = rectify(record(plant, length=4), eigenvalues=eigenvalues)
    known = rectify_model(plant.A, plant.B, eigenvalues=eigenvalues)
    assert_placed(plant, learned, eigenvalues)
    assert np.allclose(loops(plant, learned), loops(plant, known), atol=1e-6)


def test_the_ith_values_of_all_modes_belong_to_the_ith_column():
    plant, eigenvalues = generic(3, 2, 2), {1: [0.5, -0.2, 0.1], 2: [0.0, 0.7, -0.6]}
    design = rectify(record(plant), eigenvalues=eigenvalues)
    for M, values in zip(loops(plant, design), eigenvalues.values(), strict=True):
        assert np.allclose(M @ design.V, design.V * values, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "eigenvalues"),
    [
        ((4, 2, 1), {1: [0.5, 0.2, 0.5, 0.2]}),
        ((4, 2, 1), {1: [0.5j, -0.5j, -0.5j, 0.5j]}),
        ((3, 3, 2), {1: [0, 0, 0], 2: [0, 0, 0]}),
        ((3, 3, 2), {1: [0.5, 0, 0.5], 2: [0.1j, 0, -0.1j]}),
    ],
)
def test_repeated_eigenvalues(shape, eigenvalues):
    plant = generic(*shape)
    assert_placed(plant, rectify(record(plant), eigenvalues=eigenvalues), eigenvalues)


def test_the_freedom_that_is_left_goes_to_the_gain_limit():
    plant, poles = published_plant("kautsky2"), {1: published_poles("kautsky2")}
    limit = 0.7 * gain(rectify(record(plant), eigenvalues=poles))
    design = rectify(record(plant), eigenvalues=poles, max_gain=limit)
    assert_placed(plant, design, poles)
    assert gain(design) <= limit


def test_the_printed_eigenvalues_of_the_first_example_are_met_approximately():
    plant, values = published_plant("random6"), [-0.7, -0.7, 0, 0, 0.7, 0.7]
    design = rectify(record(plant), eigenvalues=dict.fromkeys(plant.modes, values))
    assert design.method == "approximate" and true_rate(plant, design) <= 0.72
    assert np.abs(np.sort(np.linalg.eigvals(loops(plant, design))) - values).max() < 0.03


@pytest.mark.parametrize(
    ("plant", "eigenvalues", "text"),
    [
        (generic(4, 2, 1), {1: [0.5, 0.5, 0.5, 0.2]}, "room for 2 independent eigenvectors"),
        (generic(3, 1, 2), dict.fromkeys((1, 2), (0.1, 0.2, 0.3)), "no eigenvector in common"),
        (published_plant("uav"), dict.fromkeys((1, 2), np.arange(7) / 10), "only 6 of 7"),
        (published_plant("boost_converter"), dict.fromkeys((1, 2), (0.5, 0.6)), "0.992918"),
    ],
)
def test_impossible_eigenvalues_are_explained(plant, eigenvalues, text):
    with pytest.raises(NoDesignError, match=f"exists: .*{text}") as caught:
        rectify(record(plant), eigenvalues=eigenvalues)
    assert caught.value.proven


def test_conjugates_must_pair_up_in_all_modes_at_once():
    with pytest.raises(InputError, match=r"position 1 .* no complex conjugates"):
        rectify(record(generic(2, 2, 2)), eigenvalues={1: [0.5, 0.4], 2: [0.1j, -0.1j]})


def test_eigenvalues_beyond_the_decay_are_refused():
    with pytest.raises(NoDesignError, match=r"mode 1 is to have 0\.9"):
        rectify(record(generic(2, 2, 1)), eigenvalues={1: [0.9, 0.1]}, decay=0.8)

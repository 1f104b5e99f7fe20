"""The paper's lemmas and theorems, against the same objects computed from the matrices."""

import numpy as np
import pytest
import scipy.linalg
from truth import record

from benchmarks.design_families import generic, planted
from rectify_ros.synthesis.nominal.data_spaces import common_weights, eigenvector_space, feedback


def same_span(first, second):
    first, second = scipy.linalg.orth(first, 1e-9), scipy.linalg.orth(second, 1e-9)
    return first.shape == second.shape and scipy.linalg.subspace_angles(first, second).max() < 1e-7


def data_of(plant, length=5):
    experiment = record(plant, 25, length=length)
    return [experiment.transitions(q) for q in plant.modes]


@pytest.mark.parametrize("length", [1, 3, 25])
@pytest.mark.parametrize("value", [0.0, -0.6, 0.3 + 0.4j])
def test_the_data_gives_the_kernel_of_the_pencil_however_it_is_fragmented(value, length):
    plant = generic(5, 2, 1, size=0.8)
    expected = scipy.linalg.null_space(np.hstack([value * np.eye(5) - plant.A[1], plant.B[1]]))
    assert same_span(eigenvector_space(data_of(plant, length)[0], value), expected)


@pytest.mark.parametrize("modes", [1, 2, 3, 5])
def test_the_intersection_is_that_of_the_model_based_spaces(modes):
    plant, values = generic(7, 6, modes), [0.1, -0.4, 0.2 + 0.5j, 0.7, 0.0][:modes]
    outside = []
    for q, value in zip(plant.modes, values, strict=True):
        N = np.linalg.solve(value * np.eye(7) - plant.A[q], plant.B[q])
        outside.append(scipy.linalg.null_space(N.conj().T).conj().T)
    data = data_of(plant)
    found = data[0].X @ common_weights(data, values)[:25]
    assert same_span(found, scipy.linalg.null_space(np.vstack(outside)))


def test_generic_spaces_of_low_dimension_do_not_meet():
    data = data_of(generic(6, 2, 2))
    assert np.abs(data[0].X @ common_weights(data, [0.1, 0.2])[:25]).max() < 1e-8


@pytest.mark.parametrize(("modes", "pairs"), [(2, 0), (4, 2), (8, 3)])
def test_algorithm_one_recovers_the_planted_gains(modes, pairs):
    family = planted(6, 2, modes, pairs=pairs, condition=5)
    data, columns = data_of(family.plant, 2), []
    for i, values in enumerate(zip(*family.eigenvalues.values(), strict=True)):
        if i < 2 * pairs and i % 2:
            columns.append(columns[-1].conj())
            continue
        kernel = common_weights(data, values)
        columns.append(kernel @ np.linalg.svd(data[0].X @ kernel[:25])[2][0].conj())
    F, P, V = feedback(data, np.transpose(columns))
    assert np.isrealobj(F) and np.allclose(F, list(family.F.values()), atol=1e-7)
    assert np.allclose(V.conj().T @ P @ V, np.eye(6), atol=1e-8)
    for q, gain in zip(family.plant.modes, F, strict=True):
        M = family.plant.A[q] + family.plant.B[q] @ gain
        rate = np.sqrt(scipy.linalg.eigvalsh(M.T @ P @ M, P)[-1])
        assert rate == pytest.approx(np.abs(family.eigenvalues[q]).max())

import numpy as np
import pytest
from design_checks import condition, gain, plant_of
from truth import record, true_rate

from benchmarks.design_families import planted
from benchmarks.design_published import published_plant
from rectify_ros.design import rectify, rectify_model
from rectify_ros.synthesis.lmi.sdp import Matrix, Scalar, Symmetric, solve_lmi


def test_the_uav_reaches_the_known_bound():
    plant = published_plant("uav")
    design = rectify(record(plant), decay=0.8, method="lmi")
    assert design.method == "lmi" and design.V is None
    assert true_rate(plant, design) <= design.decay + 1e-9 <= 0.8 + 1e-6
    assert condition(design) == pytest.approx(112.2, abs=0.1)


def test_eliminating_the_gains_loses_nothing():
    plant, eye = published_plant("random6"), np.eye(6)

    def constraints(X, top, *gains):
        images = [plant.A[q] @ X + plant.B[q] @ Y for q, Y in zip(plant.modes, gains, strict=True)]
        return [X - eye, top * eye - X, *(np.block([[0.64 * X, M.T], [M, X]]) for M in images)]

    unknowns = [Symmetric(6), Scalar(), *[Matrix(2, 6)] * 4]
    textbook = solve_lmi(unknowns, constraints, lambda X, top, *gains: top).values[1]
    design = rectify_model(plant.A, plant.B, decay=0.8, method="lmi")
    assert condition(design) == pytest.approx(np.sqrt(textbook), rel=1e-3)


def test_a_degenerate_optimum():
    plant = planted(12, 10, 2, pairs=2).plant
    assert true_rate(plant, rectify(record(plant, 90, length=5), decay=0.8, method="lmi")) <= 0.8


def test_a_lyapunov_matrix_too_ill_conditioned_for_one_solve():
    plant = plant_of([0.5 * np.eye(6) + 3 * np.eye(6, k=1)], [np.zeros((6, 1))])
    design = rectify_model(plant.A, plant.B, decay=0.7, method="lmi")
    assert true_rate(plant, design) <= 0.7 + 1e-6 and condition(design) > 1e4


@pytest.mark.parametrize(("name", "limit"), [("uav", 21.0), ("random6", 1.0)])
def test_tight_gain_limits_are_kept(name, limit):
    plant = published_plant(name)
    design = rectify(record(plant), decay=0.8, method="lmi", max_gain=limit)
    assert gain(design) <= limit and true_rate(plant, design) <= 0.8 + 1e-6

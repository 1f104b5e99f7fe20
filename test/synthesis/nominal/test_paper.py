import numpy as np
import pytest
from design_checks import condition, exact_models, loops, slope
from truth import record, true_rate

from benchmarks.design_families import generic, planted
from benchmarks.design_published import published_plant
from rectify_ros.design import rectify
from rectify_ros.errors import InputError
from rectify_ros.synthesis.family import families
from rectify_ros.synthesis.nominal import paper


def raw_program(plant):
    experiment = record(plant, 10, length=2)
    data = [experiment.transitions(q) for q in plant.modes]
    return paper.Program(data), data


def test_the_lagrangian_is_the_papers_formula():
    program, data = raw_program(generic(3, 2, 2))
    rng = np.random.default_rng(0)
    x, mu = rng.standard_normal(6 + 9 + 60), rng.standard_normal((2, 6, 3))
    values, V, G = program.unpack(x)
    expected = np.linalg.norm(V @ V.T - np.eye(3)) ** 2 / 2
    for q, d in enumerate(data):
        for i, v in enumerate(V.T):
            c = np.r_[v, values[q, 0, i] * v] - np.vstack([d.X, d.X_next]) @ G[q, :, i]
            expected += mu[q, :, i] @ c + 7.0 / 2 * c @ c
    value, gradient = program.lagrangian(x, mu, 7.0)
    assert value == pytest.approx(expected)
    direction = rng.standard_normal(len(x))
    along = slope(lambda x: program.lagrangian(x, mu, 7.0)[0], x, direction)
    assert gradient @ direction == pytest.approx(along, rel=1e-6)


def test_compressed_data_is_data_of_the_same_plant():
    family = families(exact_models(published_plant("uav")))[0]
    for A, B, d in zip(family.A, family.B, paper.compressed_data(family), strict=True):
        assert np.allclose(d.X_next, A @ d.X + B @ d.U)
        assert np.linalg.matrix_rank(np.vstack([d.X, d.U])) == 7 + np.linalg.matrix_rank(B)


def assert_diagonal(plant, design, decay):
    blocks = np.linalg.solve(design.V, loops(plant, design) @ design.V)
    assert design.method == "paper" and true_rate(plant, design) <= decay + 1e-6
    assert np.abs(blocks * (1 - np.eye(plant.state_size))).max() < 1e-6


@pytest.mark.long
def test_it_rectifies_the_uav(monkeypatch):
    monkeypatch.setattr(paper, "_STARTS", 1)
    plant = published_plant("uav")
    assert_diagonal(plant, rectify(record(plant), decay=0.8, method="paper"), 0.8)


def test_it_finds_an_orthogonal_basis_where_there_is_one():
    plant = planted(4, 3, 2, condition=1.0).plant
    design = rectify(record(plant), decay=0.8, method="paper")
    assert_diagonal(plant, design, 0.8)
    assert condition(design) < 1.01


def test_prescribed_eigenvalues_must_be_real():
    plant = generic(2, 2, 1)
    design = rectify(record(plant), method="paper", eigenvalues={1: [0.5, -0.1]})
    assert np.allclose(loops(plant, design)[0] @ design.V, design.V * [0.5, -0.1])
    with pytest.raises(InputError, match="real eigenvalues only"):
        rectify(record(plant), method="paper", eigenvalues={1: [0.1j, -0.1j]})

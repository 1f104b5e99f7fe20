import numpy as np
import pytest
from design_checks import condition, gain, loops, plant_of
from released_objective import rectify
from truth import record, true_rate

from benchmarks.design_families import generic, planted
from benchmarks.design_published import published_plant


def off_diagonal(plant, design):
    blocks = np.linalg.solve(design.V, loops(plant, design) @ design.V)
    return np.abs(blocks * (1 - np.eye(plant.state_size))).max()


@pytest.mark.parametrize("seed", range(4))
def test_the_first_example_as_printed(seed):
    plant = published_plant("random6")
    design = rectify(record(plant, seed=seed), decay=0.72, method="approximate", seed=seed)
    assert design.method == "approximate"
    assert true_rate(plant, design) <= design.decay + 1e-9 <= 0.72
    assert off_diagonal(plant, design) <= 0.02 and condition(design) <= 15
    assert f"coupling is {off_diagonal(plant, design):.2g}" in " ".join(design.notes)


def test_rounded_matrices_with_complex_pairs_keep_their_eigenvalues():
    family = planted(8, 2, 3, pairs=2, condition=5)
    plant = plant_of(*(np.round(list(M.values()), 3) for M in (family.plant.A, family.plant.B)))
    design = rectify(record(plant, length=4), decay=0.8)
    assert design.method == "approximate" and true_rate(plant, design) <= 0.8
    for q, M in zip(plant.modes, loops(plant, design), strict=True):
        distance = np.abs(np.linalg.eigvals(M)[:, None] - family.eigenvalues[q])
        assert distance.min(axis=0).max() < 0.02


def test_on_a_rectifiable_plant_the_nearest_rectification_is_exact():
    plant = published_plant("uav")
    design = rectify(record(plant), decay=0.8, method="approximate")
    assert condition(design) <= 118 and true_rate(plant, design) <= 0.8 + 1e-6


def test_far_from_any_rectification_it_is_certified_but_auto_prefers_the_lmi():
    plant = generic(4, 2, 4)
    design = rectify(record(plant), decay=0.9, method="approximate")
    assert true_rate(plant, design) <= 0.9 + 1e-6 and off_diagonal(plant, design) > 0.05
    assert rectify(record(plant), decay=0.9).method == "lmi"


def test_the_gain_limit_is_kept():
    plant = published_plant("random6")
    design = rectify(record(plant), decay=0.8, method="approximate", max_gain=1.9)
    assert gain(design) <= 1.9 and true_rate(plant, design) <= 0.8 + 1e-6

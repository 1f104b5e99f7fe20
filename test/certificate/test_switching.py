from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from design_checks import in_units, plant_of
from truth import record

from benchmarks.design_families import generic
from benchmarks.design_published import published_plant
from rectify_ros.certificate.switching import analyse
from rectify_ros.design import rectify, rectify_model


@pytest.fixture(scope="module")
def example():
    plant = published_plant("random6")
    return plant, rectify(record(plant), decay=0.8)


def test_growth_with_the_wrong_gain_is_that_of_the_true_plant(example):
    plant, design = example
    found = analyse(design)
    for p, row in zip(plant.modes, found.growth, strict=True):
        for q, growth in zip(plant.modes, row, strict=True):
            M = plant.A[p] + plant.B[p] @ design.mode(q).F
            assert growth == pytest.approx(scipy.linalg.eigvalsh(M.T @ design.P @ M, design.P)[-1])
    assert found.worst_growth == np.max(found.growth) > 1


def test_the_dwell_time_is_the_least_that_the_bounds_allow_and_it_is_safe(example):
    plant, design = example
    found = analyse(design)
    steps = found.dwell_steps
    assert found.worst_growth * design.decay ** (2 * (steps - 2)) >= 1
    assert found.dwell_time == pytest.approx(steps * plant.dt)
    assert f"at least {steps} steps" in " ".join(found.lines())
    for p in plant.modes:
        right = plant.A[p] + plant.B[p] @ design.mode(p).F
        for q in plant.modes:
            wrong = plant.A[p] + plant.B[p] @ design.mode(q).F
            M = np.linalg.matrix_power(right, steps - 1) @ wrong
            assert scipy.linalg.eigvalsh(M.T @ design.P @ M, design.P)[-1] < 1


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("factor", [1.0, 1e6])
def test_modes_that_are_alike_and_modes_that_need_an_input(noise, factor):
    base = generic(3, 3, 2)
    A, B = base.A[1], base.B[1]
    plant = plant_of([A, A, A, base.A[2]], [B, B, B / 2, B])
    _, experiment = in_units(plant, record(plant, 200, length=4, process_noise=noise), 0, factor)
    found = analyse(rectify(experiment, decay=0.8))
    assert [pair.modes for pair in found.pairs if not pair.distinguishable] == [(1, 2)]
    assert [pair.modes for pair in found.pairs if pair.needs_input] == [(1, 3), (2, 3)]
    assert "cannot tell modes 1 and 2 apart" in found.lines()[0]


def test_a_harmless_wrong_gain_needs_no_dwell_time():
    found = analyse(rectify_model([[[1.1]], [[1.15]]], [[[1.0]], [[1.0]]], decay=0.5))
    assert found.dwell_steps == 1 and "any dwell time" in " ".join(found.lines())


def test_one_mode_or_no_models_leave_nothing_to_report(example):
    design = example[1]
    assert analyse(replace(design, modes=design.modes[:1])).lines() == []
    bare = analyse(replace(design, modes=tuple(replace(q, model=None) for q in design.modes)))
    assert bare.dwell_steps is None and "no models" in bare.lines()[0]

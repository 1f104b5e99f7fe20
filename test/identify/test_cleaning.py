"""Logs without noise, saved with few digits: their errors are far from random."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.certificates_data import baseline, distance, fly, rounded
from rectify_ros import from_arrays
from rectify_ros.errors import NoDesignError
from rectify_ros.identify.state_model import identify
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.plants.linear import LinearPlant


def stable_plant(seed):
    rng = np.random.default_rng(40 + seed)
    A = rng.standard_normal((3, 3))
    A *= (0.9, 0.7)[seed % 2] / np.abs(np.linalg.eigvals(A)).max()
    return LinearPlant(0.05, {1: A}, {1: rng.standard_normal((3, 2))})


def printed(plant, dither, form, gain=None):
    x, u = np.zeros((len(dither) + 1, 3)), dither.copy()
    for k in range(len(u)):
        if gain is not None:
            u[k] += gain @ x[k]
        x[k + 1] = plant.A[1] @ x[k] + plant.B[1] @ u[k]
    return from_arrays(*(np.char.mod(form, signal).astype(float) for signal in (x, u)), dt=0.05)


def assert_plain_and_sharp(plant, log):
    result = identify(log, DesignOptions())
    model = result.models[0]
    assert distance(plant, model) < 1
    assert np.linalg.norm(model.left, 2) * np.linalg.norm(model.right, 2) < 0.1
    assert not (result.doubts or result.warnings)
    return result


@pytest.mark.parametrize("form", ["%.4f", "%.6f", "%.6g", "%.17g"])
@pytest.mark.parametrize(("closed", "rest"), [(False, 100), (False, 2500), (True, 400)])
def test_a_log_that_ends_at_rest_is_as_good_as_its_start(form, closed, rest):
    for seed in range(3):
        plant, dither = stable_plant(seed), np.zeros((300 + rest, 2))
        dither[:300] = np.random.default_rng(seed).uniform(-1, 1, (300, 2))
        log = printed(plant, dither, form, baseline(plant)[1] if closed else None)
        result = assert_plain_and_sharp(plant, log)
        evidence = result.modes[0].evidence
        assert evidence.left_out == 0
        assert evidence.transitions >= 300
        if unused := 300 + rest - evidence.transitions:
            assert result.notes == [
                f"Mode 1: {unused} transitions at rest or repeated were not used."
            ]


@pytest.mark.parametrize("form", ["%.3f", "%.6f", "%.6g"])
@pytest.mark.parametrize("hold", [30, 100])
def test_the_rounding_of_a_step_test_is_no_lag_and_no_offset(form, hold):
    for seed in range(4):
        steps = np.random.default_rng(seed).uniform(-1, 1, (20, 2))
        plant = stable_plant(seed)
        assert_plain_and_sharp(plant, printed(plant, np.repeat(steps, hold, axis=0), form))


@pytest.mark.parametrize("marker", [9999, 1e20, 3.4028235e38])
def test_a_huge_marker_is_a_wrong_sample_and_no_divergence(marker):
    plant = stable_plant(0)
    log = rounded(fly(plant, 60), 1e-6)
    x = log.x.copy()
    x[20, 1] = marker
    result = assert_plain_and_sharp(plant, replace(log, x=x))
    assert result.modes[0].evidence.left_out == 2
    assert len(result.notes) == 1


def test_inputs_that_are_logged_with_their_result_get_a_hint():
    log = fly(stable_plant(0), 300, process=0.01)
    try:
        hints = identify(replace(log, u=np.roll(log.u, 1, axis=0)), DesignOptions()).hints
    except NoDesignError as error:
        hints = [str(error)]
    assert "--input-shift -0.05" in "".join(hints)
    closed = fly(stable_plant(0), 300, process=0.01, gains=baseline(stable_plant(0)), dither=0.05)
    assert not any(identify(each, DesignOptions()).hints for each in (log, closed))

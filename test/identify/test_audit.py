"""Plants that break the assumptions: the cause is named, and nothing false is claimed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.certificates_data import fly
from rectify_ros.design import rectify
from rectify_ros.errors import NoDesignError
from rectify_ros.plants.linear import LinearPlant

A, B = np.array([[0.9, 0.2, 0], [0, 0.7, 0.3], [0.1, 0, 0.8]]), np.array([[0.0], [0.2], [1.0]])
PLANT = LinearPlant(0.05, {1: A}, {1: B})


def lagging(pole):
    inner = np.block([[A, pole * B], [np.zeros((1, 3)), pole]])
    return LinearPlant(0.05, {1: inner}, {1: (1 - pole) * np.vstack([B, 1])})


def seen(log, count):
    return replace(log, x=log.x[:, :count], state_names=log.state_names[:count])


def test_an_offset_asks_for_a_set_point():
    log = fly(PLANT, 300, process=0.01, offset={1: np.array([0, 0.5, 0])})
    with pytest.raises(NoDesignError, match=r"unmodelled offset: x2 moves by 0.5.*--setpoint"):
        rectify(log)


def test_an_offset_below_the_noise_is_a_warning():
    design = rectify(fly(PLANT, 1000, length=5, process=0.01, offset={1: np.full(3, 0.004)}))
    assert "unmodelled offset" in design.warnings[0]
    assert not design.modes[0].u_trim.any()


@pytest.mark.parametrize("hold", [1, 40])
def test_a_large_lag_is_refused(hold):
    with pytest.raises(NoDesignError, match="unmodelled lag"):
        rectify(seen(fly(lagging(0.7), 600, process=1e-4, hold=hold), 3))


def test_a_small_lag_widens_the_set_and_withdraws_the_confidence():
    plant = lagging(0.08)
    design = rectify(seen(fly(plant, 600, process=1e-3), 3), decay=0.85)
    assert design.confidence is None
    assert "unmodelled lag" in design.warnings[0]
    assert "no confidence is claimed" in design.assumptions[-1]
    loop = plant.A[1] + plant.B[1] @ np.pad(design.modes[0].F, ((0, 0), (0, 1)))
    assert np.abs(np.linalg.eigvals(loop)).max() < design.decay


def test_a_missing_state_is_named():
    with pytest.raises(NoDesignError, match="unmeasured state"):
        rectify(seen(fly(PLANT, 600, sensor=1e-3), 2))


def test_a_mild_nonlinearity_is_stated():
    log = fly(PLANT, 600, length=1, process=1e-3)
    x = log.x.copy()
    x[1::2, 2] += 0.02 * log.u[::2, 0] ** 2 - 0.02
    assert "nonlinear" in rectify(replace(log, x=x), decay=0.9).warnings[0]


@pytest.mark.parametrize(
    "options", [{}, {"process": 0.02}, {"hold": 15}, {"sensor": 0.01, "hold": 4}]
)
@pytest.mark.parametrize("delay", [1, 5])
def test_a_delay_gets_a_hint(delay, options):
    with pytest.raises(NoDesignError, match=f"Design with --delay {delay}"):
        rectify(fly(PLANT, 600, delay=delay, **options))


def test_a_delay_that_is_not_there_gets_a_hint():
    with pytest.raises(NoDesignError, match="Design with --delay 0"):
        rectify(fly(PLANT, 300, process=0.01), delay=2)

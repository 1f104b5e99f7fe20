"""Plants that break the assumptions: they get the right model, and nothing false is claimed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.certificates_data import fly
from benchmarks.hidden_plants import Hidden, true_decay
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


def truth(plant, design, count):
    hidden = Hidden(np.array([plant.A[1]]), np.array([plant.B[1]]), count, dt=plant.dt)
    return true_decay(hidden, design)[1]


def test_an_offset_moves_the_set_point_to_the_log_unless_the_robot_is_live():
    log = fly(PLANT, 300, process=0.01)
    log = replace(log, x=log.x + 500)
    design = rectify(log)
    assert "the log's own operating point" in design.warnings[0] and design.x_trim.all()
    with pytest.raises(NoDesignError, match="--setpoint"):
        rectify(log, attempt=1)


def test_an_offset_below_the_noise_is_a_warning():
    design = rectify(fly(PLANT, 1000, length=5, process=0.01, offset={1: np.full(3, 0.004)}))
    assert "unmodelled offset" in design.warnings[0]
    assert not design.modes[0].u_trim.any()


@pytest.mark.parametrize("hold", [1, 40])
def test_a_large_lag_gets_memory(hold):
    design = rectify(seen(fly(lagging(0.7), 600, process=1e-4, hold=hold), 3))
    assert design.memory > 0 and design.grade == "validated"
    assert truth(lagging(0.7), design, 3) < design.decay + 0.02


def test_a_large_lag_is_named_where_the_user_rules_memory_out():
    log = seen(fly(lagging(0.7), 600, process=1e-4), 3)
    with pytest.raises(NoDesignError, match="unmodelled lag"):
        rectify(log, memory=0, decimate=1, decay=0.5, method="lmi")


def test_a_small_lag_widens_the_set_and_withdraws_the_confidence():
    plant = lagging(0.08)
    design = rectify(seen(fly(plant, 600, process=1e-3), 3), decay=0.85, method="lmi")
    assert design.confidence is None
    assert "unmodelled lag" in design.warnings[0]
    assert "no confidence is claimed" in design.assumptions[-1]
    loop = plant.A[1] + plant.B[1] @ np.pad(design.modes[0].F, ((0, 0), (0, 1)))
    assert np.abs(np.linalg.eigvals(loop)).max() < design.decay


def test_a_missing_state_gets_memory():
    design = rectify(seen(fly(PLANT, 600, sensor=1e-3), 2))
    assert design.memory > 0 and truth(PLANT, design, 2) < design.decay + 0.02


def test_a_mild_nonlinearity_is_stated():
    log = fly(PLANT, 600, length=1, process=1e-3)
    x = log.x.copy()
    x[1::2, 2] += 0.02 * log.u[::2, 0] ** 2 - 0.02
    assert "nonlinear" in rectify(replace(log, x=x), decay=0.9).warnings[0]


@pytest.mark.parametrize(
    "options", [{}, {"process": 0.02}, {"hold": 15}, {"sensor": 0.01, "hold": 4}]
)
@pytest.mark.parametrize("delay", [1, 5])
def test_a_delay_is_found(delay, options):
    design = rectify(fly(PLANT, 600, delay=delay, **options), method="lmi", decay=0.9)
    assert (design.delay, design.memory, design.grade) == (delay, 0, "certified")
    assert f"delay of {delay} sample" in " ".join(design.notes)


def test_a_delay_that_is_not_there_gets_a_hint():
    with pytest.raises(NoDesignError, match="Design with --delay 0"):
        rectify(fly(PLANT, 300, process=0.01), delay=2)

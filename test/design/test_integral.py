"""Integral action and angles, flown on the true plant."""

from dataclasses import replace

import numpy as np
import pytest
from design_checks import plant_of

from benchmarks.certificates_data import fly
from benchmarks.hidden_plants import record, sampled
from rectify_ros import read_design, rectify, rectify_model, write_design
from rectify_ros.errors import InputError, NoDesignError

MOTOR = plant_of([[[0.9]], [[0.8]]], [[[0.1]], [[0.3]]])
CART = plant_of([[[1, 0.05], [0, 0.9]]], [[[0], [0.5]]])


def flown(A, B, design, modes, load):
    law, x, log = design.controller(), np.zeros(A.shape[1]), []
    for q in modes:
        u = law.step(x[: design.state_size], q)
        log.append([*x[: design.state_size], *u])
        x = A[q - 1] @ x + B[q - 1] @ (u - load)
    return np.array(log)


def stacked(plant):
    return np.array(list(plant.A.values())), np.array(list(plant.B.values()))


@pytest.mark.parametrize("options", [{}, {"decay": 0.9}, {"method": "lmi"}])
@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_a_load_leaves_no_error_and_a_switch_no_jolt(noise, options, tmp_path):
    write_design(
        tmp_path / "d.yaml", rectify(fly(MOTOR, 300, process=noise), integral="x1", **options)
    )
    design = read_design(tmp_path / "d.yaml")
    log = flown(*stacked(MOTOR), design, [1] * 400 + [2] * 50, 0.3)
    assert design.grade == "certified" and design.format == 2
    assert np.abs(log[399:] - [0, 0.3]).max() < 0.006


def test_the_certificate_covers_the_integrators_under_any_switching():
    design = rectify(fly(MOTOR, 300, process=1e-3), integral=["x1"])
    law, x, before = design.controller(), np.ones(1), np.inf
    for q in np.random.default_rng(0).integers(1, 3, 60):
        x = MOTOR.A[q] @ x + MOTOR.B[q] @ law.step(x, q)
        assert law.value <= design.decay**2 * before
        before = law.value


def test_an_encoder_alone_holds_a_lagging_joint_under_a_load():
    A = [[[0, 1, 0], [-2 / J, -0.2 / J, 1 / J], [0, 0, -50]] for J in (0.1, 0.15)]
    plant = sampled(A, [[[0], [0], [50]]] * 2, 0.01, 1)
    design = rectify(record(plant, hold=5, noise=1e-5), integral=["x1"])
    log = flown(plant.A, plant.B, design, [1] * 800 + [2] * 100, 0.5)
    assert design.memory > 0 and np.abs(log[:100, 0]).max() > 0.01
    assert np.abs(log[799:, 0]).max() < 1e-3


def test_integrators_that_the_inputs_cannot_serve_are_refused():
    with pytest.raises(InputError, match="1 input can serve at most 1 integrator"):
        rectify_model(CART.A, CART.B, integral="x1,x2")
    with pytest.raises(NoDesignError, match="cannot serve integrators on x2"):
        rectify(fly(CART, 200, process=1e-3), integral="x2")


def test_measurements_go_by_the_names_that_state_takes():
    log = replace(fly(CART, 50), state_names=("Pos (m)", "rate"))
    assert {rectify(log, integral=name).integral for name in ("pos", "x1", [0])} == {(0,)}
    with pytest.raises(InputError, match=r"--angles names 'yaw'.*Pos \(m\), rate"):
        rectify(log, angles="yaw")


def test_a_log_that_crosses_pi_gives_the_same_design_or_a_hint():
    log = fly(plant_of([[[1.0]]], [[[0.05]]]), 400, process=1e-3)
    log = replace(log, x=log.x - log.x.mean() + 3.1)
    wrapped = replace(log, x=(log.x + np.pi) % (2 * np.pi) - np.pi)
    plain, design = (rectify(each, setpoint=[3], angles="x1") for each in (log, wrapped))
    assert pytest.approx(plain.modes[0].F, rel=1e-6) == design.modes[0].F
    assert design.controller().step([-3.0], 1)[0] < 0
    assert "--angles x1" in rectify(wrapped, setpoint=[3]).warnings[0]

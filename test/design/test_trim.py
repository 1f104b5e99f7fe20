"""The trim of a plant whose states are known far better than P weighs them."""

from dataclasses import replace

import numpy as np

from benchmarks.certificates_data import fly
from rectify_ros.design import rectify
from rectify_ros.plants.linear import load_plant

UAV = load_plant("uav")


def trimmed_design(offset):
    point, trims = np.linspace(-100, 200, 7), {1: np.ones(5), 2: -np.arange(5.0)}
    log = fly(UAV, 600, length=10, process=1e-3, offset=dict.fromkeys(UAV.modes, offset))
    log = replace(log, x=log.x + point, u=log.u + [trims[q] for q in log.mode])
    return rectify(log, decay=0.87, method="lmi", setpoint=point), trims


def test_noise_does_not_pass_for_a_set_point_out_of_reach():
    design, trims = trimmed_design(np.zeros(7))
    assert not any("set point" in warning for warning in design.warnings)
    for q in UAV.modes:
        assert np.abs(UAV.B[q] @ (design.mode(q).u_trim - trims[q])).max() < 3e-4


def test_an_offset_below_the_noise_that_no_input_cancels_is_named():
    across = np.linalg.svd(UAV.B[1])[0][:, -1]
    design, _ = trimmed_design(1e-3 * across)
    assert any("Mode 1 cannot hold the set point" in warning for warning in design.warnings)

from dataclasses import replace

import numpy as np
import pytest
from hand_designs import design_text, law
from memory_designs import SETPOINT, TRIMS, Spring, spring_design

from rectify_ros import InputError, rectify_model
from rectify_ros.certificate.file import parse_design


def test_v_falls_on_the_true_plant_once_the_memory_is_full():
    design, plant, values = spring_design(), Spring((1.0, 2.0)), []
    controller = design.controller()
    for _ in range(100):
        plant.step(controller.step(plant.measure(), 2), 2)
        values.append(controller.value)
    assert (np.divide(values[2:], values[1:-1]) <= design.decay**2 * (1 + 1e-6)).all()


def test_it_starts_as_if_at_rest_and_remembers_the_clipped_input():
    design = spring_design(input_min=np.array([0.4]))
    controller, F = design.controller(), design.mode(1).F[0]
    for _ in range(2):
        assert controller.value == 0
        assert TRIMS[1] + F @ [1, 1, 0] < 0.4 == controller.step([SETPOINT + 1], 1)
        u = controller.step([SETPOINT], 1)
        assert u == pytest.approx(TRIMS[1] + F @ [0, 1, 0.4 - TRIMS[1]])
        controller.reset()


def test_it_serves_the_released_laws():
    assert parse_design(design_text()).controller().step([1, 2], 2) == law([1, 2], 2)
    design = rectify_model([[[1.1]]], [[[1.0]]], decay=0.9, delay=2)
    controller, sent = design.controller(), [0.0, 0.0]
    for x in (1.0, -2.0, 3.0, 0.5):
        u = controller.step([x], 1)
        assert u == pytest.approx(design.input([x], 1, sent[-2:]))
        assert controller.value == pytest.approx(design.lyapunov([x], sent[-2:]))
        sent.append(u[0])


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize(
    ("y", "mode"), [([np.nan], 1), (np.array([np.inf]), 1), ([1, 2], 1), ([1], 9), ([1e308], 1)]
)
def test_a_refused_step_changes_nothing(y, mode):
    design = spring_design()
    design = replace(design, modes=tuple(replace(q, F=10 * q.F) for q in design.modes))
    refused, plain = design.controller(), design.controller()
    for controller in (refused, plain):
        controller.step([3.0], 1)
    with pytest.raises(InputError):
        refused.step(y, mode)
    assert refused.step([2.5], 1) == plain.step([2.5], 1)

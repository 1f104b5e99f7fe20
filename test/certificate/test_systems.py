import sys
from dataclasses import replace

import numpy as np
import pytest
from memory_designs import SETPOINT, Spring, spring_design
from sample_logs import A, B

from rectify_ros import InputError, rectify_model
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.systems import to_control


def with_integrator(design):
    layout, gain = Layout(1, 1, design.memory, integral=(0,)), np.array([[0.5]])
    modes = []
    for entry in design.modes:
        rows = design.layout.measured_rows(entry.model)
        rows = replace(rows, A=np.pad(rows.A, ((0, 0), (0, 1))), right=np.zeros((1, 5)))
        model, F = layout.completed(rows, gain), np.append(entry.F, -0.01)[None]
        modes.append(replace(entry, F=F, model=model, integral_gain=gain))
    return replace(design, modes=tuple(modes), integral=(0,), P=np.eye(layout.size))


@pytest.mark.parametrize("design", [spring_design(), with_integrator(spring_design())])
def test_the_closed_loop_is_the_law_on_the_true_plant(design):
    control = pytest.importorskip("control")
    plant, controller = to_control(design, 2)
    assert plant.dt == controller.dt == design.dt
    push, law, true, expected = np.sin(np.arange(60.0)), design.controller(), Spring((0, 0)), []
    for extra in push:
        expected.append(true.measure()[0] - SETPOINT)
        true.step(law.step(true.measure(), 2) + extra, 2)
    loop = control.feedback(plant, controller, sign=+1)
    np.testing.assert_allclose(control.forced_response(loop, U=push).outputs, expected, atol=1e-10)
    assert np.abs(expected).max() > 0.01


@pytest.mark.parametrize("delay", [0, 2])
def test_the_signals_connect_by_name(delay):
    control = pytest.importorskip("control")
    design = rectify_model(A, B, dt=0.05, delay=delay)
    design = replace(design, state_names=("gyro.x", "gyro[x]"), input_names=("stick",))
    plant, controller = to_control(design, 1)
    assert plant.output_labels == controller.input_labels == ["gyro_x", "gyro_x_"]
    assert plant.input_labels == controller.output_labels == ["stick"]
    loop = control.interconnect([plant, controller], inplist=["plant.stick"], outlist=["gyro_x"])
    assert max(abs(loop.poles())) == pytest.approx(max(abs(design.mode(1).eigenvalues)))


def test_a_missing_package_or_model_is_named(monkeypatch):
    design = spring_design()
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(InputError, match="pip install control"):
        to_control(design, 1)
    with pytest.raises(InputError, match="no model of mode 1"):
        to_control(replace(design, modes=(replace(design.modes[0], model=None),)), 1)

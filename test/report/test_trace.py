from dataclasses import replace

import numpy as np
import pytest
from memory_designs import DT, SETPOINT, Spring, spring_design
from sample_logs import A, B

from rectify_ros.design.pipeline import rectify_model
from rectify_ros.errors import InputError
from rectify_ros.logs.read import from_arrays
from rectify_ros.report.trace import recorded_trace, simulated_trace


def test_only_the_kick_breaks_the_bound(design, regulate):
    run = regulate(design, kick=20)
    trace = recorded_trace(design, run)
    assert np.flatnonzero(trace.breach).tolist() == [21]
    np.testing.assert_allclose(trace.V, [design.lyapunov(x) for x in run.x])
    np.testing.assert_allclose(
        trace.bound[:21], trace.V[0] * design.decay ** (2 * np.arange(21)), 1e-5
    )


def test_with_a_delay_v_includes_the_pending_input(regulate):
    design = rectify_model(A, B, dt=0.05, decay=0.95, delay=1)
    run = regulate(design)
    trace = recorded_trace(design, run)
    assert trace.V[4] == pytest.approx(design.lyapunov(run.x[5], run.u[4]))
    assert not trace.breach.any()


def test_a_run_at_another_rate_is_refused(design, regulate):
    with pytest.raises(InputError, match=r"sampled every 0\.1 s"):
        recorded_trace(design, replace(regulate(design), dt=0.1))


@pytest.mark.parametrize("stride", [1, 3])
def test_v_of_a_run_with_memory_and_set_points_is_the_controllers_own(stride):
    design, plant, rows, values = spring_design(stride), Spring(), [], []
    law = design.controller()
    for k in range(2, 150):
        y, mode, setpoint = plant.measure(), 1 + k // 30 % 2, [SETPOINT + (k >= 60)]
        if k % stride == 0 or not rows:
            u = law.step(y, mode, setpoint)
            values.append(law.value)
        rows.append((y, u, mode, setpoint))
        plant.step(u, mode)
    y, u, mode, setpoints = map(np.array, zip(*rows, strict=True))
    trace = recorded_trace(design, from_arrays(y, u, mode, dt=DT), setpoints)
    np.testing.assert_allclose(trace.V, values[-len(trace.V) :], rtol=1e-9)
    assert len(values) - len(trace.V) <= 2 and trace.moved.sum() == 1
    assert not trace.breach[trace.moved].any() and trace.flight.setpoint[-1] == SETPOINT + 1


def test_v_uses_the_inputs_that_were_logged():
    design, u = spring_design(), np.array([3.0, 7.0, 1.0])
    trace = recorded_trace(design, from_arrays([2.0, 2.5, 2.2], u, dt=DT))
    z = np.array([0.2, 0.5, 7.0 - design.mode(1).u_trim[0]])
    assert trace.V[-1] == pytest.approx(z @ design.P @ z / 2)


def test_the_simulation_switches_and_starts_within_the_limits(design):
    limited = replace(design, input_max=np.array([0.01]))
    trace = simulated_trace(limited)
    assert set(trace.mode) == {1, 2} and not trace.breach.any()
    assert trace.V[0] == pytest.approx(limited.unsaturated_level)


def test_integrators_are_read_off_the_inputs_of_a_run_that_starts_late_and_skips_a_step():
    design = rectify_model([[0.9]], [[0.1]], dt=0.05, integral="x1")
    law, x, rows, values = design.controller(), np.zeros(1), [], []
    for _ in range(40):
        rows.append((x, u := law.step(x, 1)))
        values.append(law.value)
        x = 0.9 * x + 0.1 * (u + 0.3)
    del rows[20], values[20]
    trace = recorded_trace(design, from_arrays(*zip(*rows[10:], strict=True), dt=0.05))
    np.testing.assert_allclose(trace.V, values[10:], rtol=1e-8)

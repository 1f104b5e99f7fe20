from dataclasses import replace

import numpy as np
import pytest
from sample_logs import A, B

from rectify_ros.design.pipeline import rectify_model
from rectify_ros.errors import InputError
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


def test_the_simulation_switches_and_starts_within_the_limits(design):
    limited = replace(design, input_max=np.array([0.01]))
    trace = simulated_trace(limited)
    assert set(trace.mode) == {1, 2} and not trace.breach.any()
    assert trace.V[0] == pytest.approx(limited.unsaturated_level)

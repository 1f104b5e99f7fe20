import numpy as np
import pytest

from rectify_ros import from_arrays
from rectify_ros.data.angles import short_way, unwrapped, wrapping_hint

RNG = np.random.default_rng(0)
HEADING = 3 + 1.5 * np.sin(np.arange(400) / 20) + 0.01 * RNG.standard_normal(400)


def log(*columns):
    return from_arrays(np.column_stack(columns), RNG.standard_normal((400, 1)), dt=0.1)


@pytest.mark.parametrize("setpoint", [[3.0, 0.0], None])
def test_a_log_that_crosses_pi_becomes_the_one_that_does_not(setpoint):
    wrapped = log(short_way(HEADING), short_way(HEADING))
    wrapped.fragment[70:] += 1
    x = unwrapped(wrapped, [0], setpoint).x
    assert short_way(x[0, 0] - HEADING[0]) == pytest.approx(0)
    assert x[:, 0] - x[0, 0] == pytest.approx(HEADING - HEADING[0])
    assert setpoint is None or x[:, 0] == pytest.approx(HEADING)
    assert (x[:, 1] == wrapped.x[:, 1]).all() and np.abs(wrapped.x).max() <= np.pi


def test_only_a_column_that_jumps_by_a_turn_gets_the_hint():
    wild, square = RNG.uniform(-3.1, 3.1, 400), 5.0 * (np.arange(400) // 50 % 2)
    experiment = log(HEADING, short_way(HEADING), wild, square)
    assert wrapping_hint(experiment) == "x2 jumps by 2 pi. If it is an angle, give --angles x2."
    assert not wrapping_hint(unwrapped(experiment, [1]))

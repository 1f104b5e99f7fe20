from dataclasses import replace

import numpy as np
import pytest
from memory_designs import Spring, spring_design

from rectify_ros import rectify_model
from rectify_ros.report import flights


def test_the_flight_is_that_of_the_true_plant():
    design = spring_design()
    course = flights.plan(design)
    flight = flights.fly(design, np.full(200, 2), course, kick=0, step=100)
    plant, law = Spring((0, 0)), design.controller()
    for k in range(200):
        assert flight.y[k] == pytest.approx(plant.measure())
        u = law.step(plant.measure(), 2, course.setpoint if k >= 100 else None)
        plant.step(u + course.push * (k < course.pulse), 2)
    assert np.ptp(flight.y[:100]) > 0.5 and flight.y[-1] == pytest.approx(course.setpoint, abs=1e-2)


def test_settling_times_are_those_of_the_closed_form():
    design = rectify_model([[1.0]], [[1.0]], dt=0.1, eigenvalues={1: [0.9]})
    step = flights.response(design, 1, flights.plan(design), step=True)
    assert step.steps == np.ceil(np.log(0.05) / np.log(0.9))
    assert step.settling_time(design) == "2.9 s"


@pytest.mark.parametrize(("pole", "text"), [(1.01, "never"), (0.99999, "over 320 s")])
def test_a_loop_that_is_unstable_or_very_slow_gets_no_settling_time(pole, text):
    design = rectify_model([[1.0]], [[1.0]], dt=0.1)
    other = replace(design, modes=(replace(design.modes[0], F=np.array([[pole - 1]])),))
    assert flights.response(other, 1, flights.plan(design)).settling_time(design) == text


def test_the_step_goes_where_every_mode_can_rest_within_its_limits():
    A, B = 0.5 * np.eye(2), [np.eye(2), np.diag([1.0, 0.0])]
    design = rectify_model([A, A], B, input_min=-0.1, input_max=0.1)
    np.testing.assert_allclose(flights.plan(design).setpoint, [0.1, 0], atol=1e-9)


def test_switching_keeps_the_dwell_time():
    modes = flights.taking_turns(spring_design(dwell_time=0.5), [1, 2], 200)
    assert np.diff(np.flatnonzero(np.diff(modes, prepend=0))).min() >= 25 and set(modes) == {1, 2}

from functools import cache

import numpy as np
import pytest

from benchmarks.faults_flight import Flight, Linear
from rectify_ros.errors import InputError
from rectify_ros.runtime.estimates import Estimates


@cache
def known(noise=0.02):
    return Linear(1, "offset", noise).known_design()


def flying(noise=0.02, **given):
    flight = Flight(Linear(1, "offset", noise), known(noise), **given)
    flight.fly(1, 1)
    return flight


def test_a_fault_is_flagged_at_once_and_recorded_once_it_has_lasted():
    flight = flying()
    assert not any(flight.flags) and flight.estimates[-1] == 1
    flight.fly(0.25, 3)
    assert flight.regulator.alarm and flight.estimates[-1] is None
    assert "if that lasts" in flight.regulator.learning.describe(1)
    flight.fly(4, 3)
    assert flight.estimates[-1] == 3
    assert "recording it as mode 3" in flight.regulator.learning.describe(1)
    flight.fly(2, 2)
    assert not flight.flags[-1] and flight.estimates[-1] in (1, 2)


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("upset", ["kick", "bad sample", "gust", "noise", "set point"])
def test_an_upset_is_no_new_mode(upset, noise):
    flight = flying(noise)
    for k in range(5):
        if upset == "kick":
            flight.y = flight.robot.start(5 * flight.robot.kick, 1)
        elif upset == "bad sample":
            flight.y = flight.y + 10
        elif upset == "gust":
            flight.fly(1, 1, push=(-1.0) ** k)
        elif upset == "set point":
            flight.regulator.command(np.full(3, k))
        flight.fly(10, 1, noise=8 if upset == "noise" else 1)
    assert 3 not in flight.estimates and not flight.flags[-1]
    assert upset in ("gust", "noise") or not any(flight.flags)


@pytest.mark.parametrize("amplitude", [0.0, 0.3])
def test_an_unknown_mode_gets_a_known_gain_and_only_the_dither_that_was_allowed(amplitude):
    flight = flying(**{"excitation.amplitude": [amplitude]})
    flight.fly(5, 3)
    x, u = np.hsplit(np.array(flight.rows[-60:]), [3])
    extra = min(np.abs(u - x @ q.F.T - q.u_trim).max() for q in known().modes)
    assert 0.8 * amplitude <= extra <= amplitude + 1e-9


def test_dither_stays_within_the_input_limits():
    flight = flying(**{"input.min": [-0.2], "input.max": [0.2]})
    flight.fly(5, 3)
    assert np.abs(np.array(flight.rows)[:, 3:]).max() == 0.2


def test_the_fallback_is_sent_if_an_unknown_mode_leaves_the_bounds():
    bounds = {"excitation.state_min": [-0.3], "excitation.state_max": [0.3], "fallback": [0.1]}
    flight = flying(**bounds)
    flight.y = flight.robot.start(3 * flight.robot.kick, 1)
    flight.fly(0, 1)
    assert not flight.regulator.fault
    flight.fly(2, 3)
    assert flight.rows[-1][3:] == [0.1, 0.1] and "left its bounds" in flight.regulator.fault


def test_nothing_is_learned_beyond_the_limit():
    flight = flying(**{"mode.limit": 2})
    flight.fly(5, 3)
    assert flight.flags[-1] and 3 not in flight.estimates
    assert "mode.limit is 2" in flight.regulator.learning.describe(1)


def test_a_learned_design_waits_to_be_applied_and_can_be_taken_back():
    flight = flying(0.0)
    designs = flight.regulator.designs
    designs.offer(flight.learn(3, timed=False))
    flight.fly(0.5, 3)
    assert "call ~/apply" in flight.regulator.learning.describe(1)
    assert np.ptp(np.array(flight.rows[-2:]), axis=0).max() < 0.01
    designs.apply()
    flight.fly(3, 3)
    assert flight.estimates[-1] == 3 and not flight.regulator.alarm
    assert np.abs(flight.y).max() < 1e-6
    designs.roll_back()
    flight.fly(1, 3)
    assert flight.flags[-1] and not flight.regulator.fault


def test_learning_needs_detection():
    with pytest.raises(InputError, match=r"mode\.learn needs mode\.detect"):
        flying(**{"mode.detect": False})


def test_a_step_is_labelled_only_if_the_estimate_stands_after_it():
    estimates = Estimates(0.02)
    assert estimates.in_force(0.0) is None
    estimates.note_design(0.0, False)
    estimates.note_design(0.5, True)
    for k in [*range(50, 150), *range(200, 300)]:
        estimates.add(0.02 * k + 0.001, 1 if k < 100 else 2)
    assert (estimates.in_force(0.4), estimates.in_force(0.6)) == (False, True)
    labels = [estimates.mode(t) for t in (1.2, 1.8, 2.1, 2.9, 3.3, 4.5, 5.9)]
    assert labels == [1, None, 2, None, None, 2, None]

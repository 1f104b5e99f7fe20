"""The regulator with commanded set points, integrators and angles."""

from dataclasses import replace

import numpy as np
import pytest
from memory_designs import DT, SETPOINT, TRIMS, Spring, spring_design

from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.runtime.regulator import Regulator

PLAIN, SUMMING = spring_design(memory=2), spring_design(memory=2, integral=(0,))


def regulator_for(design, given=None):
    plant = {"state_size": 1, "input_size": 1, "modes": [1, 2], "dt": DT}
    complete_plant(settings := settings_for("controller", plant | (given or {})))
    return swapped(Regulator(settings), design) if design else Regulator(settings)


def swapped(regulator, design):
    regulator.designs.offer(design)
    regulator.designs.apply()
    return regulator


def fly(regulator, plant, setpoints, mode=1, load=0.0, gain=1.0, seen=lambda y: y):
    """Return rows of the measurement, the input and the alarm. None leaves the set point alone."""
    rows = []
    for setpoint in setpoints:
        if setpoint is not None:
            regulator.command([setpoint])
        u = regulator.answer(seen(y := plant.measure()), mode, True)
        regulator.observe()
        plant.step(TRIMS[mode] + gain * (u - TRIMS[mode]) - load, mode)
        rows.append([y[0], u[0], regulator.alarm])
    return np.array(rows)


@pytest.mark.parametrize("stride", [1, 2])
@pytest.mark.parametrize("integral", [(), (0,)])
@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_steps_ramps_and_switches_are_followed_as_by_the_object_without_alarm(
    stride, integral, noise
):
    design = spring_design(stride, noise=noise, memory=2, integral=integral)
    regulator, law, plant = regulator_for(design), design.controller(), Spring((0, 0), noise)
    for mode, setpoints in ((1, [5.0] * 40), (2, np.linspace(5, -3, 300)), (1, [-3.0] * 500)):
        answers = []
        for k, setpoint in enumerate(setpoints):
            seen = []
            row = fly(regulator, plant, [setpoint], mode, seen=lambda y, s=seen: s.append(y) or y)
            if k % stride == 0:
                answers.append(row[0, 1] - law.step(seen[0], mode, [setpoint])[0])
            assert not row[0, 2]
        assert np.abs(answers).max() < 1e-9 and not regulator.monitor.blind
    assert plant.measure() == pytest.approx(-3, abs=0.01)


def test_saturation_after_a_step_is_no_alarm():
    regulator = regulator_for(PLAIN, {"input.min": -4, "input.max": 4})
    rows = fly(regulator, Spring((0, 0)), [SETPOINT] * 5 + [5.3] * 400)
    assert regulator.saturations > 3 and not rows[:, 2].any()
    assert rows[-1, 0] == pytest.approx(5.3)


@pytest.mark.parametrize("design", [PLAIN, SUMMING])
def test_a_reversed_actuator_still_is_one(design):
    regulator, plant = regulator_for(design), Spring((0, 0))
    assert not fly(regulator, plant, [3.0] * 100)[:, 2].any()
    fly(regulator, plant, np.linspace(3, 4, 100), gain=-1)
    assert regulator.v_rises and regulator.mispredicts


@pytest.mark.parametrize("noise", [0.0, 1e-4])
def test_a_constant_load_is_taken_up_without_alarm(noise):
    design = spring_design(noise=noise, memory=2, integral=(0,))
    rows = fly(regulator_for(design), Spring((0, 0), noise), [None] * 900, load=-3)
    assert rows[-1, 0] == pytest.approx(SETPOINT, abs=1e-3) and not rows[25:, 2].any()


def test_a_swap_carries_the_load_over_and_a_fallback_or_a_pause_drops_it():
    regulator, plant = regulator_for(SUMMING), Spring((0, 0))
    held = fly(regulator, plant, [3.0] * 900, load=2)[-1, 1]
    swapped(regulator, spring_design(effort=0.1, integral=(0,)))
    assert fly(regulator, plant, [None] * 20, load=2)[:, 1] == pytest.approx(held, abs=1e-5)
    steady = regulator.fall_back("stale")
    assert steady == pytest.approx(held - 2, abs=1e-5)
    for interruption in (lambda: regulator.fall_back("stale"), regulator.pause):
        fly(regulator, plant, [None] * 900, load=2)
        interruption()
        inputs = [regulator.answer(np.array([3.0]), 1, False) for _ in range(30)]
        assert inputs[-1] == pytest.approx(steady, abs=1e-5)


def test_a_revised_answer_is_summed_once():
    revised, plain = (regulator_for(SUMMING, {"input.max": 3}) for _ in range(2))
    for y, setpoint in ((2.5, 2), (2.6, 4), (0.0, 4), (2.7, 3), (2.9, 3), (3.0, 3)):
        revised.command([setpoint])
        plain.command([setpoint])
        revised.answer(np.array([y]), 1, True)
        assert revised.revise(2) == pytest.approx(plain.answer(np.array([y]), 2, True))


def test_a_refused_set_point_leaves_the_old_one_and_the_baseline_follows_too():
    regulator = regulator_for(None, {"baseline.gain": [-2], "setpoint": [SETPOINT]})
    for setpoint in ([4.0], [np.nan], [1.0, 2.0]):
        regulator.command(setpoint)
        assert regulator.answer(np.array([3.0]), 1, True) == 2
    assert "length 1" in regulator.refusal
    rows = fly(swapped(regulator, PLAIN), Spring(), [None] * 400)
    assert rows[-1, 0] == pytest.approx(4)


@pytest.mark.parametrize("given", [{}, {"state.angles": ["x1"]}])
def test_crossing_pi_changes_nothing_even_with_lost_states_and_an_inferred_mode(given):
    design = SUMMING if given else replace(SUMMING, angles=(0,))
    detect, runs = {"mode.detect": True, "mode.initial": 1}, []
    for regulator, seen in (
        (regulator_for(SUMMING, detect), lambda y: y),
        (regulator_for(design, detect | given), lambda y: np.angle(np.exp(1j * y))),
    ):
        plant = Spring((0, 0))
        runs.append(fly(regulator, plant, np.linspace(2, 4, 150), seen=seen))
        regulator.answer(seen(np.array([3.0])), 1, False, steps=3)
        runs.append(fly(regulator, plant, [3.1] * 3, seen=seen))
        assert regulator.mode == 1
    assert runs[2] == pytest.approx(runs[0]) and not runs[2][:, 2].any()
    assert runs[3][:, 1] == pytest.approx(runs[1][:, 1])

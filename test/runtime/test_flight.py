"""The regulator with a design that has memory, or a longer sample time."""

from dataclasses import replace

import numpy as np
import pytest
from memory_designs import DT, SETPOINT, TRIMS, Spring, spring_design

from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.runtime.regulator import Regulator

DESIGN = spring_design()


def regulator_for(design, given=None):
    plant = {"state_size": 1, "input_size": 1, "modes": [1, 2], "dt": DT}
    complete_plant(settings := settings_for("controller", plant | (given or {})))
    regulator = Regulator(settings)
    if design is not None:
        swap(regulator, design)
    return regulator


def swap(regulator, design):
    regulator.designs.offer(design)
    regulator.designs.apply()


def fly(regulator, plant, modes, labels=None):
    """Return rows of the measurement's error, the input, V and the alarm."""
    rows = []
    for mode, label in zip(modes, labels or modes, strict=True):
        y = plant.measure()
        plant.step(u := regulator.answer(y, label, True), mode)
        rows.append([y[0] - SETPOINT, u[0], regulator.observe() or 0.0, regulator.alarm])
    return np.array(rows)


def ask(regulator, error, mode=1, follows=True, steps=0):
    return regulator.answer(np.array([SETPOINT + error]), mode, follows, steps=steps)[0]


def law(*z, mode=1, design=DESIGN):
    return pytest.approx(TRIMS[mode] + design.mode(mode).F[0] @ z)


@pytest.mark.parametrize("stride", [1, 3])
def test_it_sends_what_the_controller_object_does_and_no_switch_is_an_alarm(stride):
    design = spring_design(stride, memory=2, input_max=np.array([50.0]))
    regulator, controller = regulator_for(design), design.controller()
    modes = np.repeat(np.random.default_rng(0).integers(1, 3, 40), 13).tolist()
    rows = fly(regulator, Spring((1.0, 2.0)), modes)
    for k, (error, u, value, _) in enumerate(rows):
        if k % stride == 0:
            expected = controller.step([SETPOINT + error], modes[k])[0]
        assert (u, value) == pytest.approx((expected, controller.value))
    assert not rows[:, 3].any() and not regulator.monitor.blind


def test_the_memory_holds_what_the_nodes_own_limits_let_through():
    regulator = regulator_for(DESIGN, {"input.min": -1.5})
    assert ask(regulator, 20.0) == -1.5 and regulator.saturations == 1
    assert ask(regulator, 10.0) == law(10, 20, -1.5 - TRIMS[1])


def test_a_revised_answer_replaces_the_first_in_the_memory():
    regulator = regulator_for(DESIGN)
    first = ask(regulator, 1.0)
    ask(regulator, 2.0)
    (second,) = regulator.revise(2)
    assert second == law(2, 1, first - TRIMS[1], mode=2)
    assert ask(regulator, 3.0, 2) == law(3, 2, second - TRIMS[2], mode=2)


def test_the_memory_holds_the_fallback_and_what_was_measured_under_it():
    regulator = regulator_for(DESIGN, {"fallback": 7})
    ask(regulator, 1.0)
    assert ask(regulator, 2.0, None) == 7
    assert ask(regulator, 3.0) == law(3, 2, 7 - TRIMS[1])
    regulator.fall_back("the state is not finite")
    assert ask(regulator, 5.0, follows=False, steps=2) == law(5, 4, 7 - TRIMS[1])


def test_a_lost_state_is_bridged_and_a_long_gap_starts_from_rest():
    regulator = regulator_for(DESIGN)
    held = ask(regulator, 1.0) - TRIMS[1]
    assert (u := ask(regulator, 4.0, follows=False, steps=3)) == law(4, 3, held)
    assert ask(regulator, -2.0, follows=False, steps=10**6) == law(-2, -2, u - TRIMS[1])


def test_gaps_raise_no_alarm():
    regulator, plant = regulator_for(spring_design(memory=3)), Spring((1.0, 2.0))
    for lost in (1, 2, 8, 1):
        u = fly(regulator, plant, [1] * 9)[-1, 1:2]
        for _ in range(lost):
            plant.step(u, 1)
        plant.step(regulator.answer(plant.measure(), 1, False, steps=lost + 1), 1)
        regulator.observe()
    assert regulator.monitor.violations == 0


@pytest.mark.parametrize("stride", [1, 4])
@pytest.mark.parametrize("samples", [20, 6003])
def test_a_new_design_starts_from_what_was_measured_and_sent(stride, samples):
    regulator, plant = regulator_for(None, {"excitation.amplitude": 1}), Spring()
    y, u = fly(regulator, plant, [2] * samples).T[:2]
    swap(regulator, design := spring_design(stride))
    rows = fly(regulator, plant, [2] * 60)
    z = rows[0, 0], y[-stride], u[-stride:].mean() - TRIMS[2]
    assert rows[0, 1] == law(*z, mode=2, design=design)
    assert not rows[:, 3].any()


def test_a_stop_does_not_wait_for_the_designs_next_step():
    regulator = regulator_for(spring_design(4))
    ask(regulator, 1.0)
    regulator.stopped = "stopped"
    assert ask(regulator, 1.0) == TRIMS[1]
    regulator.stopped = ""
    assert ask(regulator, 1.0) != TRIMS[1]


def test_a_plant_that_runs_away_is_an_alarm_and_a_blind_monitor_says_so():
    regulator = regulator_for(DESIGN)
    for k in range(4):
        ask(regulator, 2.0**k)
        regulator.observe()
    assert regulator.v_rises
    fly(regulator, Spring(), [1, 2] * 110)
    assert regulator.monitor.blind


@pytest.mark.parametrize("stride", [1, 2])
def test_the_mode_is_inferred_from_past_samples(stride):
    design = spring_design(stride, noise=1e-4)
    regulator, plant = regulator_for(design, {"mode.detect": True}), Spring(noise=1e-4)
    for mode in (2, 1, 2):
        fly(regulator, plant, [mode] * 4 * stride, [None] * 4 * stride)
        assert regulator.mode == mode
        fly(regulator, plant, [mode] * 100, [None] * 100)
    assert regulator.mode == 2 and abs(plant.x[0]) < 0.05 and not regulator.alarm


@pytest.mark.parametrize(
    ("asked", "alarm", "stopped"), [("ignore", 0, 0), ("warn", 1, 0), ("react", 1, 1)]
)
def test_a_wrong_label_warns_and_reacts_only_if_asked(asked, alarm, stopped):
    design = replace(spring_design(noise=1e-4), step_noise=100.0)
    given = {"alarm.reaction": "stop", "alarm.prediction": asked}
    regulator, plant = regulator_for(design, given), Spring(noise=1e-4)
    assert not fly(regulator, plant, [1] * 500 + [2] * 500)[:, 3].any()
    fly(regulator, plant, [1] * 25, [2] * 25)
    assert (regulator.alarm, bool(regulator.stopped)) == (alarm, stopped)
    assert regulator.flight.predictions.likelier == (1 if alarm else None)
    regulator.stopped = ""
    fly(regulator, plant, [2] * 30)
    assert not regulator.alarm and not regulator.stopped


def test_a_knock_is_no_misprediction_but_a_lasting_load_is():
    regulator, plant = regulator_for(spring_design(noise=1e-4)), Spring(noise=1e-4)
    for _ in range(5):
        plant.x += [0.5, -1.0]
        for _ in range(10):
            fly(regulator, plant, [1])
            assert not regulator.mispredicts
    for _ in range(25):
        plant.x[1] += 0.1
        fly(regulator, plant, [1])
    assert regulator.mispredicts and regulator.flight.predictions.likelier is None


def test_the_baseline_is_still_there_after_many_designs_and_dithers_only_if_asked():
    regulator = regulator_for(None, {"excitation.amplitude": 1, "baseline.input": 3})
    for _ in range(30):
        swap(regulator, replace(DESIGN))
    while regulator.designs.active:
        regulator.designs.roll_back()
    assert {ask(regulator, 0.0) for _ in range(5)} == {3}
    regulator._settings["excitation.after_rollback"] = True
    assert len({ask(regulator, 0.0) for _ in range(5)}) == 5


def test_switches_within_the_dwell_time_are_pointed_out():
    regulator = regulator_for(spring_design(dwell_time=10 * DT))
    fly(regulator, Spring(), ([1] * 10 + [2] * 10) * 3)
    assert not regulator.flight.hasty
    fly(regulator, Spring(), [1] * 9 + [2] * 5)
    assert regulator.flight.hasty

import dataclasses

import numpy as np
import pytest
from hand_designs import TRIMS, design_text, law
from truth import record

from rectify_ros import rectify, rectify_model
from rectify_ros.certificate.file import parse_design
from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.plants.linear import load_plant
from rectify_ros.runtime.designs import adopt_plant
from rectify_ros.runtime.regulator import Regulator

HAND = parse_design(design_text(), "hand")
PLANT = load_plant("random6")


def regulator_for(design, given=None):
    settings = settings_for("controller", given or {})
    adopt_plant(settings, design)
    complete_plant(settings)
    regulator = Regulator(settings)
    regulator.designs.offer(design)
    regulator.designs.apply(final=True)
    return regulator


def fly(regulator, modes, *, told=True, delay=0, noise=0.0, B=PLANT.B):
    """Close the loop around the true plant; return V at every step."""
    random, x, sent, values = np.random.default_rng(0), np.ones(6), [np.zeros(2)] * delay, []
    for step, mode in enumerate(modes):
        sent.append(regulator.answer(x, mode if told else None, follows=step > 0))
        values.append(regulator.observe())
        x = PLANT.A[mode] @ x + B[mode] @ sent.pop(0) + noise * random.standard_normal(6)
    return np.array(values)


def random_modes(count, dwell=1):
    return np.repeat(np.random.default_rng(1).integers(1, 5, count), dwell).tolist()


@pytest.fixture(scope="module")
def design():
    return rectify(record(PLANT), decay=0.75)


def test_v_falls_as_certified_down_to_underflow_without_an_alarm(design):
    regulator = regulator_for(design)
    values = fly(regulator, random_modes(2500))
    assert (values[1:50] <= design.decay**2 * values[:49] * (1 + 1e-9)).all()
    assert values[-1] == 0
    assert regulator.monitor.violations == 0


def test_noise_raises_no_alarm_but_a_reversed_actuator_does():
    design = rectify(record(PLANT, 600, process_noise=0.01), decay=0.8)
    regulator = regulator_for(design)
    fly(regulator, random_modes(5000), noise=0.01)
    assert regulator.monitor.violations == 0
    fly(regulator, random_modes(10), B={q: -B for q, B in PLANT.B.items()})
    assert regulator.alarm


def test_a_delay_is_compensated():
    A, B = [PLANT.A[1]], [PLANT.B[1]]
    design = rectify_model(A, B, dt=PLANT.dt, decay=0.8, delay=2)
    regulator = regulator_for(design)
    values = fly(regulator, [1] * 40, delay=2)
    assert (values[1:] <= 0.8**2 * values[:-1] * (1 + 1e-5)).all()


def test_the_mode_is_inferred_one_step_after_each_switch(design):
    regulator = regulator_for(design, {"mode.detect": True})
    values = fly(regulator, random_modes(6, dwell=10), told=False)
    assert regulator.mode == random_modes(6)[-1]
    assert values[-1] < 1e-6 * values[0]
    assert regulator.monitor.violations == 0


def test_inputs_are_clipped_to_the_tighter_limit_and_counted():
    limited = dataclasses.replace(HAND, input_min=np.array([-1.0]), input_max=np.array([9.0]))
    regulator = regulator_for(limited, {"input.min": -5, "input.max": 2})
    answers = [regulator.answer(np.array([x, 0.0]), 2, False)[0] for x in (100, -100, 0.5)]
    assert answers == [2, -1, 0.25]
    assert regulator.saturations == 2


def test_the_fallback_is_the_trim_of_the_last_known_mode():
    regulator = regulator_for(HAND)
    regulator.answer(np.ones(2), 2, False)
    assert regulator.answer(np.ones(2), None, True) == TRIMS[2]
    assert regulator.fall_back("stale") == TRIMS[2]


def test_a_state_that_overtook_its_mode_is_answered_again():
    regulator = regulator_for(HAND)
    regulator.answer(np.ones(2), 1, False)
    assert regulator.revise(2) == law([1, 1], 2)


def test_an_alarm_rolls_back_and_stops_when_nothing_is_left():
    regulator = regulator_for(HAND, {"alarm.reaction": "rollback"})
    regulator.designs.offer(parse_design(design_text(2.0), "new"))
    regulator.designs.apply()
    answers = []
    for _ in range(5):
        answers.append(regulator.answer(np.ones(2), 1, True)[0])
        regulator.observe()
    assert answers == [*law([1, 1], 1, 2.0)] * 2 + [*law([1, 1], 1)] * 2 + [TRIMS[1]]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"state_size": 3}, "state_size is 2"),
        ({"modes": [1, 2, 3]}, r"no gain for the modes \[3\]"),
        ({"setpoint": [1, 0]}, "another set point needs another design"),
        ({"dt": 0.03}, "sample time"),
        ({"input.min": 0}, "u_trim of mode 2 is outside"),
        ({"input.max": 1, "fallback": 2}, "'fallback' is outside"),
        ({"mode.detect": True}, "needs the models"),
    ],
)
def test_a_design_for_another_plant_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        regulator_for(HAND, given)


def test_a_design_whose_gain_was_changed_is_refused(design):
    first = dataclasses.replace(design.modes[0], F=1.5 * design.modes[0].F)
    with pytest.raises(Exception, match="certif"):
        regulator_for(dataclasses.replace(design, modes=(first, *design.modes[1:])))

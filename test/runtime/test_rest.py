import numpy as np
import pytest
from memory_designs import DT, lqr_design

from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.runtime.regulator import Regulator

PWM = {"input_size": 1, "input.min": 1100, "input.max": 1900}
JOINT = {"input.fields": ["position[elbow]"]}
FORWARD = {"input_size": 1, "input.topic": "forward_position_controller/commands"}


def regulator_for(given):
    complete_plant(settings := settings_for("controller", {"state_size": 1, "dt": DT} | given))
    return Regulator(settings)


@pytest.mark.parametrize(
    ("given", "rest", "warns"),
    [
        (PWM | {"fallback": 1500}, [1500], False),
        (PWM | {"fallback": 1500, "baseline.input": 1600}, [1600], False),
        (JOINT | {"fallback": 1.2}, [1.2], False),
        (FORWARD | {"fallback": 1.2}, [1.2], False),
        ({"input.fields": ["points[0].positions[a]", "effort[a]"], "fallback": 1}, [1, 0], True),
        ({"input.fields": ["effort[position]"], "input.min": 0}, [0], False),
        ({"input_size": 1, "input.topic": "position_controller/cmd_vel"}, [0], False),
        ({"input_size": 1, "fallback": 7}, [0], True),
    ],
)
def test_the_plant_rests_and_is_dithered_about_a_safe_input(given, rest, warns):
    regulator = regulator_for(given | {"excitation.amplitude": 0.1})
    inputs = np.array([regulator.answer(np.zeros(1), 1, True) for _ in range(50)])
    assert 0.05 < np.abs(inputs - rest).max() <= 0.1
    assert ("fallback" in regulator.excitation.warning) == warns


@pytest.mark.parametrize("given", [PWM, JOINT, FORWARD, JOINT | {"baseline.gain": -1}])
def test_without_a_safe_input_the_controller_does_not_start(given):
    with pytest.raises(InputError, match=r"set baseline\.input, or fallback"):
        regulator_for(given)


def test_a_joint_is_not_taken_to_zero_for_want_of_a_set_point():
    design, given = lqr_design(0.9, 0.1), JOINT | {"fallback": 1.2}
    with pytest.raises(InputError, match=r"position\[elbow\] from 1.2 to 0; name the state"):
        regulator_for(given).designs.offer(design)
    asked = regulator_for(given | {"setpoint": [0]})
    asked.designs.offer(design)
    assert asked.designs.offered is design

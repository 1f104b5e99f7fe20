import numpy as np
import pytest

from rectify_ros.errors import InputError
from rectify_ros.parameters.options import DesignOptions


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"decay": 1.0}, "between 0 and 1"),
        ({"decay": float("nan")}, "not finite"),
        ({"decay": "0.8"}, "must be a number"),
        ({"method": "best"}, "use auto, rectify"),
        ({"max_gain": 0}, "positive"),
        ({"confidence": 99}, "such as 0.99"),
        ({"delay": 1.5}, "whole number"),
        ({"delay": 10**6}, "at most"),
        ({"seed": -1}, "0 or more"),
        ({"attempt": 0}, "1 or more"),
        ({"noise": "sensor"}, "any or process"),
        ({"noise_bound": -1}, "negative"),
        ({"setpoint": [0, np.inf]}, "not finite"),
        ({"setpoint": "up"}, "list of numbers"),
        ({"input_min": [0, 1], "input_max": 1}, "below input_max"),
        ({"eigenvalues": [0.5]}, "map each mode"),
        ({"eigenvalues": {1: ["half"]}}, "list of numbers"),
        ({"eigenvalues": {1: [1.2]}}, "unit disc"),
        ({"eigenvalues": {1: [0.5]}, "method": "lmi"}, "cannot place"),
        ({"decai": 0.8}, "they are decay"),
    ],
)
def test_a_bad_option_is_named(options, text):
    with pytest.raises(InputError, match=text):
        DesignOptions.from_keywords(options)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"setpoint": [1]}, "needs 2 values"),
        ({"input_max": [1, 2]}, "one per input"),
        ({"eigenvalues": {2: [0, 0]}}, "the modes are"),
        ({"eigenvalues": {1: [0, 0]}, "delay": 1}, "needs 5 eigenvalues"),
    ],
)
def test_options_must_suit_the_plant(options, text):
    with pytest.raises(InputError, match=text):
        DesignOptions(**options).sized(2, 3, [1])


def test_eigenvalues_may_be_written_in_several_ways():
    options = DesignOptions(eigenvalues={"1": [0.5, "0.6 + 0.2i", [0.6, -0.2]]})
    assert options.eigenvalues == {1: (0.5, 0.6 + 0.2j, 0.6 - 0.2j)}


def test_all_attempts_together_take_the_stated_risk():
    risks = [DesignOptions(confidence=0.99, attempt=k).risk for k in range(1, 1000)]
    assert 0.0099 < sum(risks) <= 0.01

import numpy as np
import pytest

from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.runtime.excitation import Excitation


def excitation(given):
    base = {"state_size": 2, "input_size": 3, "modes": [1, 2], "dt": 0.1}
    settings = settings_for("controller", base | given)
    complete_plant(settings)
    return Excitation(settings)


@pytest.mark.parametrize("kind", ["uniform", "prbs", "multisine", ["prbs", "multisine", "uniform"]])
def test_dither_is_bounded_per_channel_and_persistently_exciting(kind):
    source = excitation({"excitation.kind": kind, "excitation.amplitude": [1, 10, 0.1]})
    u = np.array([source.input(np.zeros(2), 1, True) for _ in range(300)]) / [1, 10, 0.1]
    assert 0.9 < np.abs(u).max(axis=0).min() <= np.abs(u).max() <= 1 + 1e-12
    hankel = np.hstack([u[shift : 290 + shift] for shift in range(3)])
    assert np.linalg.cond(hankel) < 10


def test_values_are_held():
    source = excitation({"excitation.hold": 4, "excitation.amplitude": 1})
    u = np.array([source.input(np.zeros(2), 1, True) for _ in range(12)])
    assert np.flatnonzero(np.diff(u[:, 0])).tolist() == [3, 7]


def test_only_the_baseline_acts_outside_the_envelope():
    gains = np.arange(12.0).reshape(2, 3, 2)
    source = excitation(
        {
            "excitation.amplitude": 1,
            "excitation.state_max": [2, np.inf],
            "baseline.gain": gains.tolist(),
            "baseline.input": 5,
            "setpoint": [1, 1],
        }
    )
    assert source.input(np.array([3.0, 0]), 2, True).tolist() == (5 + gains[1] @ [2, -1]).tolist()
    assert (source.input(np.array([1.0, 1]), 2, True) != 5).all()


def test_a_gain_of_the_wrong_size_is_refused():
    with pytest.raises(InputError, match="3 x 2 = 6 entries"):
        excitation({"baseline.gain": [1, 2]})

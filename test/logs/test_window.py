import numpy as np
import pytest
from memory_designs import DT, Spring, spring_design

from rectify_ros.data.fragments import Row
from rectify_ros.logs.window import Window
from rectify_ros.parameters.settings import complete_plant, settings_for


def window_for(**given):
    plant = {"state_size": 1, "input_size": 1, "modes": [1, 2], "dt": DT}
    complete_plant(settings := settings_for("collector", plant | given))
    return Window(settings)


def fly(window, dithers, stride=1):
    """Regulate from a noisy sensor, with these amplitudes of dither. A row's line is its number."""
    plant, law = Spring(noise=1e-3), spring_design(stride).controller()
    random = np.random.default_rng(1)
    for amplitude in dithers:
        k, y = window.rows, plant.measure()
        mode = 1 + k // 60 % 2
        if k % stride == 0:
            u = law.step(y, mode)
        sent = u + amplitude * random.uniform(-1, 1)
        window.add(Row(k, 0, mode, y.tolist(), sent.tolist()), f"{k}\n")
        plant.step(sent, mode)
    return np.array(window.text().split(), dtype=int)


@pytest.mark.parametrize("stride", [1, 3])
def test_flight_without_dither_does_not_push_out_the_informative_rows(stride):
    window = window_for(window=1000)
    kept = fly(window, [1.0] * 1200 + [0.0] * 9000, stride)
    assert set(range(1200)) <= set(kept.tolist())
    assert 1900 < len(kept) <= 2000 and kept[-1] == window.rows - 1
    assert 500 < window.excited(1) < 750


def test_new_dither_pushes_out_the_old_even_if_that_had_a_violent_moment():
    kept = fly(window_for(window=500), [1.0] * 300 + [50.0] * 20 + [1.0] * 700 + [0.6] * 1500)
    assert (kept < 1000).sum() == 0


def test_the_status_is_for_the_memory_asked_for():
    window = window_for(memory=4)
    fly(window, [1.0] * 480)
    statuses, supports = window.assess()
    assert [(s.transitions, s.rank, s.informative) for s in statuses] == [
        (4 * 56, 10, True),
        (4 * 56 - 1, 10, True),
    ]
    window = window_for()
    fly(window, [1.0] * 480)
    statuses, supports = window.assess()
    assert (statuses[0].rank, supports[1].memory) == (2, 23)

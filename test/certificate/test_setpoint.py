"""Set points, integrators and angles, through the controller object alone."""

from dataclasses import replace

import numpy as np
import pytest
from hand_designs import design_text
from memory_designs import SETPOINT, Spring, lqr_design, spring_design
from truth import record

from rectify_ros import InputError, from_arrays, rectify
from rectify_ros.certificate.file import dump_design, parse_design
from rectify_ros.certificate.file_keys import design_content
from rectify_ros.plants.linear import load_plant

CART = np.array([[1.0, 0.05], [0.0, 0.9]]), np.array([[0.0], [0.5]])
LAG = np.array([[0.9]]), np.array([[0.1]])
pytestmark = pytest.mark.filterwarnings("error:the set point")


def fly(law, plant, x, steps, setpoint=None, load=0.0):
    states = []
    for _ in range(steps):
        states.append(x := plant[0] @ x + plant[1] @ (law.step(x, 1, setpoint) - load))
    return np.array(states)


def learned(plant, noise=0.0, **options):
    rng, x = np.random.default_rng(0), [np.zeros(len(plant[0]))]
    u = rng.uniform(-1, 1, (400, plant[1].shape[1]))
    for row in u[:-1]:
        x.append(plant[0] @ x[-1] + plant[1] @ row + noise * rng.standard_normal(len(x[0])))
    return rectify(from_arrays(np.array(x), u, dt=0.05), **options)


@pytest.mark.parametrize(("noise", "within"), [(0.0, 1e-6), (1e-3, 0.02)])
def test_a_learned_cart_settles_on_each_set_point_and_keeps_it(noise, within):
    law, x = learned(CART, noise, decay=0.9).controller(), np.zeros(2)
    for setpoint in ([1, 0], [-0.5, 0]):
        x = fly(law, CART, x, 1, setpoint)[-1]
        x = fly(law, CART, x, 300)[-1]
        assert x == pytest.approx(setpoint, abs=within)
        assert law.setpoint.tolist() == setpoint and law.value < 100 * within
    law.reset()
    assert law.step([0, 0], 1) == pytest.approx(0, abs=within)


@pytest.mark.parametrize("integral", [(), (0,)])
def test_each_mode_gets_its_own_steady_input_and_v_falls_from_the_step_on(integral):
    design, plant = spring_design(memory=2, integral=integral), Spring((0.0, 0.0))
    law = design.controller()
    for mode, setpoint in ((1, 3.0), (2, 3.0), (2, -1.0)):
        values = []
        for _ in range(600):
            plant.step(law.step(plant.measure(), mode, [setpoint]), mode)
            values.append(law.value)
        assert plant.measure() == pytest.approx(setpoint, abs=1e-6)
    assert (np.divide(values[1:50], values[:49]) <= design.decay**2 * (1 + 1e-6)).all()


def test_a_fresh_controller_at_its_set_point_starts_with_the_steady_input():
    plant, law = Spring((1.0, -0.05)), spring_design(memory=2).controller()
    first = law.step([SETPOINT + 1], 1, [SETPOINT + 1])
    for _ in range(300):
        plant.step(u := law.step(plant.measure(), 1), 1)
    assert first == pytest.approx(u)


def test_a_set_point_that_is_no_equilibrium_gives_way_to_the_nearest_and_warns_once():
    law = lqr_design(*CART).controller()
    with pytest.warns(UserWarning, match=r"no equilibrium.*nearest possible one, \[1, 0\]") as said:
        for speed in (0.5, 0.4, 0.3):
            x = fly(law, CART, np.zeros(2), 300, [1, speed])[-1]
    assert len(said) == 1
    assert x == pytest.approx([1, 0], abs=1e-5) == law.setpoint


def test_a_set_point_out_of_reach_gives_way_in_that_direction_alone():
    plant = np.diag([0.9, 0.8]), np.array([[0.1, 0.0], [0.0, 0.2]])
    law = lqr_design(*plant, input_min=-np.ones(2), input_max=np.ones(2)).controller()
    with pytest.warns(UserWarning, match=r"out of the inputs' reach.*\[1, -0.5\]"):
        assert fly(law, plant, np.zeros(2), 300, [3, -0.5])[-1] == pytest.approx([1, -0.5])


def test_a_spare_input_takes_over_what_a_limited_one_cannot_give():
    plant = LAG[0], np.array([[0.1, 0.1]])
    law = lqr_design(*plant, input_max=np.array([0.2, 5.0])).controller()
    assert fly(law, plant, np.zeros(1), 300, [3])[-1] == pytest.approx(3)


def test_a_set_point_far_from_the_data_is_followed_with_a_warning():
    span = {"recorded_min": np.array([-1.0]), "recorded_max": np.array([1.0])}
    law = parse_design(dump_design(lqr_design(*LAG, **span))).controller()
    fly(law, LAG, np.zeros(1), 1, [2.5])
    with pytest.warns(UserWarning, match=r"far outside the recorded data in x1.*\[1\]"):
        assert fly(law, LAG, np.zeros(1), 300, [10])[-1] == pytest.approx(10)


@pytest.mark.parametrize("setpoint", [[np.nan], [1, 2], [], [1e200], "far"])
def test_an_unusable_set_point_is_refused_and_the_old_one_kept(setpoint):
    law = lqr_design(*LAG).controller()
    before = law.step([0], 1, [2])
    with pytest.raises(InputError, match="the set point"):
        law.step([0], 1, setpoint)
    assert law.step([0], 1) == before


def test_a_design_without_models_holds_only_its_own_set_point():
    law = parse_design(design_text()).controller()
    law.step([1, 2], 1, [0, 0])
    with pytest.raises(InputError, match="needs the model of mode 1"):
        law.step([1, 2], 1, [1, 0])


def test_an_integrator_takes_up_a_load_and_survives_the_file():
    design = parse_design(dump_design(spring_design(integral=(0,))))
    assert design_content(design)["format"] == 2 and design.mode(2).integral_gain == [[0.5]]
    law, plant = design.controller(), Spring()
    for mode in [1] * 600 + [2] * 600:
        plant.step(law.step(plant.measure(), mode) - 0.3, mode)
    assert plant.measure() == pytest.approx(SETPOINT, abs=1e-6)
    law = lqr_design(*LAG, integral=(0,)).controller()
    assert fly(law, LAG, np.zeros(1), 600, load=0.3)[-1] == pytest.approx(0, abs=1e-9)


def test_five_seconds_at_a_limit_do_not_wind_the_integrator_up():
    limits = {"input_min": np.array([-0.3]), "input_max": np.array([0.3])}
    free, limited = (lqr_design(*CART, (0,), 10, **given).controller() for given in ({}, limits))
    usual = fly(free, CART, np.zeros(2), 1500, [20, 0])[:, 0].max() - 20
    run = fly(limited, CART, np.zeros(2), 1500, [20, 0])
    assert np.count_nonzero(run[:, 1] > 1.4) > 5 / 0.025
    assert run[:, 0].max() - 20 < usual / 10 and run[-1] == pytest.approx([20, 0], abs=1e-6)


def test_with_weights_neither_a_step_nor_a_limit_gives_overshoot_or_a_crawl():
    weights = {"state_weights": np.ones(2), "input_weights": np.full(1, 10.0)}
    limits = {"input_min": np.array([-0.3]), "input_max": np.array([0.3])}
    for given, steps in (({}, 150), (limits, 400)):
        law = lqr_design(*CART, (0,), 10, **weights, **given).controller()
        fly(law, CART, np.zeros(2), 1)
        run = fly(law, CART, np.zeros(2), steps, [20, 0])[:, 0]
        assert run.max() < 20 * 1.06 and run[-1] == pytest.approx(20, abs=0.2)
        fresh = lqr_design(*CART, (0,), 10, **weights, **given).controller()
        assert fly(fresh, CART, np.zeros(2), steps, [20, 0])[:, 0] == pytest.approx(run)


def test_an_input_at_its_limit_does_not_stop_the_integrator_of_another():
    plant = 0.9 * np.eye(2), 0.1 * np.eye(2)
    law = lqr_design(*plant, (0, 1), input_max=np.ones(2)).controller()
    x = fly(law, plant, np.zeros(2), 1000, load=np.array([2.0, 0.5]))[-1]
    assert x == pytest.approx([-1, 0], abs=1e-6)
    assert np.abs(fly(law, plant, x, 150, load=np.array([0.0, 0.5]))[-1]).max() < 1e-3


def test_no_integrator_runs_on_without_an_error_of_its_own():
    plant = 0.9 * np.eye(2), np.array([[0.1, -0.06], [-0.06, 0.1]])
    law = lqr_design(*plant, (0, 1), input_max=np.array([1.0, np.inf])).controller()
    inputs = np.array([law.step([-0.5, 0], 1) for _ in range(300)])
    assert inputs[150, 0] == 1 and inputs[-1] == pytest.approx(inputs[150])


@pytest.mark.parametrize("integral", [(), (0,)])
def test_an_angle_goes_the_short_way(integral):
    law = lqr_design(1, 0.05, integral, summed=1e-4, angles=(0,)).controller()
    path = [-3.0]
    for _ in range(2000):
        path.append(path[-1] + 0.05 * law.step([np.angle(np.exp(1j * path[-1]))], 1, [3])[0])
    assert path[-1] == pytest.approx(3 - 2 * np.pi) and np.ptp(path) < 0.35


def test_the_memory_of_an_angle_does_not_jump_with_it():
    plain = spring_design(memory=2, integral=(0,), x_trim=np.array([3.0]))
    laws, plant = [replace(plain, angles=a).controller() for a in ((), (0,))], Spring((1.0, 0.0))
    for k in range(200):
        y, setpoint = plant.measure() + 1, np.array([3.0 + 0.004 * k])
        u = laws[0].step(y, 1, setpoint)
        wrapped = [np.angle(np.exp(1j * value)) for value in (y, setpoint)]
        assert laws[1].step(wrapped[0], 1, wrapped[1]) == pytest.approx(u)
        plant.step(u, 1)


def test_a_dead_input_is_not_asked_to_hold_a_set_point():
    plant = load_plant("uav")
    design = rectify(record(plant), decay=0.8, method="rectify")
    for mode in plant.modes:
        law, x = design.controller(), np.zeros(7)
        with pytest.warns(UserWarning, match="no equilibrium"):
            for _ in range(200):
                x = plant.A[mode] @ x + plant.B[mode] @ (u := law.step(x, mode, np.ones(7)))
        assert x == pytest.approx(law.setpoint, abs=1e-5) and np.abs(u).max() < 1e4


def test_a_learned_integrator_takes_up_a_load_that_the_log_never_saw():
    law = learned(LAG, integral=["x1"]).controller()
    assert fly(law, LAG, np.zeros(1), 2000, load=0.3)[-1] == pytest.approx(0, abs=1e-6)


def test_a_heading_learned_across_pi_turns_the_short_way():
    u = np.random.default_rng(0).uniform(-1, 1, (400, 1))
    heading = 3.1 + 0.05 * (np.cumsum(u, axis=0) - u)
    log = from_arrays(np.angle(np.exp(1j * heading)), u, dt=0.05)
    assert np.ptp(log.x) > 6
    law = rectify(log, angles=["x1"], setpoint=[3.0]).controller()
    path = fly(law, (np.eye(1), np.array([[0.05]])), np.array([-3.0]), 500, [3.0])
    assert path[-1] == pytest.approx(3 - 2 * np.pi) and np.ptp(path) < 0.29

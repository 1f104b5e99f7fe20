from dataclasses import replace

import numpy as np
import pytest
from design_checks import in_units, plant_of
from truth import record

from benchmarks.certificates_data import fly
from benchmarks.design_families import generic
from benchmarks.design_published import published_plant
from benchmarks.detection import regulate
from rectify_ros.design import rectify, rectify_model
from rectify_ros.errors import InputError
from rectify_ros.runtime.detection import ModeDetector

PLANT = published_plant("random6")


@pytest.fixture(scope="module")
def design():
    return rectify(record(PLANT), decay=0.8)


def transition(plant, mode, rng, size=1.0):
    x, u = (size * rng.standard_normal(k) for k in (plant.state_size, plant.input_size))
    return x, u, plant.A[mode] @ x + plant.B[mode] @ u


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e9])
def test_one_exact_transition_shows_the_mode(design, size):
    rng, detector = np.random.default_rng(0), ModeDetector(design)
    for mode in rng.choice(PLANT.modes, 50):
        assert detector.update(*transition(PLANT, mode, rng, size)) == mode


def test_it_never_guesses(design):
    detector = ModeDetector(design)
    for _ in range(100):
        assert detector.update(np.zeros(6), np.zeros(2), np.zeros(6)) is None
    assert detector.update(*transition(PLANT, 3, np.random.default_rng(0))) == 3
    detector.reset()
    assert detector.mode is None and ModeDetector(design, 2).mode == 2


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_unusable_values_change_nothing(design, bad):
    detector = ModeDetector(design, 2)
    assert detector.update(np.full(6, bad), np.zeros(2), np.ones(6)) == 2
    assert detector.update(np.ones(6), np.zeros(2), np.full(6, bad)) == 2
    assert detector.update(*transition(PLANT, 4, np.random.default_rng(0))) == 4


def test_in_closed_loop_each_switch_costs_one_step(design):
    run = regulate(PLANT, design, switches=50, dwell=10, kick=1.0)
    assert run.delays == [1] * 50 and run.false_alarms == 0


@pytest.mark.parametrize("noise", [{"process_noise": 0.02}, {"sensor_noise": 0.01}])
def test_noise_brings_no_false_alarm_and_little_delay(noise):
    noisy = rectify(record(PLANT, 600, **noise), decay=0.8)
    assert regulate(PLANT, noisy, switches=2, dwell=1500, kick=0.0, **noise).false_alarms == 0
    run = regulate(PLANT, noisy, switches=40, dwell=30, kick=1.0, **noise)
    assert run.missed == run.false_alarms == 0 and np.median(run.delays) == 1


def test_noise_that_the_recording_did_not_have_is_adapted_to(design):
    run = regulate(PLANT, design, switches=40, dwell=100, kick=1.0, process_noise=0.001)
    assert run.missed == 0 and run.false_alarms <= 10


def test_single_precision_and_spikes_do_not_mislead(design):
    rng, detector = np.random.default_rng(0), ModeDetector(design, 1)
    for step in range(200):
        x, u, after = (v.astype(np.float32) for v in transition(PLANT, 1, rng))
        after[step % 6] += 20.0 * (step % 50 == 7)
        assert detector.update(x, u, after) == 1


def test_units_do_not_matter():
    plant, experiment = in_units(PLANT, record(PLANT), 0, 1e6)
    detector = ModeDetector(rectify(experiment, decay=0.8))
    for mode in plant.modes:
        data = experiment.transitions(mode)
        assert detector.update(data.X[:, 0], data.U[:, 0], data.X_next[:, 0]) == mode


def test_twin_modes_do_not_keep_the_estimate_unknown():
    base = generic(3, 3, 2)
    plant = plant_of([base.A[1], base.A[1], base.A[2]], [base.B[1]] * 3)
    detector, rng = ModeDetector(rectify_model(plant.A, plant.B)), np.random.default_rng(0)
    assert detector.update(*transition(plant, 2, rng)) in (1, 2)
    assert detector.update(*transition(plant, 3, rng)) == 3


@pytest.mark.parametrize("delay", [0, 2])
def test_trims_and_delay(delay):
    plant, rng = generic(2, 2, 2, size=0.4), np.random.default_rng(0)
    offset = {1: np.array([1.0, -2.0]), 2: np.array([0.5, 3.0])}
    log = fly(plant, 100, length=20, delay=delay, offset=offset)
    detector = ModeDetector(rectify(log, decay=0.9, setpoint=[4.0, -1.0], delay=delay))
    for mode in rng.choice(plant.modes, 20):
        x, u, after = transition(plant, mode, rng)
        pending = rng.standard_normal((delay, 2))
        assert detector.update(x, [u, *pending], after + offset[mode]) == mode


def test_bad_arguments_are_named(design):
    with pytest.raises(InputError, match="no mode 9"):
        ModeDetector(design, 9)
    with pytest.raises(InputError, match="no model of mode 1"):
        ModeDetector(replace(design, modes=tuple(replace(q, model=None) for q in design.modes)))

"""The sets of plants, against the true matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.certificates_data import baseline, distance, fly, random_plant, rounded
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.identify.state_model import identify
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.plants.linear import LinearPlant, load_plant

UAV = load_plant("uav")
SLOW = LinearPlant(0.05, {1: np.array([[0.95, 0.1], [0, 0.9]])}, {1: np.array([[0.0], [0.3]])})


def found(log, **options):
    sizes = log.state_size, log.input_size, log.modes
    return identify(log, DesignOptions(**options).sized(*sizes))


def worst(plant, result):
    return max(distance(plant, model) for model in result.models)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    "noise", [{"process": 0.05}, {"sensor": 0.1}, {"process": 0.05, "sensor": 0.05}]
)
def test_the_set_holds_the_plant_and_is_not_much_larger(noise, closed):
    gains = baseline(SLOW) if closed else None
    logs = (fly(SLOW, 400, seed=seed, gains=gains, dwell=50, **noise) for seed in range(20))
    results = [found(log) for log in logs]
    distances = [worst(SLOW, result) for result in results]
    assert sorted(distances)[-2] < 1
    assert np.median(distances) > 0.2
    assert not any(result.doubts or result.warnings for result in results)


def test_sensor_noise_in_closed_loop_biases_least_squares_but_not_the_set():
    log = fly(SLOW, 20_000, sensor=0.2, gains=baseline(SLOW))
    assert worst(SLOW, found(log, noise="process")) > 3
    result = found(log)
    assert worst(SLOW, result) < 1
    assert result.modes[0].evidence.sensor_noise == pytest.approx([0.2, 0.2], rel=0.1)


def test_single_steps_cannot_remove_the_bias_so_the_set_covers_it():
    assert worst(SLOW, found(fly(SLOW, 5000, length=1, sensor=0.2))) < 1


def test_a_state_that_is_only_sensor_noise_is_not_taken_for_a_fast_one():
    hidden = LinearPlant(0.05, {1: np.diag([0.5, 0.9])}, {1: np.array([[1.0], [0.0]])})
    log = fly(hidden, 700, sensor=0.01)
    log = replace(log, **{k: getattr(log, k)[100:] for k in ("t", "x", "u", "mode", "fragment")})
    with pytest.raises(NoDesignError, match="state x2 moves too little to be told from the noise"):
        found(log)


@pytest.mark.parametrize("step", [1e-6, 1e-2, 0.1])
def test_rounded_logs(step):
    assert worst(UAV, found(rounded(fly(UAV, 400, length=10), step))) < 1


def test_a_fixed_number_of_digits_on_a_diverging_run():
    log, digits = fly(UAV, 200), np.vectorize(lambda value: float(f"{value:.6g}"))
    result = found(replace(log, x=digits(log.x), u=digits(log.u)))
    assert worst(UAV, result) < 1
    assert np.abs(result.models[0].B - UAV.B[1]).max() < 1e-3
    assert "diverges" in result.notes[0]


def test_rounding_is_not_taken_for_dither():
    plant = load_plant("random6")
    log = rounded(fly(plant, 300, length=10, gains=baseline(plant), dither=0), 1e-4)
    with pytest.raises(NoDesignError, match=r"told from the rounding.*dither on the input"):
        found(log)


def test_just_enough_transitions_say_nothing_about_noise():
    with pytest.raises(NotInformativeError, match="say nothing about noise"):
        found(fly(UAV, 12, length=6, process=1e-3))
    assert found(fly(UAV, 13, length=6)).modes[0].evidence.noise == "none"
    assert worst(UAV, found(fly(UAV, 13, length=6, process=1e-3))) < 1


def test_a_file_given_twice_has_no_spare_transitions_either():
    log = fly(SLOW, 3, process=0.01)
    twice = {k: np.concatenate([getattr(log, k)] * 2) for k in ("t", "x", "u", "mode")}
    with pytest.raises(NotInformativeError, match="3 distinct transitions"):
        found(replace(log, **twice, fragment=np.repeat([0, 1], 4)))


def test_a_bound_holds_against_noise_that_is_not_random():
    log = fly(SLOW, 300, length=1)
    x = log.x.copy()
    x[1::2] += 0.01 * np.sign(log.u[::2])
    log = replace(log, x=x)
    assert worst(SLOW, found(log, noise_bound=0.01)) <= 1
    with pytest.raises(NoDesignError, match="noise bound is too small"):
        found(log, noise_bound=0.002)


def test_later_attempts_widen_the_set_slowly():
    log = fly(SLOW, 400, process=0.05)
    first, late = (worst(SLOW, found(log, attempt=k)) for k in (1, 100))
    assert 1.1 < first / late < 2


@pytest.mark.parametrize("seed", [0, 5])
def test_the_start_of_a_run_that_diverges_under_switching_is_kept(seed):
    result = found(fly(UAV, 600, sensor=1e-3, dwell=5, seed=seed))
    assert worst(UAV, result) < 1
    assert not any(fit.evidence.left_out for fit in result.modes)


@pytest.mark.parametrize("seed", [0, 4])
def test_a_well_conditioned_runaway_does_not_pass_for_exact_data(seed):
    rows = {1: [-2.6, 3.3], 2: [-4.4, 4.6], 3: [5.4, -5.3]}
    A = {q: np.array([[0, 1], row]) for q, row in rows.items()}
    plant = LinearPlant(0.1, A, dict.fromkeys(A, np.array([[0.0], [1.0]])))
    assert worst(plant, found(fly(plant, 200, sensor=1e-3, dwell=5, seed=seed))) < 1


def test_coloured_sensor_noise_in_a_weak_direction_is_not_taken_for_the_plant():
    plant = random_plant(np.random.default_rng(8))
    A = 0.9 * plant.A[1] / np.abs(np.linalg.eigvals(plant.A[1])).max()
    plant = LinearPlant(0.05, {1: A}, {1: plant.B[1]})
    log = fly(plant, 2000)
    noise = lfilter([1], [1, -0.7], np.random.default_rng(1).standard_normal(log.x.shape), axis=0)
    assert worst(plant, found(replace(log, x=log.x + 0.001 * noise))) < 1
    with pytest.raises(NoDesignError, match="too little to be told from errors with memory"):
        found(replace(log, x=log.x + 0.01 * noise))

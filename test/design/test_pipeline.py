from dataclasses import replace

import numpy as np
import pytest
from truth import record, true_rate

from benchmarks.certificates_data import fly
from rectify_ros.certificate.file import dump_design
from rectify_ros.design import rectify, rectify_model
from rectify_ros.errors import InputError, NoDesignError, NotInformativeError
from rectify_ros.plants.linear import LinearPlant, load_plant

UAV = load_plant("uav")
A = {1: np.array([[1.0, 0.1], [0.05, 0.98]]), 2: np.array([[1.0, 0.1], [-0.1, 1.02]])}
B = {1: np.array([[0.0], [0.5]]), 2: np.array([[0.0], [0.3]])}
CART = LinearPlant(0.1, A, B)


@pytest.mark.parametrize(("samples", "length"), [(13, 10), (60, 1), (600, 10), (600, 600)])
def test_exact_data_is_rectified_at_the_requested_decay(samples, length):
    design = rectify(record(UAV, samples, length=length), decay=0.8, objective="conditioning")
    assert design.method == "rectify"
    assert design.confidence is None
    assert true_rate(UAV, design) <= design.decay + 1e-12 <= 0.8 + 1e-6
    assert np.sqrt(np.linalg.cond(design.P)) < 118
    for entry in design.modes:
        loop = np.linalg.solve(design.V, (UAV.A[entry.id] + UAV.B[entry.id] @ entry.F) @ design.V)
        assert np.abs(np.triu(loop, 2) + np.tril(loop, -2)).max() < 1e-6
        assert loop.diagonal() == pytest.approx(entry.eigenvalues.real, abs=1e-6)


@pytest.mark.parametrize("noise", [pytest.param(0.0, marks=pytest.mark.long), 1e-3])
def test_units_do_not_matter(noise):
    log, x, u = record(UAV, 300, sensor_noise=noise), np.ones(7), np.ones(5)
    x[0], x[4], u[1] = 1e6, 1e-6, 1e6
    scaled = LinearPlant(
        UAV.dt,
        {q: UAV.A[q] * x[:, None] / x for q in UAV.modes},
        {q: UAV.B[q] * x[:, None] / u for q in UAV.modes},
    )
    design = rectify(replace(log, x=log.x * x, u=log.u * u), decay=0.88)
    assert true_rate(scaled, design) <= design.decay + 1e-9 <= 0.88 + 1e-6


def test_the_same_data_and_seed_give_the_same_file():
    log = record(CART, 200, sensor_noise=1e-3)
    assert dump_design(rectify(log, decay=0.9)) == dump_design(rectify(log, decay=0.9))


def test_an_input_that_never_moves_is_named():
    log = record(UAV)
    with pytest.raises(NotInformativeError, match=r"mode 2 .* 11 of 12\. Input u3 never moves"):
        rectify(replace(log, u=np.where(log.mode[:, None] == 2, log.u * [1, 1, 0, 1, 1], log.u)))


def test_known_matrices_may_be_given_in_three_ways():
    for given in ((A, B), (list(A.values()), list(B.values()))):
        assert true_rate(CART, rectify_model(*given, decay=0.9, method="lmi")) <= 0.9 + 1e-9
    assert rectify_model(A[1], B[1], dt=0.1).modes[0].id == 1
    with pytest.raises(InputError, match="A of mode 1 must be 2 x 2"):
        rectify_model(np.eye(3), B[1])
    with pytest.raises(InputError, match="both need the same"):
        rectify_model(A, B[1])


@pytest.mark.parametrize("noise", [0.0, 1e-4])
def test_a_delayed_loop_falls_as_certified(noise):
    log = fly(CART, 400, length=20, delay=2, process=noise)
    design = rectify(log, decay=0.95, delay=2, method="lmi")
    rng, x, pending = np.random.default_rng(0), np.array([1.0, -1.0]), np.zeros((2, 1))
    for q in rng.integers(1, 3, 100):
        before, u = design.lyapunov(x, pending), design.input(x, q, pending)
        x, pending = A[q] @ x + B[q] @ pending[0], np.vstack([pending[1:], u])
        assert design.lyapunov(x, pending) <= design.decay**2 * before * (1 + 1e-9)


@pytest.mark.parametrize("hold", [1, 5])
@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_a_fast_log_is_decimated_for_a_held_input(hold, noise):
    powers = {q: [np.linalg.matrix_power(A[q], k) for k in range(6)] for q in A}
    slow = LinearPlant(0.5, {q: powers[q][5] for q in A}, {q: sum(powers[q][:5]) @ B[q] for q in A})
    log = fly(CART, 1000, length=20, hold=hold, sensor=noise)
    design = rectify(replace(log, decimate=5), decay=0.7, method="lmi")
    assert design.dt == pytest.approx(0.5)
    assert true_rate(slow, design) <= design.decay + 1e-9 <= 0.7 + 1e-6
    for entry in design.modes:
        gap = np.hstack([slow.A[entry.id] - entry.model.A, slow.B[entry.id] - entry.model.B])
        assert np.abs(gap).max() < max(10 * noise, 1e-12)


@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_each_mode_gets_the_trim_that_holds_the_set_point(noise):
    offset, target = {1: np.array([0, 0.4]), 2: np.array([0, -0.3])}, np.array([2.0, 0.0])
    log = fly(CART, 400, length=10, offset=offset, sensor=noise)
    design = rectify(log, decay=0.9, setpoint=target)
    assert not design.warnings
    for q in A:
        after = A[q] @ target + B[q] @ design.input(target, q) + offset[q]
        assert after == pytest.approx(target, abs=max(noise, 1e-12))


def test_a_set_point_that_a_mode_cannot_hold_is_missed_by_the_stated_amount():
    target, x = np.array([0.0, 1.0]), np.zeros(2)
    design = rectify(record(CART), decay=0.9, setpoint=target)
    for _ in range(400):
        x = A[1] @ x + B[1] @ design.input(x, 1)
    assert "Mode 1 cannot hold the set point" in design.warnings[0]
    assert f"x2 by {x[1] - 1:+.4g}" in design.warnings[0]
    assert design.lyapunov(x) <= design.noise_level


def test_step_noise_raises_no_false_alarm_and_is_not_far_above_the_noise():
    noise = {"process": 1e-3, "sensor": 2e-3}
    design = rectify(fly(CART, 600, length=10, **noise), decay=0.9)
    gains = {entry.id: entry.F for entry in design.modes}
    x = fly(CART, 30_000, gains=gains, dither=0, dwell=3, seed=1, **noise).x[:30_000]
    size = np.sqrt(np.sum(x @ design.P * x, axis=1) / 2)
    assert 0.25 < np.max(size[1:] - design.decay * size[:-1]) / design.step_noise < 1
    assert np.mean(size[1000:] ** 2) < design.typical_level < design.noise_level


@pytest.mark.parametrize(
    ("method", "factor", "seed"), [("auto", 10, 0), ("rectify", 2, 0), ("rectify", 2, 11)]
)
def test_input_limits_lower_the_gains(method, factor, seed):
    log = record(UAV, seed=seed)
    asked = {"decay": 0.9, "objective": "conditioning"}
    design = rectify(log, method=method, input_min=-1, input_max=1, **asked)
    free = replace(rectify(log, **asked), input_min=design.input_min)
    reach, free_reach = (d.extent(d.unsaturated_level).min() for d in (design, free))
    assert reach > factor * free_reach
    assert not set(design.notes) & set(free.notes)
    assert true_rate(UAV, design) <= design.decay + 1e-9 <= 0.9 + 1e-6


def test_an_input_meets_its_limit_just_on_the_edge_of_the_level_set():
    design = rectify(record(CART), decay=0.95, input_min=-0.5, input_max=2)
    angles = np.linspace(0, 2 * np.pi, 2000)
    edge = np.array([np.cos(angles), np.sin(angles)])
    edge *= np.sqrt(2 * design.unsaturated_level / np.sum(edge * (design.P @ edge), axis=0))
    assert min((entry.F @ edge).min() for entry in design.modes) == pytest.approx(-0.5, rel=1e-3)
    assert true_rate(CART, design) <= design.decay + 1e-9 <= 0.95 + 1e-6


def test_a_trim_beyond_the_limits_is_refused():
    with pytest.raises(NoDesignError, match=r"input u1 rests at -1 there"):
        rectify_model(A[1], B[1], setpoint=[10, 0], input_min=-0.5, input_max=0.5)

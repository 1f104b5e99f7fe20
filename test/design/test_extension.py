from dataclasses import replace

import numpy as np
import pytest
from lagged_plants import fly_mass

from benchmarks.faults import true_rate
from benchmarks.faults_flight import Flight, Linear
from rectify_ros import from_arrays, rectify, rectify_model
from rectify_ros.certificate.file import dump_design, parse_design
from rectify_ros.design.extension import extended, latest_mode
from rectify_ros.errors import NoDesignError


def learned(robot, known, mode=3):
    flight = Flight(robot, known)
    flight.y = robot.start(3 * robot.kick, mode)
    return flight, flight.learn(mode, 40, timed=False)


def true_radius(robot, design, mode):
    layout = design.layout
    rows = np.zeros((3, layout.size + 2))
    rows[:, :3], rows[:, -2:] = robot.A[mode], robot.B[mode]
    A, B = layout.matrices(rows)
    return np.abs(np.linalg.eigvals(A + B @ design.mode(mode).F)).max()


def log_of(robot, modes):
    u = np.random.default_rng(0).standard_normal((len(modes), 2))
    x = [robot.start(robot.kick, 1), *map(robot.advance, u[:-1], modes)]
    return from_arrays(x, u, modes, dt=robot.dt)


@pytest.mark.parametrize("kind", ["A", "B", "offset"])
def test_exact_data_gives_a_true_certificate_for_all_modes(kind):
    robot = Linear(0, kind, 0.0)
    design = learned(robot, robot.known_design(decay=0.7, max_gain=5.0))[1]
    assert [q.id for q in design.modes] == [1, 2, 3] and design.grade == "certified"
    assert true_rate(robot, design) - 1e-9 <= design.decay <= 0.7 + 1e-6
    assert max(np.linalg.norm(q.F, 2) for q in design.modes) <= 5.0 + 1e-6
    assert robot.B[3] @ design.mode(3).u_trim == pytest.approx(-robot.offset[3], abs=1e-8)


def test_noisy_data_with_inferred_labels_is_only_validated():
    robot = Linear(1, "offset", 0.02)
    known = robot.known_design()
    design = learned(robot, known)[1]
    assert (known.grade, design.grade, design.confidence) == ("certified", "validated", None)
    assert true_rate(robot, design) < 1
    assert design.recorded_min is not None and set(design.fit) == {1, 2, 3}


def test_a_second_fault_is_learned_on_top_of_the_first():
    robot = Linear(2, "offset", 0.0)
    flight, first = learned(robot, robot.known_design())
    flight.use(first)
    second = flight.learn(4, timed=False)
    assert [q.id for q in second.modes] == [1, 2, 3, 4] and true_rate(robot, second) < 1
    assert second.provenance["extends"][:-1] == first.provenance["extends"]


def test_of_two_faults_under_one_id_the_latest_is_learned():
    robot = Linear(1, "offset", 0.01)
    log = log_of(robot, [3] * 150 + [4] * 150)
    own = latest_mode(robot.known_design(), replace(log, mode=0 * log.mode + 3), 3)
    assert own.modes == (3,) and 140 <= len(own.t) <= 150 and own.t[0] >= log.t[150]


@pytest.mark.parametrize("integral", [(), (0,)])
def test_gains_that_were_tested_on_rivals_are_kept(integral):
    log = fly_mass()
    known = replace(rectify(log.only([1]), integral=integral, setpoint=[0.0]))
    known = replace(known, modes=(replace(known.mode(1), name="light"),))
    design = parse_design(dump_design(extended(known, log.only([2]), {})))
    assert known.memory > 0 and design.layout == known.layout and design.dt == known.dt
    assert pytest.approx(known.mode(1).F) == design.mode(1).F and design.mode(1).name == "light"
    assert design.decay >= known.decay and design.grade == "validated"
    assert np.abs(fly_mass(design=design, dither=0.0, start=1.0).x[-100:]).max() < 0.05


def test_a_decay_that_the_new_mode_cannot_have_gives_way_unless_it_is_asked_for_again():
    robot = Linear(0, "A", 0.0, n=2)
    robot.A[3], robot.B[3] = np.diag([0.9, 0.5]), np.array([[0.0, 0.0], [1.0, 0.5]])
    known = rectify_model(robot.A[1], robot.B[1], dt=robot.dt, decay=0.5)
    log = log_of(robot, [3] * 40)
    assert 0.9 - 1e-6 <= extended(known, log, {}).decay < 1
    with pytest.raises(NoDesignError):
        extended(known, log, {"decay": 0.5})


@pytest.mark.parametrize(("kind", "shared"), [("B", True), ("offset", True), ("A", False)])
def test_a_new_mode_shares_with_a_known_one_what_its_data_does_not_contradict(kind, shared):
    robot = Linear(1, kind, 0.01)
    known = rectify(log_of(robot, [1] * 400), memory=1, decimate=1)
    design = extended(known, latest_mode(known, log_of(robot, [3] * 200), 3), {})
    old, new = (design.mode(q).model.A[:3, :6] for q in (1, 3))
    assert np.allclose(old, new, atol=1e-5) == shared
    assert true_radius(robot, design, 3) < design.decay + 0.05

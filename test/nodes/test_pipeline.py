"""Collector, designer and controller together, judged on the true plant."""

import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros_plants import LATCHED, LEARN, THREE_STATES, ForeignPlant
from std_msgs.msg import Float64, Float64MultiArray, String
from truth import true_rate, worst_pair

from rectify_ros.certificate.file import parse_design, read_design
from rectify_ros.plants.linear import LinearPlant

ROLES = ("collector", "designer", "controller")


def transitions(progress):
    return min(mode["transitions"] for mode in json.loads(progress[-1])["modes"]) if progress else 0


def assert_regulated(ros, plant):
    plant.kick()
    ros.wait(lambda: np.abs(plant.x).max() < 1e-6)


def test_learns_and_regulates_a_plant_that_subscribes_late(ros):
    plant = ForeignPlant(ros)
    nodes = {role: ros.start(role, LEARN) for role in ROLES}
    designs = ros.listen(String, "design", LATCHED)
    ros.status("controller: /state", "receiving")
    ros.status("collector: plant", "no plant subscribes")
    ros.status("designer: design", "waiting for data")
    plant.subscribe()
    ros.wait(lambda: designs)
    out = ros.folder / "out"
    assert designs[0] == (out / "design.yaml").read_text()
    design = read_design(out / "design.yaml")
    assert design.method == "rectify"
    assert true_rate(THREE_STATES, design) <= design.decay + 1e-9 <= 0.7 + 2e-6
    assert_regulated(ros, plant)
    count, error = worst_pair(THREE_STATES, out / "data.csv")
    assert count >= 30
    assert error < 1e-12

    children = Path(f"/proc/{nodes['designer'].pid}/task/{nodes['designer'].pid}/children")
    solver = children.read_text().split() if children.exists() else []
    nodes["collector"].kill()
    nodes["designer"].kill()
    assert_regulated(ros, plant)
    for stat in (Path(f"/proc/{pid}/stat") for pid in solver):
        ros.wait(lambda stat=stat: not stat.exists() or ") Z " in stat.read_text())


def test_learns_a_plant_that_steps_on_each_input_as_fast_as_it_can(ros):
    class Lockstep(ForeignPlant):
        def apply(self, u):
            super().apply(u)
            self.step()

    for role in ROLES:
        ros.start(role, LEARN | {"dt": 0.5, "state_timeout": 100})
    plant = Lockstep(ros).subscribe()
    ros.tasks.clear()
    # One state only, and it is sent before the controller may dither.
    ros.wait(
        lambda: ros.node.count_subscribers("state") == 2 and ros.node.count_publishers("input")
    )
    ros.status("controller: /mode", "receiving")
    plant.send(plant.x)
    ros.status("controller: design", "a design is active")
    assert true_rate(THREE_STATES, read_design(ros.folder / "out" / "design.yaml")) <= 0.7 + 1e-6
    labelled = LinearPlant(0.5, THREE_STATES.A, THREE_STATES.B)
    assert worst_pair(labelled, ros.folder / "out" / "data.csv")[1] < 1e-12
    ros.wait(lambda: np.abs(plant.x).max() < 1e-6)


@pytest.mark.long
def test_two_robots_in_two_namespaces_get_their_own_designs(ros):
    other = LinearPlant(0.02, THREE_STATES.A, {q: -B for q, B in THREE_STATES.B.items()})
    plants = {
        name: ForeignPlant(ros, plant, namespace=name).subscribe()
        for name, plant in (("a", THREE_STATES), ("b", other))
    }
    for name in plants:
        for role in ROLES:
            ros.start(role, LEARN | {"output_dir": str(ros.folder / name)}, "-r", f"__ns:=/{name}")
    for name, plant in plants.items():
        designs = ros.listen(String, f"/{name}/design", LATCHED)
        ros.wait(lambda designs=designs: designs)
        assert true_rate(plant.plant, parse_design(designs[0], name)) <= 0.7 + 1e-6
        assert_regulated(ros, plant)


@pytest.mark.long
def test_a_killed_collector_goes_on_and_an_earlier_design_is_kept(ros):
    plant = ForeignPlant(ros).subscribe()
    path = ros.folder / "out" / "data.csv"
    collector = ros.start("collector", LEARN)
    ros.start("controller", LEARN)
    progress = ros.listen(String, "progress", LATCHED)
    ros.wait(lambda: transitions(progress) >= 20)
    collector.kill()
    collector.wait()
    before, told = path.read_text(), transitions(progress)
    assert worst_pair(THREE_STATES, path)[0] >= 2 * told
    path.write_text(before + "9.5,3,1,0.12")
    path.with_name("design.yaml").write_text("earlier")

    ros.start("designer", LEARN | {"min_transitions": told + 30})
    ros.start("collector", LEARN)
    ros.status("controller: design", "a design is active")
    assert ros.status("collector: recording")[1]["rows_of_earlier_runs_not_used"] == "0"
    assert path.read_text().startswith(before)
    assert worst_pair(THREE_STATES, path)[1] < 1e-12
    assert path.with_name("design.1.yaml").read_text() == "earlier"
    assert_regulated(ros, plant)


@pytest.mark.long
@pytest.mark.parametrize("restart", [True, False])
def test_the_rows_of_another_plant_give_no_design(ros, restart):
    rehearsal = ForeignPlant(ros).subscribe()
    ros.start("controller", LEARN)
    collector = ros.start("collector", LEARN)
    progress = ros.listen(String, "progress", LATCHED)
    ros.wait(lambda: transitions(progress) >= 30)
    ros.tasks.clear()
    ros.remove_node(rehearsal.node)
    before = (ros.folder / "out" / "data.csv").read_text()
    if restart:
        collector.terminate()
        collector.wait()
        ros.start("collector", LEARN)
    robot = LinearPlant(0.02, THREE_STATES.A, {q: -B for q, B in THREE_STATES.B.items()})
    plant = ForeignPlant(ros, robot)
    ros.wait(lambda: not transitions(progress))
    designs = ros.listen(String, "design", LATCHED)
    ros.start("designer", LEARN)
    ros.status("designer: design", "rows of earlier runs are not used")
    plant.subscribe()
    ros.wait(lambda: designs)
    assert true_rate(robot, parse_design(designs[0], "design")) <= 0.7 + 1e-6
    assert (ros.folder / "out" / "data.csv").read_text().startswith(before)


@pytest.mark.long
def test_a_full_disk_is_reported_and_stops_nothing(ros):
    plant = ForeignPlant(ros).subscribe()
    (ros.folder / "out").mkdir()
    (ros.folder / "out" / "data.csv").symlink_to("/dev/full")
    for role in ROLES:
        ros.start(role, LEARN)
    ros.status("collector: recording", "No space left")
    ros.status("controller: design", "a design is active")
    assert_regulated(ros, plant)


@pytest.mark.long
def test_a_design_that_no_controller_hears_is_reported(ros):
    ForeignPlant(ros).subscribe()
    ros.start("collector", LEARN)
    ros.start("designer", LEARN)
    astray = ros.start("controller", LEARN, "-r", "design:=elsewhere")
    ros.status("designer: design", "no controller subscribes to /design")
    astray.terminate()
    ros.exit_code(astray)
    ros.start("controller", LEARN)
    ros.status("controller: design", "a design is active")
    ros.wait(lambda: ros.status("designer: design")[0].message == "design published")


@pytest.mark.long
def test_a_failed_design_is_explained_and_tried_again(ros):
    plant = ForeignPlant(ros).subscribe()
    for role in ROLES:
        ros.start(role, LEARN | {"max_gain": 1e-4})
    values = ros.listen(Float64, "lyapunov")
    ros.status("designer: design", "no design yet")
    ros.wait(lambda: int(ros.status("designer: design")[1]["attempts"]) > 1)
    assert not values
    parameters = [Parameter("max_gain", value=0).to_parameter_msg()]
    answer = ros.call("rectify_designer/set_parameters", SetParameters, parameters=parameters)
    assert answer.results[0].successful
    ros.wait(lambda: values)
    assert_regulated(ros, plant)


@pytest.mark.long
def test_without_autostart_the_nodes_wait_for_their_services(ros):
    ForeignPlant(ros).subscribe()
    ros.start("controller", LEARN)
    for role in ROLES[:2]:
        ros.start(role, LEARN | {"autostart": False})
    progress, designs = (ros.listen(String, name, LATCHED) for name in ("progress", "design"))
    ros.status("collector: /input", "receiving")
    assert ros.status("collector: recording", "not recording")[1]["rows"] == "0"
    assert "does not suffice" in ros.call("rectify_designer/design").message
    assert ros.call("rectify_collector/start").success
    ros.wait(lambda: transitions(progress) > 40)
    assert not designs
    assert ros.call("rectify_designer/design").success
    ros.wait(lambda: designs)


@pytest.mark.parametrize("stamps", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_state_faster_than_dt_is_sampled_at_dt(ros, stamps):
    class Stamped(ForeignPlant):
        def send(self, x):
            super().send(np.append(x, len(self.steps) * self.plant.dt))

    plant = (Stamped if stamps else ForeignPlant)(ros, dwell=40, substeps=4).subscribe()
    stamped = {"state.fields": [f"data[{i}]" for i in range(3)], "state.stamp": "data[3]"}
    for role in ROLES[::2]:
        ros.start(role, LEARN | (stamped if stamps else {}) | {"dt": 0.08})
    progress = ros.listen(String, "progress", LATCHED)
    ros.wait(lambda: transitions(progress))
    inputs, steps = len(plant.inputs), len(plant.steps)
    ros.wait(lambda: len(plant.steps) >= steps + 100 and transitions(progress) >= 15)
    assert len(plant.inputs) - inputs <= (len(plant.steps) - steps) / 2
    powers = {
        q: [np.linalg.matrix_power(A, k) for k in range(5)] for q, A in THREE_STATES.A.items()
    }
    slow = LinearPlant(
        0.08,
        {q: p[4] for q, p in powers.items()},
        {q: sum(p[:4]) @ THREE_STATES.B[q] for q, p in powers.items()},
    )
    assert worst_pair(slow, ros.folder / "out" / "data.csv")[1] < 1e-12


@pytest.mark.long
def test_records_passively_and_no_wrong_pair_comes_from_a_late_pilot_or_a_stall(ros):
    plant = ForeignPlant(ros).subscribe()
    pilot, random = ros.add_node("pilot"), np.random.default_rng(1)
    stick = pilot.create_publisher(Float64MultiArray, "input", 10)

    def fly(state):
        for _ in range(random.choice([1, 0, 2], p=[0.9, 0.02, 0.08])):
            time.sleep(0.015 * (random.random() < 0.1))
            stick.publish(Float64MultiArray(data=random.normal(size=2).tolist()))

    pilot.create_subscription(Float64MultiArray, "state", fly, 10)
    collector = ros.start("collector", LEARN)
    progress = ros.listen(String, "progress", LATCHED)
    ros.wait(lambda: transitions(progress) >= 20)
    os.kill(collector.pid, signal.SIGSTOP)
    stalled_at = len(plant.steps)
    ros.wait(lambda: len(plant.steps) > stalled_at + 50)
    os.kill(collector.pid, signal.SIGCONT)
    ros.wait(lambda: transitions(progress) >= 60)
    assert worst_pair(THREE_STATES, ros.folder / "out" / "data.csv")[1] < 1e-12
    left_out = ros.status("collector: recording")[1]
    assert any("changed during the step" in reason for reason in left_out)


@pytest.mark.long
def test_keep_improving_offers_a_design_only_if_it_is_clearly_better(ros):
    ForeignPlant(ros).subscribe()
    given = {"auto_apply": False, "keep_improving": True, "decay": 0, "memory": "auto"}
    given |= {"decimate": 1, "state_weights": 1, "input_weights": 1000}
    for role in ROLES:
        ros.start(role, LEARN | given)
    designs = ros.listen(String, "design", LATCHED)
    ros.status("designer: design", "is not clearly better")
    assert len(designs) == 1
    changes = {"input_weights": [0.1], "memory": 0, "decimate": "auto"}
    parameters = [
        Parameter(name, value=value).to_parameter_msg() for name, value in changes.items()
    ]
    answer = ros.call("rectify_designer/set_parameters", SetParameters, parameters=parameters)
    assert all(result.successful for result in answer.results)
    ros.wait(lambda: len(designs) > 1)
    assert "offered in place of design" in parse_design(designs[1]).notes[-1]
    ros.status("controller: design", "has replaced design")
    assert (ros.folder / "out" / "design.1.yaml").read_text() == designs[0]

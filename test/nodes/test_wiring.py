"""The controller on topics as robots have them, and the doctor on the same."""

import math
import sys

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="needs ROS 2")

from dataclasses import replace

from geometry_msgs.msg import TwistStamped
from hand_designs import design_text, law
from memory_designs import lqr_design
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from ros_plants import LATCHED, Driver
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Bool, Empty, Float64, Float64MultiArray, String

from rectify_ros import write_design
from rectify_ros.certificate.file import parse_design

X = [1.0, 2.0]
JOINTS = {
    "state.topic": "joint_states",
    "state.type": "sensor_msgs/msg/JointState",
    "state.fields": ["position[elbow]", "position[finger]"],
}
RECTIFY = [sys.executable, "-c", "from rectify_ros.cli.main import main; raise SystemExit(main())"]


def start(ros, design, parameters):
    write_design(path := ros.folder / "design.yaml", design)
    return ros.start("controller", {"design_file": str(path), "state_timeout": 1000} | parameters)


def stream(ros, name, topic, message, period=0.02, qos=10):
    """Let a node of its own publish `message`, which may be changed meanwhile."""
    node = ros.add_node(name)
    publisher = node.create_publisher(type(message), topic, qos)
    node.create_timer(period, lambda: publisher.publish(message))
    return node


def test_a_heading_from_an_imu_turns_the_short_way_to_a_latched_set_point(ros):
    design = lqr_design(1, 0.05)
    commands = ros.node.create_publisher(Float64MultiArray, "setpoint_command", LATCHED)
    commands.publish(Float64MultiArray(data=[3.0]))
    imu = {"state.type": "sensor_msgs/msg/Imu", "state.fields": ["orientation.yaw"]}
    process = start(ros, design, imu | {"state.angles": ["orientation.yaw"]})
    message, inputs = Imu(), ros.listen(Float64MultiArray, "input")
    message.orientation.z, message.orientation.w = math.sin(-1.5), math.cos(-1.5)
    stream(ros, "imu", "state", message)
    expected = pytest.approx(design.mode(1).F[0] * (2 * math.pi - 6))
    ros.wait(lambda: inputs and inputs[-1] == expected)
    commands.publish(Float64MultiArray(data=[math.nan]))
    ros.status("controller: set point", "refused a set point, and kept the old one")
    assert inputs[-1] == expected and "not finite" in ros.output(process)


def test_the_names_in_a_design_decide_the_gain_and_an_unknown_one_gives_the_fallback(ros):
    design = parse_design(design_text())
    named = (
        replace(q, name=name) for q, name in zip(design.modes, ("cruise", "hover"), strict=True)
    )
    parameters = {"mode.topic": "phase", "mode.type": "std_msgs/msg/String", "fallback": [7]}
    parameters |= {"modes": [1, 2], "mode.names": ["hover", "cruise"]}
    start(ros, replace(design, modes=tuple(named)), parameters)
    driver, phases = Driver(ros), ros.node.create_publisher(String, "phase", LATCHED)
    for name, u in (("hover", law(X, 2)), ("cruise", law(X, 1)), ("ditch", [7])):
        phases.publish(String(data=name))
        driver.expect(X, u)
    ros.status("controller: control", "'ditch' is not one of mode.names")


def test_only_the_heartbeat_is_sent_until_it_is_enabled_as_px4_needs(ros):
    parameters = {"modes": [1], "enable.topic": "offboard", "heartbeat.topic": "alive"}
    process = start(ros, parse_design(design_text()), parameters | {"fallback": [7]})
    offboard, beats = Bool(data=False), ros.listen(Empty, "alive")
    stream(ros, "autopilot", "offboard", offboard, 0.1, qos_profile_sensor_data)
    driver = Driver(ros, qos_profile_sensor_data)
    driver.repeat(X, lambda: len(beats) > 3)
    ros.status("controller: control", "data on /offboard is not true")
    assert not driver.inputs
    offboard.data = True
    driver.expect(X, law(X, 1))
    offboard.data = False
    ros.status("controller: control", "not enabled")
    process.terminate()
    assert ros.exit_code(process) == 0 and [7.0] not in driver.inputs


def test_a_state_from_an_arm_and_a_gripper_drives_two_topics_and_a_twin_is_named(ros):
    design = lqr_design(0.9 * np.eye(2), np.eye(2))
    inputs = {"input.topic": ["b", "a"], "input.type": "std_msgs/msg/Float64"}
    start(
        ros, design, JOINTS | inputs | {"input.fields": ["a:data", "b:data"], "state.max_skew": 1}
    )
    a, b = ros.listen(Float64, "a"), ros.listen(Float64, "b")
    for name, joint, position in (("arm", "elbow", 1), ("hand", "finger", 2), ("base", "wheel", 9)):
        stream(ros, name, "joint_states", JointState(name=[joint], position=[float(position)]))
    ros.wait(lambda: a and b)
    assert [a[-1], b[-1]] == pytest.approx(design.mode(1).F @ X)
    ros.status("controller: control", "regulating")
    ros.status("controller: /joint_states", "receiving")
    stream(ros, "twin", "joint_states", JointState(name=["elbow", "x"], position=[0.0, 0.0]))
    status, _ = ros.status("controller: /joint_states", "several publishers")
    assert "/arm" in status.message and "/twin" in status.message


def test_an_actuator_that_cannot_hear_is_named_in_place_of_regulating(ros):
    process = start(ros, parse_design(design_text()), {"modes": [1]})
    stream(ros, "sensor", "state", Float64MultiArray(data=[0.0, 0.0]))
    actuator, heard = ros.add_node("actuator"), []
    ros.status("controller: control", "no plant subscribes")
    wrong = actuator.create_subscription(TwistStamped, "input", heard.append, 10)
    ros.status("controller: control", "expects geometry_msgs/msg/TwistStamped, but input.type is")
    actuator.destroy_subscription(wrong)
    strict = QoSProfile(depth=1, deadline=Duration(seconds=0.5))
    wrong = actuator.create_subscription(Float64MultiArray, "input", heard.append, strict)
    ros.status("controller: control", "asks for the QoS deadline of 0.5 s")
    actuator.destroy_subscription(wrong)
    actuator.create_subscription(Float64MultiArray, "input", heard.append, LATCHED)
    ros.status("controller: control", "/actuator asks for the QoS durability transient-local")
    process.terminate()
    assert ros.exit_code(process) == 0 and not heard
    start(ros, parse_design(design_text()), {"modes": [1], "input.latched": True})
    ros.wait(lambda: heard)


def doctor(ros, parameters):
    path = ros.folder / "robot.yaml"
    plant = JOINTS | {"dt": 0.2, "input_size": 1, "jitter": 0.49, "state.stamp": "header"}
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": plant | parameters}}))
    process = ros.spawn([*RECTIFY, "doctor", str(path), "--seconds", "3"], "doctor")
    return ros.exit_code(process), ros.output(process)


def joints_in_simulated_time(ros, ticks_per_state):
    """Publish both joints every 20 ms of a /clock of their own, so that no load can upset it."""
    node, heard, count = ros.add_node("robot"), [], iter(range(50, 10**9))
    node.create_subscription(Float64MultiArray, "input", heard.append, 10)
    clock = node.create_publisher(Clock, "/clock", 10)
    states = node.create_publisher(JointState, "joint_states", 10)

    def step():
        message, k = JointState(name=["finger", "elbow"], position=[0.25, 1.5]), next(count)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(k * 20_000_000, 10**9)
        if k % round(1 / ticks_per_state) == 0:
            clock.publish(Clock(clock=message.header.stamp))
        states.publish(message)

    node.create_timer(0.02, step)
    return heard


def test_the_doctor_shows_a_sound_robot_and_sends_it_nothing(ros):
    heard = joints_in_simulated_time(ros, 1)
    code, said = doctor(ros, {"use_sim_time": True})
    assert code == 0 and "Nothing is in the way." in said and not heard, said
    assert "position[elbow] = 1.5" in said and "/robot (reliable, volatile)" in said


def test_the_doctor_names_each_cause_with_its_parameter(ros):
    joints_in_simulated_time(ros, 1 / 5)
    parameters = {"state.fields": ["position[elbwo]"], "modes": [1, 2], "use_sim_time": True}
    code, said = doctor(ros, parameters | {"dt": 0.04, "input.min": 1100, "inptu.max": 1900})
    assert code == 2
    for cause in (
        "no message has position[elbwo]; the topic has named finger, elbow",
        "/mode is silent, with 0 publishers; check mode.topic",
        "/clock advances in steps of 0.1 s",
        "set baseline.input, or fallback",
        "did you mean 'input.max'",
    ):
        assert cause in said, said


@pytest.mark.long
def test_a_neighbour_on_a_shared_topic_does_not_begin_a_new_run(ros):
    joints_in_simulated_time(ros, 1)
    plant = {"dt": 0.02, "input_size": 1, "use_sim_time": True, "input.held": True}
    ros.start("collector", JOINTS | plant)
    stream(ros, "pilot", "input", Float64MultiArray(data=[1.0]), period=0.5)

    def record(count):
        least = int(ros.status("collector: recording")[1]["rows"]) + count
        ros.wait(lambda: int(ros.status("collector: recording")[1]["rows"]) > least)

    record(100)
    stream(ros, "base", "joint_states", JointState(name=["wheel"], position=[0.0]))
    record(100)
    assert (ros.folder / "out" / "data.csv").read_text().count("# run of publisher") == 1

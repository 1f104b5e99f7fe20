"""The shipped configurations, each on a plant with that robot's own messages."""

import math
from collections import deque

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import TwistStamped
from hand_designs import design_text, law
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_system_default
from ros_plants import ForeignPlant
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Bool, Float64MultiArray
from truth import true_rate

from rectify_ros import read_design
from rectify_ros.parameters.sources import read_parameter_file
from rectify_ros.plants.linear import LinearPlant
from rectify_ros.resources import config_folder


class Arm(ForeignPlant):
    def advertise(self, qos):
        self._states = self.node.create_publisher(JointState, "joint_states", qos)

    def subscribe(self):
        topic, qos = "forward_effort_controller/commands", qos_profile_system_default
        self.node.create_subscription(Float64MultiArray, topic, lambda m: self.apply(m.data), qos)
        return self

    def send(self, x):
        joints = [("shoulder", x[0], x[2]), ("elbow", x[1], x[3]), ("finger", math.nan, math.nan)]
        self._random.shuffle(joints)
        names, position, velocity = map(list, zip(*joints, strict=True))
        message = JointState(
            name=names, position=position, velocity=velocity, effort=[math.nan] * 3
        )
        message.header.stamp = self.node.get_clock().now().to_msg()
        self._states.publish(message)


class Base(ForeignPlant):
    """As diff_drive_controller: 50 Hz, a rolling mean as the twist, and no stale command."""

    def advertise(self, qos):
        self._speeds = deque(maxlen=5)
        self._states = self.node.create_publisher(Odometry, "diff_drive_controller/odom", qos)

    def subscribe(self):
        topic = "diff_drive_controller/cmd_vel"
        self.node.create_subscription(TwistStamped, topic, self._obey, qos_profile_system_default)
        return self

    def _obey(self, command):
        age = self.node.get_clock().now().nanoseconds * 1e-9 - command.header.stamp.sec
        self.apply([command.twist.linear.x, command.twist.angular.z] if age < 10 else [0, 0])

    def send(self, x):
        message = Odometry()
        message.header.frame_id, message.header.stamp = "odom", self.node.get_clock().now().to_msg()
        self._speeds.append(x)
        message.twist.twist.linear.x, message.twist.twist.angular.z = np.mean(
            self._speeds, 0
        ).tolist()
        self._states.publish(message)


def learn(ros, config, **changes):
    parameters = read_parameter_file(config_folder() / config, "/any") | changes
    nodes = [
        ros.start(role, parameters | {"auto_apply": True, "excitation.amplitude": 0.3})
        for role in ("collector", "designer", "controller")
    ]
    ros.status("controller: design", "a design is active")
    return read_design(ros.folder / "out" / "design.yaml"), nodes[-1]


@pytest.mark.long
def test_ros2_control(ros):
    eye, dt = np.eye(2), 0.02
    A = np.block([[eye, dt * eye], [-0.2 * eye, 0.95 * eye]])
    B = np.vstack([0.01 * eye, [[1.0, 0.2], [0.2, 0.8]]])
    plant = LinearPlant(dt, {1: A, 2: A}, {1: B, 2: 0.6 * B})
    arm = Arm(ros, plant, qos=qos_profile_system_default).subscribe()
    design, _ = learn(ros, "ros2_control.yaml", decay=0.9)
    assert true_rate(arm.plant, design) <= design.decay + 1e-9
    arm.kick()
    ros.wait(lambda: np.abs(arm.x).max() < 1e-4)
    assert np.abs(arm.inputs).max() <= 5


@pytest.mark.long
def test_a_mobile_base_holds_its_speed_and_is_left_standing(ros):
    plant = LinearPlant(0.02, {1: 0.9 * np.eye(2)}, {1: np.diag([0.08, 0.1])})
    base = Base(ros, plant, qos=qos_profile_system_default, dwell=0, substeps=5).subscribe()
    design, controller = learn(ros, "mobile_base.yaml", modes=[1], memory=1, min_transitions=60)
    assert design.mode(1).u_trim == pytest.approx([0.25, 0], abs=0.02)
    ros.wait(lambda: np.abs(base.x - [0.2, 0]).max() < 0.01)
    controller.terminate()
    ros.wait(lambda: not base.u.any())


def test_two_state_topics_a_mode_in_the_state_constants_and_a_heartbeat(ros):
    (ros.folder / "design.yaml").write_text(design_text())
    parameters = {
        "design_file": str(ros.folder / "design.yaml"),
        "state.topic": ["imu", "joints"],
        "state.type": ["sensor_msgs/Imu", "sensor_msgs/msg/JointState"],
        "state.fields": ["joints:position[hip]", "imu:angular_velocity.z"],
        "mode.topic": "joints",
        "mode.field": "effort[0]",
        "input.type": "sensor_msgs/msg/JointState",
        "input.fields": ["effort[hip]"],
        "input.constants": ["position[knee]=nan", "header.frame_id=base"],
        "heartbeat.topic": "alive",
        "heartbeat.type": "std_msgs/msg/Bool",
        "heartbeat.constants": ["data=true"],
    }
    ros.start("controller", parameters)
    imu, joints = (
        ros.node.create_publisher(Imu, "imu", 1),
        ros.node.create_publisher(JointState, "joints", 1),
    )
    inputs, beats = ros.listen(JointState, "input"), ros.listen(Bool, "alive")

    def send():
        message = Imu()
        message.angular_velocity.z = 2.0
        imu.publish(message)
        joints.publish(JointState(name=["hip"], position=[1.0], effort=[2.0]))

    ros.node.create_timer(0.02, send)
    ros.wait(lambda: beats and inputs and inputs[-1].effort[1] == law([1, 2], 2)[0])
    assert (inputs[-1].name, inputs[-1].header.frame_id, beats[0]) == (
        ["knee", "hip"],
        "base",
        True,
    )
    assert math.isnan(inputs[-1].position[0])
    assert inputs[-1].header.stamp.sec > 0
    ros.call("rectify_controller/stop")
    ros.status("controller: control", "stopped")
    beats.clear()
    ros.status("controller: control", "stopped")
    assert not beats

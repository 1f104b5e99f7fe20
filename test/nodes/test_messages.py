import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from rectify_ros.data.fields import FieldPath
from rectify_ros.data.signals import Signal
from rectify_ros.errors import InputError
from rectify_ros.nodes.messages import Writer

pytestmark = pytest.mark.ros


def writer(type, *paths, constants=(), **stamp):
    signal = Signal("input", type, tuple(map(FieldPath, paths)), len(paths) or 2, **stamp)
    return Writer(signal, constants)


def test_fixed_arrays_take_values_constants_and_a_stamp_in_microseconds():
    message = writer(
        "geometry_msgs/TwistWithCovariance",
        "covariance[3]",
        constants=["covariance[0]=.nan", "twist.linear.z = -1"],
        stamp=FieldPath("twist.angular.x"),
        stamp_unit="us",
    ).fill(np.array([0.5]), 2.0)
    assert math.isnan(message.covariance[0])
    assert (message.covariance[3], message.twist.linear.z, message.twist.angular.x) == (
        0.5,
        -1,
        2e6,
    )


def test_arrays_of_messages_grow():
    message = writer("nav_msgs/msg/Path", "poses[1].pose.position.x").fill(np.array([4.0]), 1.5)
    assert [pose.pose.position.x for pose in message.poses] == [0, 4]
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (1, 500_000_000)


def test_integer_fields_are_rounded_and_need_limits():
    pwm = writer("std_msgs/msg/UInt16MultiArray")
    assert list(pwm.fill(np.array([1499.6, 3.0]), 0).data) == [1500, 3]
    pwm.check_limits([1000, 1000], [2000, 2000])
    with pytest.raises(InputError, match=r"set input\.min and input\.max"):
        pwm.check_limits([-math.inf] * 2, [math.inf] * 2)


@pytest.mark.parametrize(
    ("type", "path", "constant", "cause"),
    [
        ("nowhere_msgs/msg/Thing", "x", None, "is nowhere_msgs installed"),
        ("std_msgs/msg/Thing", "x", None, "no such message"),
        ("Twist", "x", None, "no message type"),
        ("geometry_msgs/Twist", "linear", None, "add one of x, y, z"),
        ("geometry_msgs/Twist", "linear.w", None, "no field 'w'"),
        ("geometry_msgs/Twist", "linear.x", "linear.y", "path=value"),
        ("geometry_msgs/Twist", "linear.x", "linear.y=fast", "cannot hold 'fast'"),
        ("sensor_msgs/Imu", "orientation_covariance[9]", None, "only 9 entries"),
    ],
)
def test_a_wrong_output_is_refused(type, path, constant, cause):
    with pytest.raises(InputError, match=cause):
        writer(type, path, constants=[constant] if constant else [])

"""The peer of the controller: a bare rclpy node that sends each state back as an input."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from std_msgs.msg import Float64MultiArray

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("echo", namespace="echo")
    publisher = node.create_publisher(Float64MultiArray, "input", 10)
    node.create_subscription(Float64MultiArray, "state", publisher.publish, 10)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)

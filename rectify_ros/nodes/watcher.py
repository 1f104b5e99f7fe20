"""A node that only listens, and tells in one line how far a pipeline is."""

import json
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Int32, String

from rectify_ros.nodes.fault_watch import FaultWatch
from rectify_ros.nodes.topic_reader import LATCHED


class Watcher:
    def __init__(self) -> None:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._node = node = rclpy.create_node("rectify_demo")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self.modes: list[dict[str, Any]] = []
        """The collector's progress."""
        self.designer = ""
        self.hopeless = False
        """Whether the designer has an objection that more data cannot meet."""
        self.active = ""
        """The text of the controller's design."""
        self.design = ""
        """The text of the design, once there is one."""
        self.estimates: list[int] = []
        """The modes that the controller has inferred, one a step."""
        self.fault = FaultWatch(node)
        node.create_subscription(String, "progress", self._on_progress, LATCHED)
        node.create_subscription(String, "design", self._on_design, LATCHED)
        node.create_subscription(String, "active_design", self._on_active_design, LATCHED)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        node.create_subscription(
            Int32, "mode_estimate", lambda m: self.estimates.append(m.data), 100
        )

    def listen(self, seconds: float) -> None:
        self._executor.spin_once(timeout_sec=seconds)
        self.fault.listen()

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._node.context.try_shutdown()  # and leave the signal handlers alone

    def _on_progress(self, message: Any) -> None:
        self.modes = json.loads(message.data)["modes"]

    def _on_design(self, message: Any) -> None:
        self.design = message.data

    def _on_active_design(self, message: Any) -> None:
        self.active = message.data

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            if status.name == "rectify_designer: design":
                self.designer, self.hopeless = status.message, status.level == status.ERROR

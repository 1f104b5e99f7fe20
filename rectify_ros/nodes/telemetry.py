"""What the controller publishes for others to watch: V, the alarm, the inferred mode, lockstep."""

from typing import Any

from std_msgs.msg import Bool, Float64, Int32

from rectify_ros.nodes.topic_reader import LATCHED
from rectify_ros.runtime.regulator import Regulator


class Telemetry:
    def __init__(self, node: Any) -> None:
        self._node = node
        self._value = node.create_publisher(Float64, "lyapunov", 10)
        self._ratio = node.create_publisher(Float64, "lyapunov_ratio", 10)
        self._alarm = node.create_publisher(Bool, "alarm", 10)
        self._estimate = node.create_publisher(Int32, "mode_estimate", 10)
        self._lockstep = node.create_publisher(Bool, "lockstep", LATCHED)
        self._told_lockstep: bool | None = None
        self._number, self._flag = Float64(), Bool()

    def step(self, regulator: Regulator, value: float, detecting: bool) -> None:
        """Publish what the monitor has made of the last state, whose V is `value`."""
        self._number.data = float(value)
        self._value.publish(self._number)
        if regulator.monitor is not None and regulator.monitor.ratio is not None:
            self._number.data = min(regulator.monitor.ratio, 1e300)
            self._ratio.publish(self._number)
        self._flag.data = regulator.alarm
        self._alarm.publish(self._flag)
        # The collector labels its rows by this, so a doubtful step gets no message.
        estimate = regulator.learning.estimate(regulator.mode) if detecting else None
        if estimate is not None and not regulator.fault:
            self._estimate.publish(Int32(data=estimate))

    def lockstep(self, lockstep: bool) -> None:
        """Publish whether the plant waits for each input, if that is news."""
        if lockstep != self._told_lockstep:
            self._told_lockstep = lockstep
            self._lockstep.publish(Bool(data=lockstep))

    def close(self) -> None:
        for publisher in (self._value, self._ratio, self._alarm, self._estimate, self._lockstep):
            self._node.destroy_publisher(publisher)

"""The simulator node: a plant behind the topics `state`, `mode` and `input`."""

import math
import time
from typing import Any

import numpy as np
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64, Float64MultiArray, Int32

from rectify_ros.data.experiment import default_names
from rectify_ros.data.signals import Delivery
from rectify_ros.errors import InputError
from rectify_ros.files import set_aside, write_atomic
from rectify_ros.nodes.role import OK, WARN, Role, Status
from rectify_ros.nodes.topic_reader import LATCHED, TopicReader
from rectify_ros.parameters.settings import Settings
from rectify_ros.plants.simulation import Simulation

_PATIENCE = 1.0
"""Seconds to wait for a controller that has answered so far. A busy machine is no plant fault."""
_STREAK = 8
"""Answers in a row before we wait for any. A controller with a longer dt passes states over."""
_PAUSE, _PAUSE_TIME = 4, 0.12
"""Sample times, and least seconds, between the states before and after a jump. Nobody may take it
for a step, or for motion across a few lost states."""


class Simulator(Role):
    def __init__(self, node: Any, settings: Settings) -> None:
        super().__init__(node, settings, follows_clock=False)
        self._simulation = Simulation(settings)
        self._plant = self._simulation.plant
        self._period = self._plant.dt / (settings["speed"] if settings["use_sim_time"] else 1)
        self._lyapunov = self.loop.add(TopicReader(node, Float64, "lyapunov"))
        self._input = self.loop.add(TopicReader(node, Float64MultiArray, "input"))
        self._command = self.loop.add(TopicReader(node, Int32, "mode_command"))
        self._commands = self.loop.add(
            TopicReader(node, Float64MultiArray, "setpoint_command", latched=True)
        )
        n = self._plant.output_size
        if len(settings["tour"]) % n:
            raise InputError(f"parameter 'tour' needs {n} values for each set point")
        self._tour = np.reshape(settings["tour"], (-1, n))
        self._guide = (
            node.create_publisher(Float64MultiArray, "setpoint_command", LATCHED)
            if len(self._tour)
            else None
        )
        self._setpoint = list(settings["setpoint"]) if len(settings["setpoint"]) == n else [0.0] * n
        self._state = node.create_publisher(Float64MultiArray, "state", 10)
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._mode = node.create_publisher(Int32, "mode", latched)
        self._clock = (
            node.create_publisher(Clock, "/clock", 10) if settings["use_sim_time"] else None
        )
        self.offer_service("~/start", self._start)
        self.offer_service("~/kick", self._request_kick)
        self._u = np.zeros(self._plant.input_size)
        self._x = np.zeros(self._plant.output_size)
        self._value: float | None = None
        self._answered = self._regulated = self._kick_wanted = False
        self._told_mode: int | None = None
        self._steps = self._since_kick = self._streak = self._passed_over = self._flown = 0
        self._held_value: float | None = None
        self._paused = 1
        self._run: list[list[float]] | None = []
        """The steps since the first disturbance under a design; None once they are saved."""
        self._problem = ""
        self._due = time.monotonic() if settings["autostart"] else math.inf
        self.log.info(
            f"simulating the plant '{settings['plant']}', with {n} measurements, "
            f"{self._plant.input_size} inputs and dt = {self._plant.dt:g} s; "
            "the parameter plant names another"
        )

    def receive(self, deliveries: list[tuple[TopicReader, Delivery]]) -> None:
        for reader, delivery in deliveries:
            try:
                self._on_message(reader, delivery.message.data)
            except InputError as error:
                self._problem = str(error)

    def tick(self) -> float:
        now = time.monotonic()
        expected = self._answered or self._streak >= _STREAK
        waiting = expected and not self._paused and not self._complete()
        if now < self._due + _PATIENCE * waiting:
            return self._due + _PATIENCE * waiting - now
        # Catch up on a little lateness only: a burst of states would be no plant's behaviour.
        self._due = max(self._due, now - 0.1 * self._period) + self._period
        self._steps += 1
        if self._clock is not None:
            tick = Clock()
            nanoseconds = round(1e9 * self._steps * self._plant.dt)
            tick.clock.sec, tick.clock.nanosec = divmod(nanoseconds, 10**9)
            self._clock.publish(tick)
        if self._paused:
            self._paused -= 1
        else:
            self._advance()
        if not self._paused:
            self._publish()
        return self._due - time.monotonic()

    def report(self) -> list[Status]:
        for info in self.node.get_publishers_info_by_topic(self._state.topic_name):
            if info.node_name not in (self.node.get_name(), "_NODE_NAME_UNKNOWN_"):
                raise InputError(
                    f"{info.node_name} already publishes {self._state.topic_name}, and may be a "
                    "real plant; use another namespace or ROS_DOMAIN_ID"
                )
        self._input.survey()
        problem, self._problem = self._problem, ""
        text = "waiting for ~/start" if self._due == math.inf else "running"
        text += f" the plant '{self.settings['plant']}'" * (self._due < math.inf)
        values = {"mode": self._simulation.mode, "steps": self._steps, "regulated": self._regulated}
        status = Status("plant", WARN if problem else OK, problem or text, dict(values))
        return [status, self.topic_status(self._input, 1.0)]

    def _on_message(self, reader: TopicReader, data: Any) -> None:
        if reader is self._lyapunov:
            self._value = data
        elif reader is self._commands:
            if len(data) == len(self._x) and np.isfinite(data).all():
                self._setpoint = list(data)
        elif reader is self._command:
            self._simulation.command(data)
            self.node.set_parameters([Parameter("switching.kind", value="commanded")])
        elif len(data) != len(self._u) or not np.isfinite(data).all():
            raise InputError(f"ignoring an input that is not {len(self._u)} finite numbers")
        else:
            self._u, self._answered = np.array(data), True

    def _complete(self) -> bool:
        return self._answered and (self._value is not None or not self._regulated)

    def _advance(self) -> None:
        self._passed_over = 0 if self._answered else self._passed_over + 1
        if self._value is None and 0 < self._passed_over * self._plant.dt <= _PATIENCE:
            self._value = self._held_value
        self._held_value = self._value
        taking_over = self._value is not None and not self._regulated
        if self._run is not None and self._regulated:
            if self._value is None:
                self._run.clear()
            else:
                row = [self._simulation.mode, *self._x, *self._u, self._value, *self._setpoint]
                self._run.append(row)
                self._lead()
        self._streak = self._streak + 1 if self._answered else 0
        self._regulated = self._value is not None
        if self.settings["wait_for_input"] and not self._input.count:
            return
        self._flown += self._regulated
        if self.settings["fault.mode"] and self._flown == max(self.settings["fault.after"], 1):
            self._simulation.command(self.settings["fault.mode"][0])
        self._simulation.step(self._u)
        self._since_kick += 1
        limit = self.settings["kick.period" if self._regulated else "fragment_length"]
        timed = limit and (self._since_kick > limit or taking_over)
        if timed or self._kick_wanted or self._simulation.diverged:
            self._save_run()
            self._simulation.kick()
            self._since_kick, self._kick_wanted = 0, False
            self._paused = max(_PAUSE, round(_PAUSE_TIME / self._plant.dt)) - 1
        elif not limit and self._run:
            self._run.clear()

    def _lead(self) -> None:
        """Send the tour's next set point when it is due. The first leg is left to the kick."""
        length = max(self.settings["kick.period"] // (len(self._tour) + 1), 1)
        leg, step = divmod(len(self._run or ()), length)
        if self._guide is not None and not step and 0 < leg <= len(self._tour):
            self._guide.publish(Float64MultiArray(data=self._tour[leg - 1].tolist()))

    def _publish(self) -> None:
        if self._simulation.mode != self._told_mode:
            self._told_mode = self._simulation.mode
            self._mode.publish(Int32(data=self._told_mode))
        self._x, self._answered, self._value = self._simulation.measure(), False, None
        self._state.publish(Float64MultiArray(data=self._x.tolist()))

    def _save_run(self) -> None:
        if not self._run:
            return
        rows, self._run = self._run, None
        names = default_names("x", len(self._x)) + default_names("u", len(self._u))
        names += ("V", *default_names("r", len(self._x) if self._commands.count else 0))
        # `ros2 topic pub --once` sends as soon as it finds one subscriber, which must not be us.
        self.loop.remove([self._commands])
        lines = ["t,fragment,mode," + ",".join(names)]
        for step, (mode, *values) in enumerate(rows):
            cells = [round(step * self._plant.dt, 12), 0, mode, *map(float, values[: len(names)])]
            lines.append(",".join(map(repr, cells)))
        path = self.output_dir / "run.csv"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if kept := set_aside(path):
                self.log.warning(f"kept the earlier run as {kept}")
            write_atomic(path, "\n".join(lines) + "\n")
            self.log.info(f"saved the flight as {path}")
        except (OSError, InputError) as error:
            self.log.error(f"the run is not saved: {error}")

    def _start(self) -> str:
        self._due = min(self._due, time.monotonic())
        return "running"

    def _request_kick(self) -> str:
        self._kick_wanted = True
        return "the plant will be disturbed at the next step"

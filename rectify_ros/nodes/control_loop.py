"""The configured controller on its topics: it feeds the `ControlCycle`, and sends its inputs."""

import time

from std_msgs.msg import Float64MultiArray

from rectify_ros.arrays import Array
from rectify_ros.data.signals import Delivery
from rectify_ros.data.wiring import wiring_from
from rectify_ros.nodes.outputs import Outputs
from rectify_ros.nodes.plant_link import PlantLink
from rectify_ros.nodes.role import Role
from rectify_ros.nodes.telemetry import Telemetry
from rectify_ros.nodes.topic_reader import TopicReader
from rectify_ros.runtime.control_cycle import ControlCycle, Outlets
from rectify_ros.runtime.phases import Phase
from rectify_ros.runtime.regulator import Regulator
from rectify_ros.runtime.timekeeping import SETTLING
from rectify_ros.runtime.watchdog import Clocks


class ControlLoop:
    def __init__(self, role: Role, regulator: Regulator) -> None:
        node, settings, loop = role.node, role.settings, role.loop
        self._role, self._settings, self._regulator = role, settings, regulator
        wiring = wiring_from(settings)
        self._outputs = Outputs(node, wiring, settings)
        self.link = PlantLink(role, wiring, depth=100)
        self._outputs.open()
        commands = TopicReader(
            node, Float64MultiArray, "setpoint_command", depth=10, latched=True, lazy=True
        )
        self._commands = loop.add(commands)
        self._telemetry = Telemetry(node)
        clocks = Clocks(time.time, time.monotonic, loop.now, loop.clock_has_spoken)
        outlets = Outlets(self._send, self._observed, self._refused)
        self.cycle = ControlCycle(settings, wiring, regulator, self.link, clocks, outlets)

    @property
    def hindrance(self) -> str:
        """What is known of why there is no usable state or mode."""
        cycle = self.cycle
        if not cycle.watchdog.fed:
            return cycle.merger.problem or self.link.silence or cycle.passed_over
        if self.link.mode_reader is None or self._settings["mode.detect"]:
            return ""
        if cycle.mode is None:
            return self.link.mode_reader.silence() * (len(self._settings["modes"]) > 1)
        return cycle.mode.problem

    def start(self) -> None:
        self.cycle.start()

    def halt(self, reason: str) -> None:
        """Leave the plant with the fallback input, and go silent."""
        if self.cycle.phase is not Phase.INACTIVE:
            self.cycle.halt(reason)
            self._outputs.flush()

    def stop(self, reason: str) -> None:
        self.cycle.stop(reason)

    def close(self) -> None:
        self.link.close()
        self._outputs.close()
        self._role.loop.remove([self._commands])
        self._telemetry.close()

    def receive(self, deliveries: list[tuple[TopicReader, Delivery]]) -> None:
        self.link.notice(deliveries)
        self.cycle.receive([(self.link.signals.get(reader), d) for reader, d in deliveries])

    def tick(self) -> float:
        learning = self._regulator.designs.active is None
        self.link.tick(urgent=learning and time.time() < self.link.subscribed_at + SETTLING)
        pause = self.cycle.tick()
        if self.cycle.in_control:
            self._outputs.beat(self._role.loop.now())
        if self.cycle.phase is not Phase.INACTIVE:
            self._telemetry.lockstep(self.cycle.sampler.lockstep)
        return pause

    def _send(self, u: Array) -> None:
        self._outputs.send(u, self._role.loop.now())

    def _observed(self, value: float) -> None:
        self._telemetry.step(self._regulator, value, self._settings["mode.detect"])

    def _refused(self, refusal: str) -> None:
        self._role.log.warning(refusal, throttle_duration_sec=5.0)

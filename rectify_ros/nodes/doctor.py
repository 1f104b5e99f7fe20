"""A node that listens to the topics of a parameter file, and says what the real nodes would."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions

from rectify_ros.data.signals import Delivery, Reading, Signal
from rectify_ros.data.wiring import wiring_from
from rectify_ros.errors import InputError, RectifyError
from rectify_ros.nodes import graph
from rectify_ros.nodes.outputs import Outputs
from rectify_ros.nodes.plant_link import PlantLink
from rectify_ros.nodes.role import OK, Every, Role
from rectify_ros.nodes.topic_reader import TopicReader
from rectify_ros.parameters.settings import Settings, box
from rectify_ros.runtime.merging import Merger
from rectify_ros.runtime.sampling import Pace

_TOLERATED = 0.2
"""The share of the steps that may be off time."""


@contextmanager
def own_node(namespace: str) -> Iterator[Any]:
    """Start ROS, and a node that offers no service and writes no log."""
    try:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(
            "rectify_doctor",
            namespace=namespace,
            enable_rosout=False,
            start_parameter_services=False,
        )
    # rclpy's errors for a bad name share no base but this.
    except Exception as error:
        raise InputError(f"ROS did not start: {error}") from None
    try:
        yield node
    finally:
        node.destroy_node()
        node.context.try_shutdown()


class Doctor(Role):
    """`settings` are those of the controller and the collector together."""

    def __init__(self, node: Any, settings: Settings) -> None:
        super().__init__(node, settings)
        self._wiring = wiring_from(settings)
        self._link = PlantLink(self, self._wiring, depth=2000, inputs=True)
        self._merger = Merger(self._wiring, settings["state.max_skew"] * settings["dt"])
        self._pace = Pace(settings["dt"])
        self._readings: dict[TopicReader, list[Reading]] = {
            reader: [] for reader in self._link.signals
        }
        self._states: list[Reading] = []
        self._timing = ""

    def listen(self, seconds: float) -> None:
        """Listen for `seconds` from the first message on, and as long for that to come."""
        end, due, heard = time.monotonic() + seconds, Every(0.2), False
        while time.monotonic() < end:
            if not heard and (heard := any(reader.count for reader in self._link.signals)):
                end = time.monotonic() + seconds
            self.loop.wait(0.02)
            self.receive(self.loop.take())
            self._link.tick(urgent=True)
            if due():
                self._timing = self._link.timing_problem(self._merger, self._pace, lockstep=False)

    def receive(self, deliveries: list[tuple[TopicReader, Delivery]]) -> None:
        self._link.notice(deliveries)
        for reader, delivery in deliveries:
            signal = self._link.signals[reader]
            if not (reading := signal.read(delivery)).foreign:
                self._readings[reader].append(reading)
            if signal in self._wiring.state and (
                state := self._merger.add(self._wiring.state.index(signal), delivery)
            ):
                self._states.append(state)
                if state.values is not None:
                    self._pace.add(state.instant)

    def topics(self) -> list[str]:
        """Describe each topic, as lines of text."""
        lines = []
        for reader, signal in self._link.signals.items():
            lines.append(f"{reader.name} ({self._purpose(signal)}, {signal.type})")
            subscribers = self.node.get_subscriptions_info_by_topic(reader.name)
            for title, endpoints in (
                ("publishers", reader.publishers),
                ("subscribers", subscribers),
            ):
                others = [info for info in endpoints if info.node_name != self.node.get_name()]
                listed = dict.fromkeys(_endpoint(info, signal.type) for info in others)
                lines.append(f"  {title}: {'; '.join(listed) or 'none'}")
            lines += [f"  {line}" for line in _traffic(signal, self._readings[reader])]
        return lines

    def problems(self) -> list[str]:
        """Return what would stop learning or control."""
        wiring, link = self._wiring, self._link
        found = [self._merger.problem]
        try:
            Outputs(self.node, wiring, self.settings)
        except RectifyError as error:
            found.append(str(error))
        if self.loop.clock is not None and not self.loop.clock.count:
            self.loop.clock.survey()
            found.append(f"use_sim_time is true, but {self.loop.clock.silence()}")
        kinds = {reader.name: self._purpose(signal) for reader, signal in link.signals.items()}
        for status in link.report():
            kind = kinds.get(status.name)
            if status.level != OK and kind != "input":
                advice = f"; check {kind}.topic and {kind}.type" * ("silent" in status.message)
                found.append(status.message + advice)
        found += [self._timing, self._unsteady(), *self._unusable(), *self._other_drivers()]
        return list(dict.fromkeys(filter(None, found)))

    def _purpose(self, signal: Signal) -> str:
        wiring = self._wiring
        if signal is wiring.mode or signal is wiring.enable:
            return "mode" if signal is wiring.mode else "enable"
        return "state" if signal in wiring.state else "input"

    def _unsteady(self) -> str:
        steps = np.diff([state.instant for state in self._states if state.values is not None])
        if len(steps) < 10:
            return ""
        if np.mean(steps <= 0) > _TOLERATED:
            return "states repeat their stamp, or come out of order; see state.stamp"
        dt, jitter = self.settings["dt"], self.settings["jitter"]
        share = np.mean(np.abs(steps - dt) > jitter * dt)
        if self._timing or self._pace.fast or share <= _TOLERATED:
            return ""
        return f"{share:.0%} of the steps are further from dt than the parameter jitter allows"

    def _unusable(self) -> list[str]:
        """Say what is wrong with the values that have come."""
        settings, wiring = self.settings, self._wiring
        faults = Counter(state.problem for state in self._states if state.values is None)
        found = [problem for problem, _ in faults.most_common(3)]
        state = self._merger.newest.values if self._merger.newest else None
        mode = state[-1] if state and wiring.mode is None else None
        for reader, signal in self._link.signals.items():
            if not (readings := self._readings[reader]) or signal in wiring.state:
                continue
            if (values := readings[-1].values) is None:
                found.append(readings[-1].problem)
            elif signal is wiring.mode:
                mode = values[0]
            elif signal is wiring.enable and values != [1.0]:
                found.append(f"not enabled: {self._link.permission}; see enable.values")
        if mode is not None and mode not in settings["modes"]:
            found.append(
                f"the mode is {mode:g}, but the parameter modes is {list(settings['modes'])}"
            )
        n = settings["state_size"]
        low, high = box(settings, "excitation.state_min", "excitation.state_max", n)
        if state and not settings["design_file"] and ((low > state[:n]) | (high < state[:n])).any():
            found.append("no dither: the state is outside excitation.state_min and state_max")
        return found

    def _other_drivers(self) -> list[str]:
        signals, found = self._link.signals, []
        plants = {
            graph.owner(i)
            for t, s in signals.items()
            if s in self._wiring.state
            for i in t.publishers
        }
        for reader in (
            reader for reader, signal in signals.items() if signal in self._wiring.inputs
        ):
            others = [i for i in reader.publishers if graph.owner(i) not in plants]
            names = [graph.node_name(i) for i in others if i.node_name != "rectify_controller"]
            if names and self._readings[reader]:
                found.append(
                    f"{', '.join(names)} already drives {reader.name}: stop it or change "
                    "input.topic, unless you only collect, with controller:=false"
                )
        return found


def _endpoint(info: Any, type: str) -> str:
    other = f", {info.topic_type}" * (info.topic_type != type)
    return f"{graph.node_name(info)} ({graph.describe(info.qos_profile)}{other})"


def _traffic(signal: Signal, readings: list[Reading]) -> list[str]:
    if not readings:
        return ["no message"]
    # On a shared topic, the messages that carry the first value count.
    usable = [r for r in readings if r.values is not None and 0 not in r.absent] or readings
    steps, last = np.diff([reading.instant for reading in usable]), usable[-1]
    lines = [f"messages: {len(readings)}"]
    if len(steps) > 1 and steps.mean() > 0:
        lines = [f"rate: {1 / steps.mean():.4g} Hz, with a jitter of {1e3 * steps.std():.2g} ms"]
    if last.stamp is None:
        lines.append("stamps: none, so the time of sending counts")
    else:
        lines.append(f"stamps: {last.clock - last.stamp:.3g} s behind the node's clock")
    names = [path.text for path in signal.fields] or [f"data[{i}]" for i in range(signal.size)]
    for i, name in enumerate(names):
        newest = next((r for r in reversed(readings) if i not in r.absent), None)
        if newest is not None and newest.values is not None:
            lines.append(f"{name} = {newest.values[i]:.6g}")
        else:
            lines.append(f"{name}: {'unusable' if newest else 'in no message'}")
    return lines

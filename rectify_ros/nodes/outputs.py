"""The messages that the controller sends to the plant: its input, and the heartbeat."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from rclpy.duration import Duration

from rectify_ros.arrays import Array
from rectify_ros.data.signals import Signal
from rectify_ros.data.wiring import Wiring, locate
from rectify_ros.errors import InputError
from rectify_ros.nodes.graph import input_profile
from rectify_ros.nodes.messages import Writer
from rectify_ros.nodes.role import Every
from rectify_ros.nodes.topic_reader import resolve_topic
from rectify_ros.runtime.designs import input_limits


class Outputs:
    """Checks all messages on construction, and publishes nothing before `open`."""

    def __init__(self, node: Any, wiring: Wiring, settings: Mapping[str, Any]) -> None:
        self._node, self._settings = node, settings
        topics = tuple(signal.topic for signal in wiring.inputs)
        constants = [_constant(entry, topics) for entry in settings["input.constants"]]
        heard = {resolve_topic(node, signal.topic) for signal in wiring.state}
        lower, upper = input_limits(settings, None)
        order = np.argsort(wiring.input_order)
        self._parts: list[tuple[str, Writer, Any]] = []
        for signal in wiring.inputs:
            if (driven := resolve_topic(node, signal.topic)) in heard:
                raise InputError(f"the controller would take its own input on {driven} for a state")
            own, order = order[: signal.size], order[signal.size :]
            writer = Writer(signal, [text for to, text in constants if to in ("", signal.topic)])
            writer.check_limits(lower[own], upper[own])
            self._parts.append((signal.topic, writer, own if len(topics) > 1 else slice(None)))
        self._pulse = None
        if topic := settings["heartbeat.topic"]:
            resolve_topic(node, topic)
            stamp, unit = wiring.input.stamp, wiring.input.stamp_unit
            signal = Signal(topic, settings["heartbeat.type"], (), 0, stamp, unit)
            self._pulse = Writer(signal, settings["heartbeat.constants"])
        self._pulse_due = Every(settings["heartbeat.period"])
        self._publishers: list[Any] = []

    def open(self) -> None:
        create, profile = (
            self._node.create_publisher,
            input_profile(self._settings["input.latched"]),
        )
        self._publishers = [create(writer.type, topic, profile) for topic, writer, _ in self._parts]
        if self._pulse is not None:
            self._publishers.append(create(self._pulse.type, self._settings["heartbeat.topic"], 10))

    def send(self, u: Array, now: float) -> None:
        for publisher, (_, writer, own) in zip(self._publishers, self._parts, strict=False):
            publisher.publish(writer.fill(u[own], now))

    def beat(self, now: float) -> None:
        """Send the heartbeat, if there is one and it is due."""
        if self._pulse is not None and self._pulse_due():
            self._publishers[-1].publish(self._pulse.fill(np.zeros(0), now))

    def flush(self) -> None:
        """Wait a moment for the last input to be received."""
        for publisher in self._publishers[: len(self._parts)]:
            publisher.wait_for_all_acked(Duration(seconds=0.5))

    def close(self) -> None:
        for publisher in self._publishers:
            self._node.destroy_publisher(publisher)


def _constant(entry: str, topics: tuple[str, ...]) -> tuple[str, str]:
    """Return the topic that a constant is for, empty for all, and the rest of it."""
    named = ":" in entry.partition("=")[0].partition("[")[0]
    return locate(entry, topics, "input") if named else ("", entry)

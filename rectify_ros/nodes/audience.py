"""Who listens to one of the input's topics, and why an actuator may not hear it."""

import math
import time
from typing import Any

from rectify_ros.data.signals import Signal
from rectify_ros.nodes import graph
from rectify_ros.nodes.role import Role
from rectify_ros.nodes.topic_reader import resolve_topic

_ONLOOKERS = (
    *("_ros2cli", "rosbag2", "rectify_collector", "rectify_doctor"),
    *("plotjuggler", "rqt", "foxglove"),
)
_STRANGER_GRACE = 2.5


class Audience:
    def __init__(self, role: Role, signal: Signal) -> None:
        self._node, self._settings, self._type = role.node, role.settings, signal.type
        self.topic = resolve_topic(role.node, signal.topic)
        self.listeners: list[Any] = []
        self._deaf: list[str] = []
        self._first_seen: dict[bytes, float] = {}
        self.since, self.grace = math.inf, 0.0
        """The wall time from which the plant seems to listen, and for how long to doubt that."""

    @property
    def problem(self) -> str:
        """Why the actuator may get nothing; empty if there is no sign of that."""
        if self._deaf:
            return f"a subscriber of {self.topic} gets nothing: {self._deaf[0]}"
        if self.since == math.inf:
            return f"no plant subscribes to {self.topic}; see input.require_subscriber"
        return ""

    def survey(self, state_publishers: list[Any]) -> None:
        node = self._node
        publishers = node.get_publishers_info_by_topic(self.topic)
        publishers = [info for info in publishers if info.topic_type == self._type]
        offered = [info.qos_profile for info in publishers]
        offered = offered or [graph.input_profile(self._settings.get("input.latched", False))]
        verdicts = [
            (info, graph.deafness(info, self._type, offered))
            for info in node.get_subscriptions_info_by_topic(self.topic)
            if not info.node_name.startswith(_ONLOOKERS)
            and graph.node_name(info) != node.get_fully_qualified_name()
        ]
        self.listeners = [info for info, cause in verdicts if not cause]
        # A node may subscribe twice, to serve both kinds of publisher.
        served = set(map(graph.owner, self.listeners))
        self._deaf = [cause for info, cause in verdicts if graph.owner(info) not in served]
        plants, drivers = (set(map(graph.owner, own)) for own in (state_publishers, publishers))
        # A plant that publishes the input itself is telling what it applied.
        if not self._settings["input.require_subscriber"] or (drivers and drivers <= plants):
            self.since, self.grace = -math.inf, 0.0
            return
        seen = self._first_seen = graph.first_sights(self.listeners, self._first_seen, time.time())
        # After a crash the old plant lingers in the graph, so the newest subscriber counts.
        if own := [seen[bytes(i.endpoint_gid)] for i in self.listeners if graph.owner(i) in plants]:
            self.since, self.grace = max(own), 0.0
        elif any(cause and graph.owner(info) in plants for info, cause in verdicts):
            self.since = math.inf
        else:
            # Another node may be the actuator, or only listen while the plant is still starting.
            self.since, self.grace = min(seen.values(), default=math.inf), _STRANGER_GRACE

"""A node's view of the plant: its topics, and whether it listens to the input."""

import hashlib
import math
import time
from typing import Any

from rectify_ros.data.signals import Delivery, Signal, Wiring
from rectify_ros.nodes.messages import message_type
from rectify_ros.nodes.role import OK, WARN, Every, Role, Status
from rectify_ros.nodes.taps import Tap, resolve_topic

_ONLOOKERS = ("_ros2cli", "rosbag2", "rectify_collector", "plotjuggler", "rqt", "foxglove")
_STRANGER_GRACE = 2.5
MATCHING = 0.25
"""Seconds by which we may see the plant's subscription before it has matched the publisher."""


class PlantLink:
    """Taps the state's topics, and the others in `also`."""

    def __init__(self, role: Role, wiring: Wiring, also: list[Signal], depth: int) -> None:
        self._role, self._node = role, role.node
        self.input_name = resolve_topic(role.node, wiring.input.topic)
        types = [message_type(signal.type) for signal in (*wiring.state, *also)]
        for signal, type in zip((*wiring.state, *also), types, strict=True):
            resolve_topic(role.node, signal.topic)
            signal.check(type())
        self.signals: dict[Tap, Signal] = {}
        self.mode_tap: Tap | None = None
        # The mode is read after the state, so one sent just before a state is never missed.
        for signal, type in zip((*wiring.state, *also), types, strict=True):
            if signal is wiring.mode:
                first = next(iter(self.signals))
                tap = Tap(role.node, type, signal.topic, depth=depth, latched=True, sender=first)
                self.mode_tap = tap
            else:
                tap = Tap(role.node, type, signal.topic, depth=depth)
            self.signals[role.loop.add(tap)] = signal
        self._state_taps = list(self.signals)[: len(wiring.state)]
        self._input_tap = next((t for t, s in self.signals.items() if s is wiring.input), None)
        self._first_seen: dict[bytes, float] = {}
        self._senders: list[dict[bytes, float]] = [{} for _ in self._state_taps]
        """When each publisher of each state topic was first seen."""
        self.publisher, self.publisher_since = "", -math.inf
        """A word for the state's newest publishers, and when it replaced another."""
        self._listeners = 0
        self.subscribed_at = math.inf
        """Wall time from which the plant is taken to have subscribed to the input."""
        self.listened_since = math.inf
        """The same, but without the wait that makes sure of a node other than the state's."""
        self.restarted_after = -math.inf
        """A mode sent up to this time was that of a plant which has since been replaced."""
        self._last_state = -math.inf
        self._mode_senders: set[bytes] = set()
        self._gap = max(0.2, 2.5 * role.settings["dt"])
        self._survey_due, self._slow_survey_due = Every(0.1), Every(1.0)

    def notice(self, deliveries: list[tuple[Tap, Delivery]]) -> None:
        """Check whether a state that ends a silence comes from a new process."""
        state_tap = self._state_taps[0]
        for tap, delivery in deliveries:
            if tap is not state_tap:
                continue
            if self._mode_senders and delivery.time - self._last_state > self._gap:
                tap.survey()
                if _processes(tap) - self._mode_senders:
                    self.restarted_after = self._last_state + self._gap / 2
                    self._mode_senders = set()
            self._last_state = delivery.time

    def tick(self, urgent: bool) -> None:
        """Look at the graph now and then; more often while a topic is silent, or if `urgent`."""
        if not self._survey_due():
            return
        silent = any(time.monotonic() - tap.heard > 1.0 for tap in self._state_taps)
        starting = self._state_taps[0].count < 50 or any(not tap.count for tap in self.signals)
        if self._slow_survey_due() or urgent or silent or starting:
            for tap in self.signals:
                tap.survey()
            self._name_publisher()
            self.listened_since, grace = self._find_listener()
            self.subscribed_at = self.listened_since + grace
            # A mode that an operator or another node has sent outlives the plant's process.
            if self.mode_tap is not None and time.time() - self._last_state < self._gap:
                plants = _processes(self._state_taps[0])
                self._mode_senders = plants if plants & _processes(self.mode_tap) else set()

    def report(self) -> list[Status]:
        patience = max(1.0, 5 * self._role.settings["dt"])
        optional = len(self._role.settings["modes"]) == 1 or self._role.settings.get("mode.detect")
        statuses = [
            self._role.topic_status(tap, math.inf if tap is self.mode_tap else patience)
            for tap in self.signals
            if tap.count or not (optional and tap is self.mode_tap)
        ]
        values: dict[str, object] = {"subscribers": self._listeners}
        if self.subscribed_at < math.inf:
            return [*statuses, Status("plant", OK, "subscribed to the input", values)]
        text = f"no plant subscribes to {self.input_name}; see input.require_subscriber"
        return [*statuses, Status("plant", WARN, text, values)]

    def close(self) -> None:
        self._role.loop.remove(self.signals)

    def _name_publisher(self) -> None:
        now = time.time()
        pairs = zip(self._state_taps, self._senders, strict=True)
        self._senders = [_first_sights(tap.publishers, seen, now) for tap, seen in pairs]
        if all(self._senders):
            # After a crash the old plant lingers in the graph, so the newest publisher counts.
            newest = [max(sorted(seen), key=seen.__getitem__) for seen in self._senders]
            name = hashlib.sha256(b"".join(newest)).hexdigest()[:16]
            if self.publisher and name != self.publisher:
                self.publisher_since = now
            self.publisher = name

    def _find_listener(self) -> tuple[float, float]:
        """Return since when the plant seems to listen, and how long to doubt that."""
        wanted = self._role.settings["input.type"].replace("/msg/", "/")
        listeners = [
            info
            for info in self._node.get_subscriptions_info_by_topic(self.input_name)
            if info.topic_type.replace("/msg/", "/") == wanted
            and not info.node_name.startswith(_ONLOOKERS)
            and (info.node_name, info.node_namespace)
            != (self._node.get_name(), self._node.get_namespace())
        ]
        self._listeners = len(listeners)
        plants = {_owner(info) for tap in self._state_taps for info in tap.publishers}
        drivers = {_owner(info) for info in self._input_tap.publishers} if self._input_tap else None
        # A plant that publishes the input itself is telling what it applied.
        if not self._role.settings["input.require_subscriber"] or (drivers and drivers <= plants):
            return -math.inf, 0.0
        self._first_seen = _first_sights(listeners, self._first_seen, time.time())
        # As with publishers, the newest counts.
        own = [self._first_seen[bytes(i.endpoint_gid)] for i in listeners if _owner(i) in plants]
        if own:
            return max(own), 0.0
        # Another node may be the actuator, or only listen while the plant is still starting.
        return min(self._first_seen.values(), default=math.inf), _STRANGER_GRACE


def _first_sights(
    endpoints: list[Any], known: dict[bytes, float], now: float
) -> dict[bytes, float]:
    """Return when each of the endpoints was first seen, by its DDS id."""
    return {gid: known.get(gid, now) for gid in (bytes(info.endpoint_gid) for info in endpoints)}


def _processes(tap: Tap) -> set[bytes]:
    return {_owner(info)[2] for info in tap.publishers}


def _owner(info: Any) -> tuple[str, str, bytes]:
    """A node's name, and the part of a DDS id that is the same throughout a process."""
    return info.node_namespace, info.node_name, bytes(info.endpoint_gid[:12])

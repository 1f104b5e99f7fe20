"""The single-threaded loop of a node: its readers at once, its services in between."""

import time
from collections import deque
from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rosgraph_msgs.msg import Clock

from rectify_ros.data.signals import Delivery
from rectify_ros.nodes.topic_reader import TopicReader

_SERVICE_PERIOD = 0.02


class Loop:
    """Waits for messages, hands them over in the order sent, and keeps ROS time."""

    def __init__(self, node: Any, sim_time: bool) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._waiting = _rclpy.WaitSet(256, 0, 0, 0, 0, 0, node.context.handle)
        self._serving = _rclpy.WaitSet(0, 0, 0, 8, 32, 0, node.context.handle)
        self._served = 0.0
        self._readers: list[TopicReader] = []
        self._waking: list[TopicReader] = []
        self._simulated = 0.0
        self._ticks: deque[float] = deque(maxlen=9)
        self._lazy: dict[int, TopicReader] = {}
        """The lazy readers of the last wait, by the addresses of their subscriptions."""
        self.clock = (
            self.add(TopicReader(node, Clock, "/clock", depth=2000, best_effort=True))
            if sim_time
            else None
        )

    def add(self, reader: TopicReader, wakes: bool = True) -> TopicReader:
        """Read `reader` from now on. They are read in the order added.

        Unless it `wakes`, its messages wait until something else ends a wait.
        """
        self._readers.append(reader)
        if wakes:
            self._waking.append(reader)
        return reader

    def remove(self, readers: Iterable[TopicReader]) -> None:
        for reader in readers:
            self._readers.remove(reader)
            reader.close()
        self._waking = [reader for reader in self._waking if reader in self._readers]

    def now(self) -> float:
        """ROS time in seconds."""
        return time.time() if self.clock is None else self._simulated

    def clock_has_spoken(self) -> bool:
        return self.clock is not None and self.clock.count > 0

    @property
    def tick(self) -> float:
        """The seconds by which /clock has lately advanced at least; 0 while that is unknown."""
        return min(self._ticks) if len(self._ticks) > 2 else 0.0

    def wait(self, seconds: float) -> None:
        """Sleep until a reader has a message, for `seconds` at most."""
        self._waiting.clear_entities()
        self._lazy = {}
        for reader in self._waking:
            for subscription in reader.subscriptions:
                self._waiting.add_subscription(subscription.handle)
                if reader.lazy:
                    self._lazy[subscription.handle.pointer] = reader
        self._waiting.wait(int(1e9 * min(max(seconds, 0.0), _SERVICE_PERIOD)))

    def take(self) -> list[tuple[TopicReader, Delivery]]:
        """Return the messages of all readers."""
        # The clock comes last: whatever was sent before these messages has then come, too.
        woken = self._waiting.get_ready_entities("subscription") if self._lazy else ()
        ready = [self._lazy.get(pointer) for pointer in woken]
        taken = [
            (d.time, reader, d)
            for reader in self._readers
            if reader is not self.clock and (not reader.lazy or reader in ready)
            for d in reader.take()
        ]
        if self.clock is None:
            return [(reader, d) for _, reader, d in sorted(taken, key=itemgetter(0))]
        result = []
        ticks = [(d.time, self.clock, d) for d in self.clock.take()]
        for _, reader, delivery in sorted(ticks + taken, key=itemgetter(0)):
            if reader is self.clock:
                stamp = delivery.message.clock
                before, self._simulated = self._simulated, stamp.sec + 1e-9 * stamp.nanosec
                if self._simulated > before and not delivery.lost:
                    self._ticks.append(self._simulated - before)
            else:
                result.append((reader, delivery._replace(clock=self._simulated)))
        return result

    def serve(self) -> None:
        """Run the callbacks of services and clients that are ready."""
        if time.monotonic() - self._served < _SERVICE_PERIOD:
            return
        self._served = time.monotonic()
        # Asking first is several times cheaper than an idle turn of the executor.
        self._serving.clear_entities()
        for service in self._node.services:
            self._serving.add_service(service.handle)
        for client in self._node.clients:
            self._serving.add_client(client.handle)
        self._serving.wait(0)
        ready = [self._serving.get_ready_entities(kind) for kind in ("service", "client")]
        if count := sum(map(len, ready)):
            # A response takes two turns: one completes the future, one runs its callback.
            for _ in range(2 * count):
                self._executor.spin_once(timeout_sec=0)

    def close(self) -> None:
        self._executor.shutdown()

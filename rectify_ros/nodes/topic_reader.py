"""Subscriptions that are read on demand, with the time at which each message was sent.

An executor hands over messages in no order across topics, and on Humble without their times.
Pairing a state with its mode and input needs both, so the nodes take messages themselves, the way
that `rclpy.wait_for_message` does.
"""

import math
import time
from collections import deque
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from rectify_ros.data.signals import Delivery
from rectify_ros.errors import InputError

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_SAME_CLOCK = 0.002


class _NotForTheExecutor(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


# Entities hold their group only weakly, and the group holds them weakly too.
_GROUP = _NotForTheExecutor()


def resolve_topic(node: Any, topic: str) -> str:
    """Return the full name of `topic`, after remapping."""
    try:
        return str(node.resolve_topic_name(topic))
    except (InvalidTopicNameException, RuntimeError, ValueError):
        raise InputError(f"'{topic}' is no valid topic name") from None


class SenderClock:
    """Maps a sender's time stamps to this machine's clock, by the least delay seen lately."""

    def __init__(self) -> None:
        self._least = self._least_before = math.inf
        self._renewed = 0.0

    def observe(self, sent: float, received: float) -> None:
        if not 0 <= received - self._renewed < 2.0:
            self._least_before, self._least, self._renewed = self._least, math.inf, received
        self._least = min(self._least, received - sent)

    def local(self, sent: float, received: float) -> float:
        offset = min(self._least, self._least_before)
        # On one clock the stamps give the exact order, and an estimate would only blur it.
        if 0 <= offset < _SAME_CLOCK or offset == math.inf:
            offset = 0.0
        return min(sent + offset, received)


class TopicReader:
    """One topic. It is reliable until a best-effort publisher turns up.

    With `latched`, a second subscription fetches the value that was sent before we came. A topic
    too rare to measure its sender's clock borrows that of the `sender` reader. A `lazy` one is read
    only when a wait has found a message on it, which may be a turn later than the others.
    """

    def __init__(
        self,
        node: Any,
        type: Any,
        topic: str,
        *,
        depth: int = 100,
        latched: bool = False,
        sender: "TopicReader | None" = None,
        best_effort: bool = False,
        lazy: bool = False,
    ) -> None:
        self.lazy = lazy
        self.name = resolve_topic(node, topic)
        self._node, self._type, self._topic, self._depth = node, type, topic, depth
        self._sender: SenderClock = SenderClock() if sender is None else sender._sender
        self._measures = sender is None
        self._best_effort = best_effort
        self.subscriptions = [self._subscribe(self._profile())]
        if latched:
            profile = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self.subscriptions.append(self._subscribe(profile))
        self.publishers: list[Any] = []
        self.count = self.lost = 0
        self.heard = -math.inf
        """Monotonic time of the last message."""
        self._seen: deque[int] = deque(maxlen=2 * depth)
        self._sequence: int | None = None
        self._latest = -math.inf

    def take(self) -> list[Delivery]:
        """Return what has come since the last call, oldest first."""
        taken = []
        for subscription in self.subscriptions:
            while (entry := subscription.handle.take_message(self._type, False)) is not None:
                taken.append((entry, subscription is not self.subscriptions[0]))
                if len(taken) > 2 * self._depth:
                    break
        if not taken:
            return []
        self.heard = time.monotonic()
        if len(self.subscriptions) > 1:
            taken = self._without_repeats(taken)
        self.count += len(taken)
        return [self._deliver(*entry) for entry, _ in taken]

    def survey(self) -> None:
        """Look at the publishers, and match their reliability."""
        self.publishers = self._node.get_publishers_info_by_topic(self.name)
        reliabilities = [info.qos_profile.reliability for info in self.publishers]
        if not self._best_effort and ReliabilityPolicy.BEST_EFFORT in reliabilities:
            self._best_effort = True
            self._node.destroy_subscription(self.subscriptions[0])
            self.subscriptions[0] = self._subscribe(self._profile())

    def silence(self) -> str:
        """Say why nothing may be coming."""
        count = len(self.publishers)
        text = f"topic {self.name} is silent, with {count} publisher{'s' * (count != 1)}"
        ours = f"{self._type.__module__.partition('.')[0]}/msg/{self._type.__name__}"
        if others := {info.topic_type for info in self.publishers} - {ours}:
            return f"{text}; type mismatch: {', '.join(sorted(others))} is sent, {ours} expected"
        # We ask for no more than any publisher offers, so QoS cannot be the cause for long.
        return f"{text}; no type or QoS mismatch" if count else text

    def close(self) -> None:
        for subscription in self.subscriptions:
            self._node.destroy_subscription(subscription)

    def _without_repeats(self, taken: list[Any]) -> list[Any]:
        fresh = []
        for entry, latched in sorted(taken, key=lambda item: item[0][1]["source_timestamp"]):
            sent = entry[1]["source_timestamp"]
            outdated = latched and self._seen and sent < self._seen[-1]
            if not sent or not (outdated or sent in reversed(self._seen)):
                self._seen.append(sent)
                fresh.append((entry, latched))
        return fresh

    def _deliver(self, message: Any, info: dict[str, Any]) -> Delivery:
        # Some middlewares leave either stamp at zero.
        received = 1e-9 * info["received_timestamp"] or time.time()
        sent = 1e-9 * info["source_timestamp"] or received
        if self._measures:
            self._sender.observe(sent, received)
        lost, sequence = 0, info.get("publication_sequence_number")
        if sequence and self._sequence and len(self.publishers) < 2:
            lost = max(sequence - self._sequence - 1, 0)
        self._sequence = sequence
        self.lost += lost
        # The estimate of the sender's clock settles during a first burst, which must stay in order.
        sent = self._latest = min(max(self._sender.local(sent, received), self._latest), received)
        gid = info.get("publisher_gid") if len(self.publishers) > 1 else None
        sender = bytes(gid["data"])[:16] if gid and any(gid["data"]) else None
        return Delivery(message, sent, sent, lost, sender, sequence or None)

    def _profile(self) -> QoSProfile:
        policy = ReliabilityPolicy.BEST_EFFORT if self._best_effort else ReliabilityPolicy.RELIABLE
        return QoSProfile(depth=self._depth, reliability=policy)

    def _subscribe(self, profile: QoSProfile) -> Any:
        return self._node.create_subscription(
            self._type, self._topic, lambda message: None, profile, callback_group=_GROUP
        )

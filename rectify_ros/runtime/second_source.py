"""Tells a second source of the same measurement from a neighbour that only shares its topic."""

import math
from collections import deque

from rectify_ros.data.signals import Delivery, Signal

_MEMORY = 3.0
"""Seconds for which a message counts."""


class SecondSource:
    """Follows one state topic, if it may be shared or while it has several publishers."""

    def __init__(self, signal: Signal, gap: float) -> None:
        self._signal, self._gap = signal, gap
        self.shared = any(path.by_name for path in signal.fields)
        """Whether others may well publish on the topic too."""
        self.resumed_at = -math.inf
        """When a measurement last came after a silence of over `gap` seconds."""
        self._last: dict[int, Delivery] = {}
        """The last message that has carried each field."""
        self._clashes: deque[tuple[float, int, set[bytes | None]]] = deque(maxlen=2)
        """When a field has last changed its sender. A restart does that only once."""
        self._kinds: dict[frozenset[str], float] = {}
        """When each list of names was last seen, where nothing tells the senders apart."""

    def add(self, delivery: Delivery) -> None:
        fields = self._signal.fields
        names = {i: path.labels(delivery.message) for i, path in enumerate(fields) if path.by_name}
        if delivery.sender is None and delivery.sequence is None and len(self._kinds) < 100:
            self._kinds[frozenset(name for own in names.values() for name in own)] = delivery.time
        clashed = False
        for i in range(len(fields) or 1):
            if i in names and not fields[i].is_in(names[i]):
                continue
            last, self._last[i] = self._last.get(i), delivery
            if last is None or delivery.time - last.time > self._gap:
                self.resumed_at = delivery.time
            if last is not None and not clashed and (clashed := _differ(last, delivery)):
                self._clashes.append((delivery.time, i, {last.sender, delivery.sender}))

    def certain(self, now: float) -> bool:
        """Whether a measurement has lately come from two publishers in turn."""
        return len(self._clashes) == 2 and now - self._clashes[0][0] < _MEMORY

    def warning(self, topic: str, publishers: dict[bytes, str], now: float) -> str:
        """Name the `publishers`, given by id, that send the same measurement; empty if none do."""
        fields = self._signal.fields
        if self.certain(now):
            _, i, senders = self._clashes[-1]
            names = [publishers[gid] for gid in senders if gid in publishers]
            names = names if len(names) > 1 else list(publishers.values())
            what = fields[i].text if fields else "the state"
            return f"{what} on {topic} comes from several publishers: {', '.join(sorted(names))}"
        kinds = [kind for kind, time in self._kinds.items() if now - time < _MEMORY]
        ours = [sum(path.is_in(kind) for kind in kinds) for path in fields if path.by_name]
        if kinds and (len(kinds) < len(publishers) or max(ours, default=0) > 1):
            listed = ", ".join(sorted(publishers.values()))
            return f"{topic} has several publishers, which may send the same state: {listed}"
        return ""


def _differ(last: Delivery, new: Delivery) -> bool:
    if last.sender is not None and new.sender is not None:
        return last.sender != new.sender
    return last.sequence is not None and new.sequence is not None and new.sequence <= last.sequence

"""For the demo: how many steps after a fault the pipeline has reacted, as its topics show."""

from bisect import bisect_left
from typing import Any

from std_msgs.msg import Bool, Float64MultiArray, Int32, String

from rectify_ros.certificate.file import parse_design
from rectify_ros.nodes.topic_reader import TopicReader

FAULT, ALARM, RECORDED, DESIGNED = "fault", "alarm", "recorded as a new mode", "new design"


class FaultWatch:
    """A fault is a mode of the simulator that the first design does not have."""

    def __init__(self, node: Any) -> None:
        self._readers = {
            "state": TopicReader(node, Float64MultiArray, "state", depth=2000),
            "mode": TopicReader(node, Int32, "mode"),
            "alarm": TopicReader(node, Bool, "alarm", depth=2000),
            "mode_estimate": TopicReader(node, Int32, "mode_estimate", depth=2000),
            "design": TopicReader(node, String, "design", depth=2, latched=True),
        }
        self._states: list[float] = []
        self._known: set[int] = set()
        self._times: dict[str, float] = {}
        self.mode: int | None = None
        """The simulator's id for the fault."""

    @property
    def steps(self) -> dict[str, int]:
        """What has happened so far, and how many steps after the fault."""
        counts = {event: bisect_left(self._states, time) for event, time in self._times.items()}
        return {event: max(count - counts[FAULT] - 1, 0) for event, count in counts.items()}

    def listen(self) -> None:
        taken = [(d, topic) for topic, reader in self._readers.items() for d in reader.take()]
        for delivery, topic in sorted(taken, key=lambda entry: entry[0].time):
            if topic == "state":
                self._states.append(delivery.time)
            elif event := self._event(topic, delivery.message.data):
                self._times.setdefault(event, delivery.time)

    def _event(self, topic: str, value: Any) -> str:
        if not self._known:
            if topic == "design":
                self._known = {entry.id for entry in parse_design(value).modes}
            return ""
        if self.mode is None:
            if topic == "mode" and value not in self._known:
                self.mode = value
            return "" if self.mode is None else FAULT
        if topic == "mode_estimate":
            return RECORDED * (value not in self._known)
        return {"alarm": ALARM * (value is True), "design": DESIGNED}.get(topic, "")

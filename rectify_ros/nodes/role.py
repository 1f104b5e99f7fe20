"""What the four nodes share: settings, the loop, services, and diagnostics."""

import math
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_srvs.srv import Trigger

from rectify_ros.data.signals import Delivery
from rectify_ros.errors import RectifyError
from rectify_ros.nodes.loop import Loop
from rectify_ros.nodes.topic_reader import TopicReader
from rectify_ros.parameters.settings import Settings

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
SYMPTOM = 8.0
_REPORT_PERIOD = 0.5


class Status(NamedTuple):
    """One entry on /diagnostics."""

    name: str
    level: bytes
    message: str
    values: dict[str, object]
    patience: float = 3.0
    """Seconds before a warning is logged. A symptom waits longer, so that its cause comes first."""


class Every:
    """True once in each period of wall time."""

    def __init__(self, period: float) -> None:
        self._period, self._last = period, -math.inf

    def __call__(self) -> bool:
        if due := time.monotonic() - self._last >= self._period:
            self._last = time.monotonic()
        return due


class Role:
    """The work of one node. Subclasses fill in `receive`, `tick`, `report` and `close`."""

    node_class: Any = Node

    def __init__(self, node: Any, settings: Settings, follows_clock: bool = True) -> None:
        self.node, self.settings = node, settings
        self.log = node.get_logger()
        self.loop = Loop(node, settings["use_sim_time"] and follows_clock)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._report_due = Every(_REPORT_PERIOD)
        self._logged: dict[str, tuple[bytes, str, float, float]] = {}
        self._counted: dict[TopicReader, tuple[int, float]] = {}

    def receive(self, deliveries: list[tuple[TopicReader, Delivery]]) -> None:
        """Handle the messages that have come, in the order in which they were sent."""

    def tick(self) -> float:
        """Do what is due, and return the seconds until something is due again."""
        return math.inf

    def report(self) -> list[Status]:
        return []

    def close(self) -> None:
        """Finish, while messages can still be sent."""

    def spin(self, stopping: Callable[[], bool]) -> None:
        pause = 0.0
        while not stopping():
            self.loop.wait(pause)
            self.receive(self.loop.take())
            self.loop.serve()
            if self._report_due():
                self._publish_report()
            pause = self.tick()

    @property
    def output_dir(self) -> Path:
        default = Path("rectify_out", self.node.get_namespace().strip("/"))
        return Path(self.settings["output_dir"] or default).expanduser()

    def offer_service(self, name: str, action: Callable[[], str]) -> None:
        """Offer a Trigger service. It answers with the action's text, or with its error."""

        def call(request: Any, response: Any) -> Any:
            try:
                response.message, response.success = action(), True
            except RectifyError as error:
                response.message, response.success = str(error), False
            return response

        self.node.create_service(Trigger, name, call)

    def topic_status(self, reader: TopicReader, patience: float) -> Status:
        """Report a topic's rate, or after `patience` seconds of silence its likely cause."""
        now = time.monotonic()
        count, since = self._counted.get(reader, (0, -math.inf))
        self._counted[reader] = reader.count, now
        rate = round((reader.count - count) / (now - since), 1)
        values = {"rate_hz": rate, "publishers": len(reader.publishers), "lost": reader.lost}
        if not reader.count or now - reader.heard > patience:
            return Status(reader.name, WARN, reader.silence(), dict(values))
        return Status(reader.name, OK, "receiving", dict(values))

    def _publish_report(self) -> None:
        array = DiagnosticArray()
        array.header.stamp.sec, array.header.stamp.nanosec = divmod(
            round(1e9 * self.loop.now()), 10**9
        )
        statuses = self.report()
        if self.loop.clock is not None:
            self.loop.clock.survey()
            statuses.append(self.topic_status(self.loop.clock, 2.0))
        for status in statuses:
            array.status.append(
                DiagnosticStatus(
                    level=status.level,
                    name=f"{self.node.get_name()}: {status.name}",
                    message=status.message,
                    hardware_id=self.node.get_fully_qualified_name(),
                    values=[KeyValue(key=k, value=str(v)) for k, v in status.values.items()],
                )
            )
            self._log_change(status)
        self._diagnostics.publish(array)

    def _log_change(self, status: Status) -> None:
        """Log trouble that lasts, once, for those who do not watch /diagnostics."""
        now = time.monotonic()
        level, message, due, since = self._logged.get(status.name, (OK, "", math.inf, now))
        if status.level != level:
            due, since = now + (status.patience if status.level == WARN else 0.0), now
        elif now < since + 2 * status.patience and _words(status.message) != _words(message):
            # While topics connect, one cause gives way to the next.
            due = now + status.patience / 2 if due == math.inf else max(due, now + 1.0)
        elif status.message != message and due == math.inf:
            due = now + 10.0
        if status.level != OK and now >= due:
            due = math.inf
            # rclpy ties a severity to each call site.
            if status.level == ERROR:
                self.log.error(status.message)
            else:
                self.log.warning(status.message)
        self._logged[status.name] = status.level, status.message, due, since


def _words(text: str) -> str:
    return re.sub(r"[\d.]+", "", text)

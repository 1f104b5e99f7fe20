"""A node's view of the plant: its topics, whether it listens, and what stands in the way.

The controller, the collector and `rectify doctor` all report through this.
"""

import math
import time

from rectify_ros.data.signals import Delivery, Signal
from rectify_ros.data.wiring import Wiring
from rectify_ros.nodes import graph
from rectify_ros.nodes.audience import Audience
from rectify_ros.nodes.messages import message_type
from rectify_ros.nodes.role import OK, SYMPTOM, WARN, Every, Role, Status
from rectify_ros.nodes.topic_reader import TopicReader, resolve_topic
from rectify_ros.runtime.merging import Merger
from rectify_ros.runtime.sampling import Pace
from rectify_ros.runtime.second_source import SecondSource
from rectify_ros.runtime.timekeeping import StampWatch, coarse_clock


class PlantLink:
    """Reads the topics of the state, the mode and the permission; with `inputs`, those too."""

    def __init__(self, role: Role, wiring: Wiring, depth: int, inputs: bool = False) -> None:
        self._role, self._wiring, node = role, wiring, role.node
        self.audiences = [Audience(role, signal) for signal in wiring.inputs]
        # The mode is read after the state, so one sent just before a state is never missed.
        signals = [signal for signal in wiring.signals if inputs or signal not in wiring.inputs]
        types = [message_type(signal.type) for signal in signals]
        for signal, type in zip(signals, types, strict=True):
            resolve_topic(node, signal.topic)
            signal.check(type())
        self.signals: dict[TopicReader, Signal] = {}
        for signal, type in zip(signals, types, strict=True):
            if signal is wiring.mode or signal is wiring.enable:
                first = next(iter(self.signals))
                reader = TopicReader(
                    node, type, signal.topic, depth=depth, latched=True, sender=first
                )
            else:
                reader = TopicReader(node, type, signal.topic, depth=depth)
            # An onlooker that woke with each state would take the processor from the controller
            # just when that needs it. After the input, the rest of the step is free.
            wakes = not inputs or signal is wiring.inputs[-1]
            self.signals[role.loop.add(reader, wakes)] = signal
        self.mode_reader = next(
            (reader for reader, s in self.signals.items() if s is wiring.mode), None
        )
        self._state_readers = list(self.signals)[: len(wiring.state)]
        self._stamps = StampWatch(role.settings["dt"])
        self.subscribed_at = math.inf
        """Wall time from which the plant is taken to have subscribed to the input."""
        self.listened_since = math.inf
        """The same, but without the wait that makes sure of a node other than the state's."""
        self.restarted_after = -math.inf
        """A mode sent up to this time was that of a plant which has since been replaced."""
        self._last_state = -math.inf
        self._mode_senders: set[bytes] = set()
        self._gap = max(0.2, 2.5 * role.settings["dt"])
        self.state_topics = {
            reader: SecondSource(self.signals[reader], self._gap) for reader in self._state_readers
        }
        """The readers of the state, each with its test for a second source."""
        self._patience = max(1.0, 5 * role.settings["dt"])
        self._survey_due, self._slow_survey_due = Every(0.1), Every(1.0)

    def notice(self, deliveries: list[tuple[TopicReader, Delivery]]) -> None:
        """Check who sends the states, and whether one that ends a silence is of a new process."""
        state_reader = self._state_readers[0]
        for reader, delivery in deliveries:
            second = self.state_topics.get(reader)
            if second and (second.shared or len(reader.publishers) > 1):
                second.add(delivery)
            if reader is not state_reader:
                continue
            if self._mode_senders and delivery.time - self._last_state > self._gap:
                reader.survey()
                if set(map(graph.incarnation, reader.publishers)) - self._mode_senders:
                    self.restarted_after = self._last_state + self._gap / 2
                    self._mode_senders = set()
            self._last_state = delivery.time

    def tick(self, urgent: bool) -> bool:
        """Look at the graph now and then; more often while a topic is silent, or if `urgent`.

        Return whether it was looked at.
        """
        if not self._survey_due():
            return False
        silent = any(time.monotonic() - reader.heard > 1.0 for reader in self._state_readers)
        starting = self._state_readers[0].count < 50 or any(
            not reader.count for reader in self.signals
        )
        if due := self._slow_survey_due() or urgent or silent or starting:
            self._survey()
        return due

    @property
    def silence(self) -> str:
        """Which of the state's topics is silent, and why that may be."""
        quiet = (
            reader
            for reader in self._state_readers
            if time.monotonic() - reader.heard > self._patience
        )
        return next((reader.silence() for reader in quiet), "")

    @property
    def deafness(self) -> str:
        """Why the actuator may get nothing."""
        return "; ".join(filter(None, (audience.problem for audience in self.audiences)))

    @property
    def permission(self) -> str:
        """What must happen for the controller to be enabled."""
        reader = next(
            reader for reader, signal in self.signals.items() if signal is self._wiring.enable
        )
        field, values = (self._role.settings[f"enable.{key}"] for key in ("field", "values"))
        return (
            f"{field} on {reader.name} is not {' or '.join(values)}"
            if reader.count
            else reader.silence()
        )

    @property
    def obstacle(self) -> str:
        """Why nothing can be learned, although each message looks right."""
        now = time.time()
        contested = (reader for reader, second in self.state_topics.items() if second.certain(now))
        return self._coarse_clock() or next(map(self._second_source, contested), "")

    def timing_problem(self, merger: Merger, pace: Pace, lockstep: bool) -> str:
        """Name the clock, the stamps or the rate if one of them does not fit. Call it regularly."""
        self._stamps.add(merger.newest)
        if coarse := self._coarse_clock():
            return coarse
        if lockstep or not (problem := self._stamps.problem or pace.mismatch):
            return ""
        if self._role.loop.clock is not None or "use_sim_time" in problem:
            return problem
        if self._role.node.count_publishers("/clock"):
            return f"a simulation publishes /clock, but use_sim_time is false; {problem}"
        hint = "; if this is a simulation that runs slowly, publish /clock and set use_sim_time"
        return problem + hint * (problem == pace.mismatch and pace.period > pace.dt)

    def report(self) -> list[Status]:
        settings, wiring, statuses = self._role.settings, self._wiring, []
        optional = len(settings["modes"]) == 1 or settings.get("mode.detect")
        for reader, signal in self.signals.items():
            if reader.count or not (optional and reader is self.mode_reader):
                rare = signal is wiring.mode or signal is wiring.enable
                statuses.append(
                    self._role.topic_status(reader, math.inf if rare else self._patience)
                )
                if signal in wiring.inputs:
                    statuses[-1] = statuses[-1]._replace(patience=SYMPTOM)
                if reader in self.state_topics and (warning := self._second_source(reader)):
                    statuses[-1] = statuses[-1]._replace(level=WARN, message=warning)
        values: dict[str, object] = {"subscribers": min(len(a.listeners) for a in self.audiences)}
        deafness = self.deafness
        level, text = (WARN, deafness) if deafness else (OK, "subscribed to the input")
        return [*statuses, Status("plant", level, text, values)]

    def close(self) -> None:
        self._role.loop.remove(self.signals)

    def _survey(self) -> None:
        for reader in self.signals:
            reader.survey()
        publishers = [info for reader in self._state_readers for info in reader.publishers]
        for audience in self.audiences:
            audience.survey(publishers)
        self.listened_since = max(audience.since for audience in self.audiences)
        self.subscribed_at = max(audience.since + audience.grace for audience in self.audiences)
        # A mode that an operator or another node has sent outlives the plant's process.
        if self.mode_reader is not None and time.time() - self._last_state < self._gap:
            plants, modes = self._state_readers[0].publishers, self.mode_reader.publishers
            tied = any(graph.same_process(plant, mode) for plant in plants for mode in modes)
            self._mode_senders = set(map(graph.incarnation, plants)) if tied else set()

    def _coarse_clock(self) -> str:
        return coarse_clock(self._role.loop.tick, self._role.settings["dt"])

    def _second_source(self, reader: TopicReader) -> str:
        """Name the publishers that send the same measurement; empty if none do."""
        if len(reader.publishers) < 2:
            return ""
        names = {bytes(info.endpoint_gid)[:16]: graph.node_name(info) for info in reader.publishers}
        return self.state_topics[reader].warning(reader.name, names, time.time())

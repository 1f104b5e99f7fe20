"""The collector node: records fragments, tells how far the data is, and hands it out."""

import dataclasses
import json
import math
import time
from typing import Any

from std_msgs.msg import Bool, Int32, String

from rectify_ros.data.depth import Support
from rectify_ros.data.persistency import ModeStatus
from rectify_ros.data.signals import Delivery
from rectify_ros.logs.recording import Recording
from rectify_ros.nodes.plant_link import PlantLink
from rectify_ros.nodes.publisher_name import PublisherName
from rectify_ros.nodes.role import ERROR, OK, SYMPTOM, WARN, Every, Role, Status
from rectify_ros.nodes.topic_reader import LATCHED, TopicReader
from rectify_ros.parameters.settings import Settings, complete_plant, in_parameter_terms
from rectify_ros.runtime.alignment import HOLD, Aligner
from rectify_ros.runtime.estimates import Estimates
from rectify_ros.runtime.timekeeping import MATCHING


class Collector(Role):
    def __init__(self, node: Any, settings: Settings) -> None:
        super().__init__(node, settings)
        complete_plant(settings)
        self._aligner = Aligner(settings)
        self._link = PlantLink(self, self._aligner.wiring, depth=2000, inputs=True)
        self._publisher = PublisherName(self._link.state_topics)
        self._recording = Recording(self.output_dir / "data.csv", settings)
        for note in self._recording.notes:
            self.log.warning(note)
        self._aligner.wanted_since = -math.inf if settings["autostart"] else math.inf
        self._settled = self._allowed = time.time() - HOLD
        self._statuses: tuple[ModeStatus, ...] = ()
        self._supports: dict[int, Support] = {}
        self._told: tuple[tuple[int, int, str], object] | None = None
        self._lockstep = self.loop.add(TopicReader(node, Bool, "lockstep", depth=1, latched=True))
        self._estimates = Estimates(settings["dt"])
        self._estimate_reader: TopicReader | None = None
        if settings["mode.learn"]:
            self._aligner.estimates = self._estimates
            self._estimate_reader = TopicReader(node, Int32, "mode_estimate", depth=2000)
            self.loop.add(self._estimate_reader)
            self.loop.add(TopicReader(node, String, "active_design", depth=1, latched=True))
        self._chores_due, self._progress_due = Every(0.05), Every(0.25)
        self._progress = node.create_publisher(String, "progress", LATCHED)
        self.offer_service("recorded_data", self._recording.text)
        self.offer_service("~/start", lambda: self._run(True))
        self.offer_service("~/stop", lambda: self._run(False))
        self._publish_progress()

    def receive(self, deliveries: list[tuple[TopicReader, Delivery]]) -> None:
        self._link.notice(deliveries)
        for reader, delivery in deliveries:
            if reader is self._lockstep:
                self._aligner.lockstep = delivery.message.data
            elif reader in self._link.signals:
                self._aligner.add(self._link.signals[reader], delivery)
            elif reader is self._estimate_reader:
                self._estimates.add(delivery.time, delivery.message.data)
            else:
                self._estimates.note_design(delivery.time, bool(delivery.message.data))

    def tick(self) -> float:
        if self._chores_due():
            if self._link.tick(urgent=True):
                self._publisher.update()
            self._recording.flush()
            # After a stall, catch up by steps: the messages of that time may still be coming in.
            self._allowed = self._settled + 0.2
        # Pair a row or two in each turn. A burst would keep the controller from its core.
        self._settled = min(self._allowed, time.time() - HOLD)
        self._record(self._settled)
        if self._progress_due():
            self._publish_progress()
        return math.inf

    def close(self) -> None:
        self.receive(self.loop.take())
        self._record(time.time() - 0.05)
        for row in self._aligner.finish():
            self._recording.append(row, self._estimates.used)
        self._recording.close()
        if self._recording.problem:
            self.log.error(self._recording.problem)

    def report(self) -> list[Status]:
        recording, aligner = self._recording, self._aligner
        values = {"file": recording.path, "rows": recording.rows, "rows_lost": recording.lost}
        values["rows_of_earlier_runs_not_used"] = recording.rows - recording.window.rows
        values |= {f"left out: {reason}": count for reason, count in aligner.doubts.items()}
        timing = self._link.timing_problem(aligner.merger, aligner.pace, aligner.lockstep)
        if recording.problem:
            level, text = ERROR, f"{recording.problem}; new rows wait in memory"
        elif aligner.wanted_since == math.inf:
            level, text = OK, "not recording; call ~/start"
        elif trouble := aligner.merger.problem or aligner.last_doubt:
            # A fault of timing is the likely cause of whatever else the pairing finds.
            causes = "; ".join(dict.fromkeys(filter(None, [timing, trouble])))
            causes = timing if timing and aligner.pace.misleads and not aligner.lockstep else causes
            level, text = WARN, f"steps are left out: {causes}"
        elif timing:
            level, text = WARN, f"recording, but {timing}"
        elif silence := self._link.silence:
            level, text = WARN, f"nothing to record: {silence}"
        else:
            level, text = OK, "recording"
        statuses = [Status("recording", level, text, dict(values)), *self._link.report()]
        for status in self._statuses:
            summary = (
                f"mode {status.mode}: rank {status.matrix} is {status.rank} of "
                f"{status.rank_needed}. {status.missing or status.advice or 'It suffices.'}"
            )
            if support := self._supports.get(status.mode):
                summary += f" {support.advice}"
            statuses.append(
                Status(
                    f"persistency of mode {status.mode}",
                    OK if status.informative else WARN,
                    in_parameter_terms(summary),
                    self._fields(status),
                    SYMPTOM,
                )
            )
        return statuses

    def _fields(self, status: ModeStatus) -> dict[str, Any]:
        support = self._supports.get(status.mode)
        return {
            **dataclasses.asdict(status),
            **(support.fields() if support else {}),
            "excited": self._recording.window.excited(status.mode),
        }

    def _record(self, until: float) -> None:
        self._aligner.restarted_after = self._link.restarted_after
        self._aligner.obstacle = self._link.obstacle
        self._aligner.heard_since = self._link.subscribed_at + MATCHING
        # The rows of the plant before are all out by then.
        if self._publisher.since + MATCHING < until:
            self._recording.follow(self._publisher.word)
        for row in self._aligner.release(until):
            self._recording.append(row, self._estimates.used)

    def _run(self, running: bool) -> str:
        if running != (self._aligner.wanted_since < math.inf):
            self._record(time.time() - 0.05)
            self._recording.flush()
            self._aligner.wanted_since = time.time() if running else math.inf
        return f"recording to {self._recording.path}" if running else "stopped"

    def _publish_progress(self) -> None:
        # One reason that costs most steps is what the designer's "waiting" needs to name.
        reason, count = max(self._aligner.doubts.items(), key=lambda e: e[1], default=("", 0))
        window = self._recording.window
        news = window.rows, self._recording.rows - window.rows, reason * (count > window.rows)
        if (news, self.settings["memory"]) == self._told and not window.outdated:
            return
        self._told = news, self.settings["memory"]
        # What is announced must outlive a crash.
        self._recording.flush()
        self._statuses, self._supports = window.assess()
        modes = [
            {**self._fields(s), "condition": s.condition if s.informative else None}
            for s in self._statuses
        ]
        content = {"format": 1, "modes": modes, "earlier_rows": news[1], "obstacle": news[2]}
        self._progress.publish(String(data=json.dumps(content)))

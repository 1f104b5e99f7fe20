"""The designer node: fetches the data once it suffices, designs, and publishes the result."""

import json
import math
import time
from concurrent.futures import Future
from typing import Any

from std_msgs.msg import String
from std_srvs.srv import Trigger

from rectify_ros.data.signals import Delivery
from rectify_ros.errors import InputError, RectifyError
from rectify_ros.files import read_yaml, set_aside, write_atomic
from rectify_ros.nodes.known_modes import KnownModes
from rectify_ros.nodes.offers import design_id
from rectify_ros.nodes.role import ERROR, OK, WARN, Role, Status
from rectify_ros.nodes.solver_process import Job, Outcome, SolverProcess
from rectify_ros.nodes.topic_reader import LATCHED, TopicReader
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.parameters.settings import Settings, complete_modes, in_parameter_terms, positions

_GROWTH = 1.25
"""A design is tried again once some mode has this many times the data."""
_FETCH_TIMEOUT = 10.0
_OPTIONAL = (
    *("decay", "max_gain", "setpoint", "noise_bound", "input.min", "input.max", "fit_horizon"),
    *("state_weights", "input_weights"),
)
"""Parameters for which zero or an empty list stands for no such option."""


class Designer(Role):
    def __init__(self, node: Any, settings: Settings) -> None:
        super().__init__(node, settings, follows_clock=False)
        complete_modes(settings)
        DesignOptions(**self._options())
        self._progress = self.loop.add(TopicReader(node, String, "progress", depth=1, latched=True))
        self._client = node.create_client(Trigger, "recorded_data")
        self._publisher = node.create_publisher(String, "design", LATCHED)
        self.offer_service("~/design", self._request)
        if settings["mode.learn"]:
            self.loop.add(TopicReader(node, String, "active_design", depth=1, latched=True))
        self._known = KnownModes(settings)
        self._recorded: list[dict[str, Any]] = []
        """The collector's progress in each mode."""
        self._new_mode: int | None = None
        self._obstacle, self._earlier_rows = "", 0
        self._searching: bool = settings["autostart"]
        self._requested = False
        self._tried: tuple[list[dict[str, Any]], Settings] | None = None
        """The collector's progress, and the settings, at the last try."""
        self._wanted = 0
        """The steps of each mode that the last try has asked for."""
        self._asked = False
        """Whether an operator has asked for the present try."""
        self._verdict = ""
        """Why the last try to improve gave nothing to offer."""
        self._attempts = 0
        self._fetch: Any = None
        self._fetch_deadline = math.inf
        self._job: Future[Outcome] | None = None
        self._failure: Outcome | None = None
        self._published = self._unsaved = ""
        self._solver = SolverProcess()

    def receive(self, deliveries: list[tuple[TopicReader, Delivery]]) -> None:
        for reader, delivery in deliveries:
            if reader is self._progress:
                self._on_progress(delivery.message.data)
            else:
                self._on_active_design(delivery.message.data)
        self._follow_new_mode()

    def tick(self) -> float:
        if self._job is not None:
            if self._job.done():
                outcome, self._job = self._job.result(), None
                self._finish(outcome)
                self._follow_new_mode()
        elif self._fetch is not None:
            self._await_data()
        elif self._is_due() and self._client.service_is_ready():
            self._tried = self._modes, dict(self.settings)
            self._asked, self._requested = self._requested, False
            self._fetch = self._client.call_async(Trigger.Request())
            self._fetch_deadline = time.monotonic() + _FETCH_TIMEOUT
        return math.inf

    def report(self) -> list[Status]:
        self._progress.survey()
        listeners = self._publisher.get_subscription_count()
        if self._unsaved:
            level, text = ERROR, f"the design is published, but not saved: {self._unsaved}"
        elif self._failure is not None:
            level = ERROR if self._failure.final else WARN
            text = f"no design yet: {self._failure.message}"
        elif self._job is not None or self._fetch is not None:
            level, text = OK, "solving"
        elif self._published and not (self._searching or listeners):
            topic = self._publisher.topic_name
            level, text = WARN, f"design published, but no controller subscribes to {topic}"
        elif not self._searching:
            level, text = OK, "design published" if self._published else "idle; call ~/design"
            text += "; watching for a new mode" if self._known.design else ""
            text += f"; {self._verdict}" if self._verdict else ""
        else:
            level, text = WARN, f"waiting for data: {self._lack()}"
        values: dict[str, object] = {"attempts": self._attempts, "solving": self._job is not None}
        values["subscriptions"] = listeners
        if self._published:
            values["design_id"] = design_id(self._published)
        return [Status("design", level, text, values), self.topic_status(self._progress, math.inf)]

    def close(self) -> None:
        self._solver.close()

    @property
    def _modes(self) -> list[dict[str, Any]]:
        """The progress of the modes that the next try is for."""
        if self._new_mode is not None:
            return [entry for entry in self._recorded if entry["mode"] == self._new_mode]
        return [entry for entry in self._recorded if self._known.covers(entry["mode"])]

    def _on_progress(self, text: str) -> None:
        try:
            content = json.loads(text)
            self._recorded = [
                {key: int(entry[key]) for key in ("mode", "transitions", "rank_needed")}
                | {"missing": str(entry["missing"])}
                | {"excited": int(entry.get("excited", entry["transitions"]))}
                for entry in content["modes"]
            ]
            self._obstacle, self._earlier_rows = content["obstacle"], content["earlier_rows"]
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            self.log.warning(f"{self._progress.name} is not from a collector", once=True)

    def _on_active_design(self, text: str) -> None:
        try:
            self._known.note_active(text)
        except RectifyError as error:
            self.log.error(f"no mode can be learned: {error}")
            return
        if not text or self._published:
            return
        # The controller has brought its own design, so only a new mode calls for another.
        self._searching = self._requested or self._asked or self._new_mode is not None
        if learned := self._known.extension_in(self.output_dir / "design.yaml"):
            self._publish(learned, "It holds modes that were learned before the restart.")

    def _follow_new_mode(self) -> None:
        mode = self._known.new_mode([entry["mode"] for entry in self._recorded])
        if mode != self._new_mode and self._job is None and self._fetch is None:
            self._new_mode, self._tried, self._wanted, self._failure = mode, None, 0, None
            self._searching = self._requested or (mode is not None and self.settings["autostart"])

    def _options(self) -> dict[str, Any]:
        settings = self.settings
        options = {key: settings[key] for key in ("method", "seed", "delay", "confidence")}
        options |= {key: settings[key] for key in ("memory", "decimate")}
        for key in _OPTIONAL:
            options[key.replace(".", "_")] = settings[key] or None
        options["objective"] = None if settings["objective"] == "auto" else settings["objective"]
        options["noise"] = settings["noise_kind"]
        for option, name in (("integral", "integral"), ("angles", "state.angles")):
            if settings[name]:
                options[option] = [f"x{position + 1}" for position in positions(settings, name)]
        if settings["eigenvalues_file"]:
            options["eigenvalues"] = read_yaml(settings["eigenvalues_file"]) or {}
        return options

    def _lack(self, margin: bool = True) -> str:
        """What the data lacks. Noise shows only in transitions beyond those that the rank needs."""
        if not self._known.heard:
            return "no controller has said which design it uses, as mode.learn needs"
        if not self._modes:
            return "no collector has reported"
        lacks = []
        for entry in self._modes:
            wanted = self.settings["min_transitions"] or max(3 * entry["rank_needed"], self._wanted)
            if entry["missing"]:
                lacks.append(f"mode {entry['mode']}: {entry['missing']}")
            elif margin and entry["transitions"] < wanted:
                lacks.append(f"mode {entry['mode']} has {entry['transitions']} of {wanted} steps.")
        if lacks and self._obstacle:
            lacks.append(f"The collector leaves most steps out: {self._obstacle}.")
        if lacks and self._earlier_rows:
            lacks.append(
                f"{self._earlier_rows} rows of earlier runs are not used; if they are of this "
                "plant, start the collector with same_plant: true."
            )
        return in_parameter_terms(" ".join(lacks))

    def _request(self) -> str:
        if lack := self._lack(margin=False):
            raise InputError(f"the data does not suffice: {lack}")
        self._searching = self._requested = True
        return "designing; the result will be on the topic 'design' and on /diagnostics"

    def _is_due(self) -> bool:
        if self._requested:
            return True
        if self._tried is not None and self._tried[1] != self.settings:
            self._wanted = 0
        improving = self._published and self.settings["keep_improving"]
        if not (self._searching or improving) or self._lack():
            return False
        if self._tried is None or (self._searching and self._tried[1] != self.settings):
            return True
        # Fewer transitions than before mean a new recording. Only excitation can improve a design.
        key = "transitions" if self._searching else "excited"
        before = {entry["mode"]: entry[key] for entry in self._tried[0]}
        return (self._searching and self._wanted > 0) or any(
            not before.get(entry["mode"], 0)
            <= entry[key]
            < _GROWTH * max(before.get(entry["mode"], 0), 1)
            for entry in self._modes
        )

    def _await_data(self) -> None:
        if self._fetch.done():
            data, self._fetch = self._fetch.result().message, None
            self._attempts += 1
            try:
                self._job = self._solver.submit(self._next_job(data))
            except RectifyError as error:
                self._finish(Outcome("", str(error), final=True))
        elif time.monotonic() > self._fetch_deadline:
            self._client.remove_pending_request(self._fetch)
            self._fetch, self._requested, self._tried = None, self._asked, None
            self._failure = Outcome("", "the collector did not answer; asking again")

    def _next_job(self, data: str) -> Job:
        patient = not (self._asked or self.settings["min_transitions"])
        modes = self._tried[0] if self._tried and patient else []
        options = self._options() | {"attempt": self._attempts}
        return Job(
            data,
            options,
            {entry["mode"]: entry["transitions"] for entry in modes},
            "" if self._searching else self._published,
            tuple(zip(self.settings["modes"], self.settings["mode.names"], strict=False)),
            tuple(sorted(entry["mode"] for entry in self._modes if self.settings["mode.learn"])),
            self._known.design,
        )

    def _finish(self, outcome: Outcome) -> None:
        self._wanted = outcome.wanted
        if not outcome.design and not self._searching:
            self._failure, self._verdict = None, in_parameter_terms(outcome.message)
            self.log.info(f"try {self._attempts} gave nothing to offer: {self._verdict}")
            return
        if outcome.wanted:
            self._failure = None
            self.log.info(f"try {self._attempts}: {outcome.message}; waiting for {outcome.wanted}")
            return
        if not outcome.design:
            self._failure = outcome._replace(message=in_parameter_terms(outcome.message))
            self.log.info(f"try {self._attempts} gave no design: {self._failure.message}")
            return
        self._failure, self._searching, self._unsaved = None, False, ""
        self._verdict = ""
        path = self.output_dir / "design.yaml"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if kept := set_aside(path):
                self.log.warning(f"kept the earlier design as {kept}")
            write_atomic(path, outcome.design)
        except (OSError, RectifyError) as error:
            self._unsaved = str(error)
        self._publish(outcome.design, outcome.message)

    def _publish(self, design: str, summary: str) -> None:
        self._published = design
        self._known.note_published(design)
        self._publisher.publish(String(data=design))
        self.log.info(f"published a design, {design_id(design)}\n{summary}")

"""The controller node: its lifecycle, its services, and the designs that it is offered."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_msgs.msg import String

from rectify_ros.arrays import Array
from rectify_ros.certificate.file import parse_design
from rectify_ros.data.signals import Delivery
from rectify_ros.errors import InputError
from rectify_ros.files import read_text
from rectify_ros.nodes.control_loop import ControlLoop
from rectify_ros.nodes.control_report import control_statuses
from rectify_ros.nodes.offers import Offers
from rectify_ros.nodes.role import ERROR, OK, Role, Status
from rectify_ros.nodes.topic_reader import LATCHED, TopicReader
from rectify_ros.parameters.settings import Settings, complete_plant, each
from rectify_ros.runtime.designs import adopt_plant
from rectify_ros.runtime.regulator import Regulator

_PLANT = ("state_size", "input_size", "modes", "mode.names", "dt")


class _Node(LifecycleNode):
    """Passes the lifecycle's transitions on to the controller."""

    transition: Callable[[str], Any]

    def on_configure(self, state: Any) -> Any:
        return self.transition("configure")

    def on_activate(self, state: Any) -> Any:
        return self.transition("activate")

    def on_deactivate(self, state: Any) -> Any:
        return self.transition("deactivate")

    def on_cleanup(self, state: Any) -> Any:
        return self.transition("cleanup")

    def on_shutdown(self, state: Any) -> Any:
        return self.transition("cleanup")

    def on_error(self, state: Any) -> Any:
        return self.transition("cleanup")


class Controller(Role):
    node_class = _Node

    def __init__(self, node: Any, settings: Settings) -> None:
        super().__init__(node, settings)
        self._given_plant = {name: settings[name] for name in _PLANT}
        self._parts: tuple[Regulator, ControlLoop] | None = None
        self._stopped = self._offer_text = ""
        self._offers = Offers(settings)
        self._rolled_back = False
        self._setpoint: Array | None = None
        """The last one that was commanded before a clean-up."""
        self._declined = False
        """Whether the last offer was not in use at the last clean-up, as after a rollback."""
        self._automatic: bool = settings["auto_apply"]
        self._error: Exception | None = None
        self._design_reader = self.loop.add(
            TopicReader(node, String, "design", depth=1, latched=True, lazy=True)
        )
        self._active_design = node.create_publisher(String, "active_design", LATCHED)
        self._told_design: str | None = None
        self.offer_service("~/apply", self._apply)
        self.offer_service("~/rollback", self._roll_back)
        self.offer_service("~/stop", self._stop)
        self.offer_service("~/resume", self._resume)
        node.transition = self._transition
        for service in node.services:
            if service.srv_type is ChangeState:
                service.callback = _refusing(service.callback)
        if settings["autostart"]:
            node.trigger_configure()
            if self._error is not None:
                raise self._error
            node.trigger_activate()

    def receive(self, deliveries: list[tuple[TopicReader, Delivery]]) -> None:
        if self._parts is not None:
            self._parts[1].receive(
                [item for item in deliveries if item[0] is not self._design_reader]
            )
        for reader, delivery in deliveries:
            if reader is self._design_reader:
                self._offer_text, self._declined = delivery.message.data, False
                self._consider_offer()

    def tick(self) -> float:
        automatic, self._automatic = self._automatic, self.settings["auto_apply"]
        if self._parts is None:
            return math.inf
        if self._automatic and not automatic and self._parts[0].designs.offered is not None:
            self._offers.unreviewed = False
            self._apply()
        if (text := self._offers.text(self._parts[0].designs.active)) != self._told_design:
            self._told_design = text
            self._active_design.publish(String(data=text))
        return self._parts[1].tick()

    def report(self) -> list[Status]:
        if self._parts is None:
            if self._error is not None:
                return [Status("control", ERROR, f"cannot configure: {self._error}", {})]
            return [Status("control", OK, "unconfigured", {})]
        return control_statuses(self.node, *self._parts, self._offers)

    def close(self) -> None:
        if self._parts is not None:
            self._parts[1].halt("shutting down")

    def _transition(self, name: str) -> Any:
        if name == "configure":
            try:
                self._configure()
                self._error = None
            except Exception as error:  # rclpy would swallow it
                self._error = error
                return TransitionCallbackReturn.FAILURE
        elif self._parts is not None:
            regulator, control = self._parts
            if name == "activate":
                control.start()
            else:
                control.halt("inactive")
            if name == "cleanup":
                control.close()
                self._parts, self._stopped = None, regulator.stopped
                self._declined = regulator.designs.offered is not None
                self._rolled_back, self._setpoint = (
                    regulator.designs.rolled_back,
                    regulator.setpoint,
                )
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        settings = self.settings
        settings.update(self._given_plant)
        design = None
        if settings["design_file"]:
            path = Path(settings["design_file"]).expanduser()
            text = read_text(path)
            adopt_plant(settings, parse_design(text, str(path)))
            complete_plant(settings)
            design = self._offers.read(text, str(path))
        complete_plant(settings)
        each(settings, "excitation.amplitude", settings["input_size"])
        regulator = Regulator(settings)
        if regulator.excitation.warning:
            self.log.warning(regulator.excitation.warning)
        regulator.stopped, regulator.designs.rolled_back = self._stopped, self._rolled_back
        if design is not None:
            regulator.designs.offer(design)
            # Without a gain, the baseline is no controller to go back to.
            regulator.designs.apply(final=not settings["baseline.gain"])
        if self._setpoint is not None and len(self._setpoint) == settings["state_size"]:
            regulator.command(self._setpoint)
        self._parts = regulator, ControlLoop(self, regulator)
        if self._offer_text:
            self._consider_offer()

    def _consider_offer(self) -> None:
        if self._parts is None:
            return
        automatic = self.settings["auto_apply"] and not self._declined
        if not self._offers.take(self._offer_text, self._parts[0].designs, review=not automatic):
            return
        if automatic:
            self._apply()
            return
        if self._offers.replacement:
            self.log.warning(self._offers.replacement)
        service = f"{self.node.get_fully_qualified_name()}/apply"
        self.log.info(f"a design is on offer; to use it, call {service}")

    def _configured(self) -> tuple[Regulator, ControlLoop]:
        if self._parts is None:
            raise InputError("the controller is not configured")
        return self._parts

    def _apply(self) -> str:
        return self._say(self._offers.apply(self._configured()[0].designs))

    def _roll_back(self) -> str:
        designs = self._configured()[0].designs
        designs.roll_back()
        return self._say(f"rolled back to the {'design before' if designs.active else 'baseline'}")

    def _stop(self) -> str:
        self._stopped = "stopped by an operator"
        if self._parts is not None:
            self._parts[1].stop(self._stopped)
        return self._say("stopped; call ~/resume to go on")

    def _resume(self) -> str:
        self._stopped = ""
        if self._parts is not None:
            self._parts[0].stopped = ""
        return self._say("resumed")

    def _say(self, text: str) -> str:
        self.log.info(text)
        return text


def _refusing(change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Humble and Jazzy raise on an impossible transition, which would end the node."""

    def callback(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            response.success = False
            return response

    return callback

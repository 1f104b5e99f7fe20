"""The configured controller's work on topics: states and modes in, inputs and V out."""

import math
import time
from collections import deque
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from rectify_ros.arrays import Array
from rectify_ros.data.signals import Delivery, Reading
from rectify_ros.data.wiring import wiring_from
from rectify_ros.nodes.outputs import Outputs
from rectify_ros.nodes.plant_link import MATCHING, PlantLink
from rectify_ros.nodes.role import Role
from rectify_ros.nodes.telemetry import Telemetry
from rectify_ros.nodes.topic_reader import TopicReader
from rectify_ros.runtime.merging import Merger
from rectify_ros.runtime.regulator import Regulator
from rectify_ros.runtime.sampling import Sampler
from rectify_ros.runtime.timekeeping import staleness

# Longer than the collector waits, so that the first dither is also the first row.
_SETTLE = 2 * MATCHING


class ControlLoop:
    """Follows the plant from construction on, and drives it between `start` and `halt`."""

    def __init__(self, role: Role, regulator: Regulator) -> None:
        node, settings = role.node, role.settings
        self._role, self._settings, self._regulator = role, settings, regulator
        self._wiring = wiring = wiring_from(settings)
        self._outputs = Outputs(node, wiring, settings)
        self.link = PlantLink(role, wiring, depth=100)
        self._outputs.open()
        commands = TopicReader(
            node, Float64MultiArray, "setpoint_command", depth=10, latched=True, lazy=True
        )
        self._commands = role.loop.add(commands)
        self._telemetry = Telemetry(node)
        self.merger = Merger(wiring, settings["state.max_skew"] * settings["dt"])
        self.sampler = Sampler(settings["dt"])
        self.running = False
        self.enabled = wiring.enable is None
        self.answered = self.skipped = 0
        self._passed_over = "", -math.inf
        """Why a state was last skipped, and when."""
        self._usable = False
        """Whether the last state was."""
        self.trailing_modes = 0
        """Switches that were sent between a state and its answer."""
        self.latencies: deque[float] = deque(maxlen=500)
        self._mode: Reading | None = None
        self._newest: Reading | None = None
        self._last_answer: tuple[Reading, int | None] | None = None
        self._early: tuple[Reading, float] | None = None
        """A state that came too soon, and when to answer it if no newer one comes."""
        self._usable_at = self._sent_at = -math.inf
        self._answered_at = -math.inf
        """Wall time just before the last answer went out."""
        self._simulated = False
        self._ahead = False
        """Whether the next state has had its answer, a stop's fallback, before it came."""
        self._punctual_at = -math.inf
        """When the last state was sent whose step had its input in time."""

    @property
    def timeout(self) -> float:
        return float(self._settings["state_timeout"] or max(5 * self._settings["dt"], 0.25))

    @property
    def fed(self) -> bool:
        """Whether usable states are coming."""
        return self._usable and self._now() - self._usable_at <= self.timeout

    @property
    def passed_over(self) -> str:
        """Why a state was skipped within the last two seconds."""
        reason, when = self._passed_over
        return reason if time.monotonic() - when < 2.0 else ""

    @property
    def hindrance(self) -> str:
        """What is known of why there is no usable state or mode."""
        if not self.fed:
            return self.merger.problem or self.link.silence or self.passed_over
        if self.link.mode_reader is None or self._settings["mode.detect"]:
            return ""
        if self._mode is None:
            return self.link.mode_reader.silence() * (len(self._settings["modes"]) > 1)
        return self._mode.problem

    def start(self) -> None:
        self.running, self._usable_at, self._early = True, self._now(), None

    def halt(self, reason: str) -> None:
        """Leave the plant with the fallback input, and go silent."""
        if self.running:
            self.fall_back(reason)
            self.running = False
            self._outputs.flush()

    def stop(self, reason: str) -> None:
        """Send the fallback from now on. A plant that steps on each input gets no extra step."""
        if not self._regulator.stopped:
            self._ahead = self.running and self.enabled and self._early is None
            self.fall_back(reason)
        self._regulator.stopped = reason

    def fall_back(self, reason: str) -> None:
        self._last_answer = self._early = None
        if self.running and self.enabled:
            self._send(self._regulator.fall_back(reason))
            self.sampler.retest()

    def close(self) -> None:
        self.link.close()
        self._outputs.close()
        self._role.loop.remove([self._commands])
        self._telemetry.close()

    def receive(self, deliveries: list[tuple[TopicReader, Delivery]]) -> None:
        self.link.notice(deliveries)
        if self._mode is not None and self._mode.time <= self.link.restarted_after:
            self._mode = None
        waiting = None
        for reader, delivery in deliveries:
            if reader is self._commands:
                self._command(delivery.message.data)
            elif (signal := self.link.signals[reader]) is self._wiring.mode:
                if not (reading := signal.read(delivery)).foreign:
                    self._mode = reading
            elif signal is self._wiring.enable:
                if not (reading := signal.read(delivery)).foreign:
                    self._enable(reading.values == [1.0])
            elif state := self.merger.add(self._wiring.state.index(signal), delivery):
                if waiting is not None:
                    self._on_state(*waiting)
                waiting = state, self._mode
        # The input for the newest state acts from now on, so it goes with the newest mode.
        if waiting is not None:
            self._on_state(waiting[0], self._mode)
        elif deliveries:
            self._revise()

    def tick(self) -> float:
        learning = self._regulator.designs.active is None
        self.link.tick(urgent=learning and time.time() < self.link.subscribed_at + _SETTLE)
        if not self.running:
            return math.inf
        clock = self._role.loop.clock
        begins = clock is not None and clock.count > 0 and not self._simulated
        self._simulated |= begins
        now, dt = self._now(), self._settings["dt"]
        if begins or now < self._usable_at:
            self._usable_at, self._sent_at, self._early = now, min(self._sent_at, now - dt), None
        if self._early is not None and now >= self._early[1]:
            self._answer(self._early[0], self._mode)
        stale_at = max(self._usable_at + self.timeout, self._sent_at + dt)
        if self._sent_at == -math.inf:
            # A plant that we have never driven gets time to start, and is not moved unasked.
            asked = self._settings["state_timeout"] or self._settings["fallback"]
            starting = time.time() < self.link.listened_since + self.timeout
            stale_at = stale_at if asked and not starting else math.inf
        if not self.enabled:
            stale_at = math.inf
        if now > stale_at:
            self.fall_back(f"no usable state for more than {self.timeout:g} s")
            stale_at = now + dt
        if self._in_control():
            self._outputs.beat(self._role.loop.now())
        self._telemetry.lockstep(self.sampler.lockstep)
        return min(stale_at, math.inf if self._early is None else self._early[1]) - now

    def _in_control(self) -> bool:
        """Whether we drive the plant, or would if we were enabled. PX4 asks for that in advance."""
        if self.enabled and self._last_answer is not None:
            return not self._regulator.fault
        if self._newest is None or self._wiring.enable is None or self._regulator.stopped:
            return False
        known = self._mode_at(self._newest, self._mode) in self._settings["modes"]
        return self.fed and (known or self._settings["mode.detect"])

    def _command(self, setpoint: Any) -> None:
        self._regulator.command(setpoint)
        if refusal := self._regulator.refusal:
            self._role.log.warning(refusal, throttle_duration_sec=5.0)

    def _enable(self, enabled: bool) -> None:
        if enabled == self.enabled:
            return
        self.enabled, self._ahead = enabled, False
        self._last_answer = self._early = None
        self._regulator.pause()
        if enabled and self.fed and self._newest is not None:
            # A plant that steps on each input will not send another state.
            self._early = self._newest, self._now() + 1.5 * self._settings["dt"]

    def _now(self) -> float:
        """The time that timeouts go by. It stands still with a paused simulation.

        Until /clock has spoken it is real time: `use_sim_time` may be left on by mistake.
        """
        return self._role.loop.now() if self._simulated else time.monotonic()

    def _on_state(self, state: Reading, mode: Reading | None) -> None:
        self._usable = state.values is not None
        if state.values is None:
            if self._now() - self._sent_at >= self._settings["dt"] or not self._regulator.fault:
                self.fall_back(f"the state is unusable: {state.problem}")
            return
        newest, prompted = self._newest, state.time > self._answered_at
        if reason := staleness(
            state, newest, self._role.loop.now(), self.timeout, self._settings["dt"]
        ):
            self.skipped += 1
            self._passed_over = reason, time.monotonic()
            return
        self._newest = state
        # A driver that repeats a state until our answer gets there has nothing new.
        if newest is not None and not prompted and state.values == newest.values:
            self.skipped += 1
            return
        self._usable_at = self._now()
        if not self.enabled:
            self.sampler.pace.add(state.instant)
        if not (self.running and self.enabled) or self._ahead:
            self._ahead = False
            return
        if delay := self.sampler.wait(state.instant, prompted):
            self._early = state, self._usable_at + delay
        else:
            self._answer(state, mode)

    def _answer(self, state: Reading, reading: Reading | None) -> None:
        regulator, self._early = self._regulator, None
        mode = self._mode_at(state, reading)
        heard = time.time() >= self.link.subscribed_at + _SETTLE
        if not (heard or regulator.designs.active or regulator.excitation.has_baseline(mode)):
            # Keep it: a plant that steps on each input will not send another.
            regulator.fault, self._early = "", (state, self._now() + 0.05)
            return
        delivered, steps = self._delivered(state), self._steps_to(state)
        follows, self._answered_at = self.sampler.take(state.instant), time.time()
        x = np.array((state.values or [])[: self._settings["state_size"]])
        self._send(regulator.answer(x, mode, follows, dither=heard, steps=steps))
        self.latencies.append(time.time() - state.time)
        self.answered += 1
        self._last_answer = state, mode
        if (value := regulator.observe(delivered)) is not None:
            self._telemetry.step(regulator, value, self._settings["mode.detect"])

    def _steps_to(self, state: Reading) -> int:
        """Return how many samples the plant has run since the last answer; 0 if that is unknown."""
        steps = self.sampler.steps_to(state.instant)
        if self._last_answer is None:
            # To a plant in lockstep, each fallback input since then was a step.
            return 0 if self.sampler.lockstep else steps
        if steps > 1 and state.stamp is None and not (self._simulated or state.lost):
            # A plant that sent nothing while our answer was late has been waiting for it.
            since = (state.time - self._answered_at) / self._settings["dt"]
            return min(steps, max(round(since), 1)) if since > 0 else steps
        return steps

    def _delivered(self, state: Reading) -> bool:
        """Whether the last input counts as having reached the plant in time for `state`.

        It does not while the topics connect, or after a stall. Lateness that lasts is no excuse.
        """
        if self._last_answer is None or self.sampler.lockstep:
            self._punctual_at = state.time
            return True
        if self._answered_at < min(
            state.time, self._last_answer[0].time + self._settings["dt"] / 2
        ):
            self._punctual_at = state.time
        late_for = state.time - self._punctual_at
        connected = state.time >= self.link.listened_since + MATCHING
        return connected and not 0 < late_for <= 2 * self.timeout

    def _revise(self) -> None:
        """Correct the last input if its state had overtaken the switch before it."""
        if self._last_answer is None or self._mode is None or not self.running:
            return
        state, used = self._last_answer
        if (
            self._mode.time > self._answered_at
            or (mode := self._mode_at(state, self._mode)) == used
        ):
            return
        self._last_answer = state, mode
        if self._mode.time > state.time:
            self.trailing_modes += 1
        # To a plant in lockstep, a second input would be another step.
        elif not self.sampler.lockstep and (u := self._regulator.revise(mode)) is not None:
            self._send(u)

    def _mode_at(self, state: Reading, reading: Reading | None) -> int | None:
        if self._wiring.mode is None:
            values = state.values
        elif reading is None:
            modes = self._settings["modes"]
            return int(modes[0]) if len(modes) == 1 else None
        else:
            expired = 0 < self._settings["mode.timeout"] < state.clock - reading.clock
            values = None if expired else reading.values
        return int(values[-1]) if values and values[-1] == int(values[-1]) else None

    def _send(self, u: Array) -> None:
        self._outputs.send(u, self._role.loop.now())
        self._sent_at = self._now()

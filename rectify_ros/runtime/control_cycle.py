"""When the controller answers a state, keeps it for later, or falls back.

`phases` has the states of this machine. What the input is, the `Regulator` decides.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.signals import Delivery, Reading, Signal
from rectify_ros.data.wiring import Wiring
from rectify_ros.runtime.merging import Merger
from rectify_ros.runtime.phases import SILENT, WITH_ANSWER, WITH_KEPT_STATE, Event, Phase, after
from rectify_ros.runtime.regulator import Regulator
from rectify_ros.runtime.sampling import Sampler
from rectify_ros.runtime.timekeeping import SETTLING, staleness
from rectify_ros.runtime.watchdog import Clocks, Hearing, Punctuality, Watchdog

_RETRY = 0.05
"""Seconds after which a state is looked at again while the plant may not hear us."""


class Outlets(NamedTuple):
    send: Callable[[Array], None]
    """Takes an input to the plant."""
    observed: Callable[[float], None]
    """Hears V, once the monitor has seen a state."""
    refused: Callable[[str], None]
    """Hears why a set point is not followed."""


class _Answer(NamedTuple):
    state: Reading
    mode: int | None


class _Kept(NamedTuple):
    state: Reading
    until: float


@dataclass
class Tally:
    """For the diagnostics only."""

    answered: int = 0
    skipped: int = 0
    trailing_modes: int = 0
    """Switches that were sent between a state and its answer."""
    latencies: deque[float] = field(default_factory=lambda: deque(maxlen=500))
    last_skip: tuple[str, float] = ("", -math.inf)
    """Why a state was last passed over, and the steady time of that."""


class ControlCycle:
    """Follows the plant from construction on, and drives it between `start` and `halt`."""

    def __init__(
        self,
        settings: Mapping[str, Any],
        wiring: Wiring,
        regulator: Regulator,
        plant: Hearing,
        clocks: Clocks,
        outlets: Outlets,
    ) -> None:
        self._settings, self._wiring, self._regulator = settings, wiring, regulator
        self._plant, self._clocks, self._outlets = plant, clocks, outlets
        self.merger = Merger(wiring, settings["state.max_skew"] * settings["dt"])
        self.sampler = Sampler(settings["dt"])
        self.watchdog = Watchdog(settings, clocks)
        self._punctuality = Punctuality(settings["dt"])
        self.tally = Tally()
        self.phase = Phase.INACTIVE
        self._answer: _Answer | None = None
        self._kept: _Kept | None = None
        # The newest word on each topic, in whichever phase it came.
        self._newest: Reading | None = None
        self.mode: Reading | None = None
        self._permitted = wiring.enable is None

    @property
    def passed_over(self) -> str:
        """Why a state was skipped within the last two seconds."""
        reason, when = self.tally.last_skip
        return reason if self._clocks.steady() - when < 2.0 else ""

    @property
    def in_control(self) -> bool:
        """Whether we drive the plant, or would if we were enabled. PX4 asks for that in advance."""
        if self._answer is not None:
            return not self._regulator.fault
        if self.phase is Phase.INACTIVE or self._regulator.stopped:
            return False
        if self._newest is None or self._wiring.enable is None:
            return False
        known = self._mode_at(self._newest, self.mode) in self._settings["modes"]
        return self.watchdog.fed and (known or self._settings["mode.detect"])

    def start(self) -> None:
        self.watchdog.feed()
        self._on(Event.ACTIVATE)
        if self._permitted:
            self._on(Event.ENABLE)

    def halt(self, reason: str) -> None:
        """Leave the plant with the fallback input, and go silent."""
        self._fall_back(reason, Event.DEACTIVATE)

    def stop(self, reason: str) -> None:
        """Send the fallback from now on, until the regulator's `stopped` is cleared."""
        if not self._regulator.stopped:
            self._fall_back(reason, Event.STOP)
        self._regulator.stopped = reason

    def receive(self, messages: Sequence[tuple[Signal | None, Delivery]]) -> None:
        """Take what has come, in the order sent. A message without a signal is a set point."""
        if self.mode is not None and self.mode.time <= self._plant.restarted_after:
            self.mode = None
        waiting, wiring = None, self._wiring
        for signal, delivery in messages:
            if signal is None:
                self._regulator.command(delivery.message.data)
                if refusal := self._regulator.refusal:
                    self._outlets.refused(refusal)
            elif signal is wiring.mode:
                if not (reading := signal.read(delivery)).foreign:
                    self.mode = reading
            elif signal is wiring.enable:
                if not (reading := signal.read(delivery)).foreign:
                    self._permit(reading.values == [1.0])
            elif state := self.merger.add(wiring.state.index(signal), delivery):
                if waiting is not None:
                    self._on_state(*waiting)
                waiting = state, self.mode
        # The input for the newest state acts from now on, so it goes with the newest mode.
        if waiting is not None:
            self._on_state(waiting[0], self.mode)
        elif messages:
            self._revise()

    def tick(self) -> float:
        """Do what is due, and return the seconds until something is due again."""
        if self.phase is Phase.INACTIVE:
            return math.inf
        if self.watchdog.follow_clock():
            self._on(Event.CLOCK_JUMP)
        if self.phase is Phase.DISABLED:
            return math.inf
        now = self.watchdog.now()
        if self._kept is not None and now >= self._kept.until:
            self._respond(self._kept.state, self.mode)
        if now > (deadline := self.watchdog.deadline(self._plant.listened_since)):
            self._fall_back(f"no usable state for more than {self.watchdog.timeout:g} s")
            deadline = now + self._settings["dt"]
        return min(deadline, math.inf if self._kept is None else self._kept.until) - now

    def _on(self, event: Event) -> None:
        """The only place where the phase changes. It drops what the new one does not hold."""
        self.phase = after(self.phase, event)
        if self.phase not in WITH_ANSWER:
            self._answer = None
        if self.phase not in WITH_KEPT_STATE:
            self._kept = None

    def _keep(self, state: Reading, seconds: float) -> None:
        self._kept = _Kept(state, self.watchdog.now() + seconds)
        self._on(Event.HOLD)

    def _fall_back(self, reason: str, event: Event = Event.FALL_BACK) -> None:
        if self.phase not in SILENT:
            self._send(self._regulator.fall_back(reason))
            self.sampler.retest()
        self._on(event)

    def _permit(self, permitted: bool) -> None:
        if permitted == self._permitted:
            return
        self._permitted = permitted
        self._on(Event.ENABLE if permitted else Event.DISABLE)
        self._regulator.pause()
        if permitted and self.watchdog.fed and self._newest is not None:
            self._keep(self._newest, 1.5 * self._settings["dt"])

    def _on_state(self, state: Reading, mode: Reading | None) -> None:
        self.watchdog.usable = state.values is not None
        if state.values is None:
            if self.watchdog.may_repeat or not self._regulator.fault:
                self._fall_back(f"the state is unusable: {state.problem}")
            return
        prompted = state.time > self._punctuality.answered_at
        if not self._is_news(state, prompted):
            self.tally.skipped += 1
            return
        self.watchdog.feed()
        if not self._permitted:
            self.sampler.pace.add(state.instant)
        if self.phase in SILENT or self.phase is Phase.AHEAD:
            self._on(Event.STATE)
        elif delay := self.sampler.wait(state.instant, prompted):
            self._keep(state, delay)
        else:
            self._respond(state, mode)

    def _is_news(self, state: Reading, prompted: bool) -> bool:
        newest, timeout = self._newest, self.watchdog.timeout
        if reason := staleness(state, newest, self._clocks.ros(), timeout, self._settings["dt"]):
            self.tally.last_skip = reason, self._clocks.steady()
            return False
        self._newest = state
        # A driver that repeats a state until our answer gets there has nothing new.
        return newest is None or prompted or state.values != newest.values

    def _respond(self, state: Reading, reading: Reading | None) -> None:
        regulator, wall = self._regulator, self._clocks.wall
        mode = self._mode_at(state, reading)
        heard = wall() >= self._plant.subscribed_at + SETTLING
        if not (heard or regulator.designs.active or regulator.excitation.has_baseline(mode)):
            regulator.fault = ""
            self._keep(state, _RETRY)
            return
        delivered, steps = self._delivered(state), self._steps_to(state)
        follows, self._punctuality.answered_at = self.sampler.take(state.instant), wall()
        x = np.array((state.values or [])[: self._settings["state_size"]])
        self._send(regulator.answer(x, mode, follows, dither=heard, steps=steps))
        # Whatever can wait comes after the input is on its way.
        self.tally.latencies.append(wall() - state.time)
        self.tally.answered += 1
        self._answer = _Answer(state, mode)
        self._on(Event.ANSWER)
        if (value := regulator.observe(delivered)) is not None:
            self._outlets.observed(value)

    def _steps_to(self, state: Reading) -> int:
        """Return how many samples the plant has run since the last answer; 0 if that is unknown."""
        steps = self.sampler.steps_to(state.instant)
        if self._answer is None:
            # To a plant in lockstep, each fallback input since then was a step.
            return 0 if self.sampler.lockstep else steps
        if steps > 1 and state.stamp is None and not (self.watchdog.simulated or state.lost):
            # A plant that sent nothing while our answer was late has been waiting for it.
            since = (state.time - self._punctuality.answered_at) / self._settings["dt"]
            return min(steps, max(round(since), 1)) if since > 0 else steps
        return steps

    def _delivered(self, state: Reading) -> bool:
        """Whether the last input counts as having reached the plant in time for `state`."""
        if self._answer is None or self.sampler.lockstep:
            self._punctuality.excuse(state.time)
            return True
        since, patience = self._plant.listened_since, 2 * self.watchdog.timeout
        return self._punctuality.delivered(self._answer.state.time, state.time, since, patience)

    def _revise(self) -> None:
        """Correct the last input if its state had overtaken the switch before it."""
        if self._answer is None or self.mode is None:
            return
        state, used = self._answer
        if self.mode.time > self._punctuality.answered_at:
            return
        if (mode := self._mode_at(state, self.mode)) == used:
            return
        self._answer = _Answer(state, mode)
        if self.mode.time > state.time:
            self.tally.trailing_modes += 1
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
        self._outlets.send(u)
        self.watchdog.note_input()

"""The controller's clocks and deadlines: when states are overdue, and when inputs were late."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

from rectify_ros.runtime.timekeeping import MATCHING


class Clocks(NamedTuple):
    """In seconds."""

    wall: Callable[[], float]
    """The clock by which messages are sent."""
    steady: Callable[[], float]
    ros: Callable[[], float]
    spoken: Callable[[], bool]
    """Whether ROS time is that of a simulation whose /clock has been heard."""


class Hearing(Protocol):
    """What is known of the plant's process, in wall time; see `PlantLink`."""

    subscribed_at: float
    listened_since: float
    restarted_after: float


class Watchdog:
    """Says when the fallback is due. Many drivers hold their last command, so silence is unsafe."""

    def __init__(self, settings: Mapping[str, Any], clocks: Clocks) -> None:
        self._settings, self._clocks = settings, clocks
        self.simulated = False
        """Until /clock has spoken we go by real time: `use_sim_time` may be on by mistake."""
        self.usable = False
        """Whether the last state was."""
        self._fed_at = self._sent_at = -math.inf

    @property
    def timeout(self) -> float:
        return float(self._settings["state_timeout"] or max(5 * self._settings["dt"], 0.25))

    @property
    def fed(self) -> bool:
        """Whether usable states are coming."""
        return self.usable and self.now() - self._fed_at <= self.timeout

    @property
    def may_repeat(self) -> bool:
        """Whether the last input is a sample time old."""
        return bool(self.now() - self._sent_at >= self._settings["dt"])

    def now(self) -> float:
        """The time that timeouts go by. It stands still with a paused simulation."""
        return self._clocks.ros() if self.simulated else self._clocks.steady()

    def feed(self) -> None:
        """Start the timeout anew."""
        self._fed_at = self.now()

    def note_input(self) -> None:
        self._sent_at = self.now()

    def follow_clock(self) -> bool:
        """Start anew if /clock has begun or has gone back, and return whether it has."""
        begins = not self.simulated and self._clocks.spoken()
        self.simulated |= begins
        now = self.now()
        if jumped := begins or now < self._fed_at:
            self._fed_at, self._sent_at = now, min(self._sent_at, now - self._settings["dt"])
        return jumped

    def deadline(self, listened_since: float) -> float:
        """Return the time after which the fallback is due."""
        if self._sent_at == -math.inf:
            # A plant that we have never driven gets time to start, and is not moved unasked.
            asked = self._settings["state_timeout"] or self._settings["fallback"]
            if not asked or self._clocks.wall() < listened_since + self.timeout:
                return math.inf
        return float(max(self._fed_at + self.timeout, self._sent_at + self._settings["dt"]))


class Punctuality:
    """Tells the monitor which steps to judge. All times are wall times."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self.answered_at = -math.inf
        """Just before the last answer went out."""
        self._punctual_at = -math.inf
        """When the last state was sent whose step had its input in time."""

    def excuse(self, end: float) -> None:
        """Take the step that ends at `end` as punctual."""
        self._punctual_at = end

    def delivered(self, start: float, end: float, listened_since: float, patience: float) -> bool:
        """Whether the last answer counts as having acted between the states sent at these times.

        It does not while the topics connect, or after a stall. Lateness that lasts for longer than
        `patience` is no excuse: it is then part of the loop, and the alarm must see it.
        """
        if self.answered_at < min(end, start + self._dt / 2):
            self._punctual_at = end
        connected = end >= listened_since + MATCHING
        return connected and not 0 < end - self._punctual_at <= patience

"""From state messages to samples: keeping to the sample time."""

from collections import deque
from collections.abc import Collection

RATE_TOLERANCE, _STRETCH = 0.1, 0.15
_FAST = 0.75
"""The share of dt below which a period makes states too many to answer each."""
_SILENCES = 3
_HISTORY, _REFRESH = 255, 16
"""How many intervals give the long-run rate, and after how many it is worked out anew."""
_RETEST = 5.0
"""Seconds after which a plant in lockstep is kept waiting again, to see that it still is."""


class Pace:
    """Measures the time between states, and compares it with the sample time."""

    def __init__(self, dt: float) -> None:
        self.dt = self.period = dt
        self._intervals: deque[float] = deque(maxlen=15)
        self._history: deque[float] = deque(maxlen=_HISTORY)
        self._last: float | None = None
        self._count = 0
        self.states_per_step = 1.0
        """In the long run. A source that slips for a moment, as on a busy machine, keeps it."""

    def add(self, instant: float) -> None:
        if self._last is not None and instant > self._last:
            self._intervals.append(instant - self._last)
            self._history.append(instant - self._last)
            self._count += 1
            if self._count >= 3:
                self.period = self._usual(self._intervals)
                if self._count < _REFRESH or not self._count % _REFRESH:
                    self.states_per_step = self.dt / self._usual(self._history)
        self._last = instant

    def spans(self, count: int) -> bool:
        """Whether so many intervals between states are a step.

        The time that they took cannot tell: one interval of four is no more than `jitter` allows.
        """
        ratio = self.states_per_step
        if ratio < 1 / _FAST:
            return count == 1
        return abs(count - ratio) <= min(0.75, RATE_TOLERANCE * ratio)

    @property
    def off_beat(self) -> bool:
        """Whether the rate fits, but keeping to dt on average would take steps that do not."""
        ratio = self.states_per_step
        whole = int(ratio)
        return 0.15 < ratio - whole < 0.85 and self.spans(whole) != self.spans(whole + 1)

    @property
    def fast(self) -> bool:
        """Whether states come so often that some must be passed over."""
        return self.period < _FAST * self.dt

    @property
    def _miss(self) -> float:
        """The share of dt by which the nearest whole number of periods differs from it."""
        return abs(self.period * max(1, round(self.dt / self.period)) / self.dt - 1)

    @property
    def misleads(self) -> bool:
        """Whether the steps are too far from dt to be recorded. Even ones only stretch time."""
        return self._miss > (RATE_TOLERANCE if self.fast else _STRETCH)

    @property
    def mismatch(self) -> str:
        """How the rate misses the sample time; empty where it fits, or a multiple of it does."""
        if self._miss <= RATE_TOLERANCE:
            return ""
        ratio = self.dt / self.period
        counts = range(max(int(ratio), 1), int(ratio) + 2)
        rates = " or ".join(f"{count / self.dt:.4g} Hz" for count in counts)
        times = " or ".join(f"{count * self.period:.2g} s" for count in counts)
        return (
            f"the state's rate is {1 / self.period:.3g} Hz, but dt = {self.dt:g} s needs "
            f"{1 / self.dt:.4g} Hz or a multiple: publish at {rates}, or set dt to {times}"
        )

    def _usual(self, intervals: Collection[float]) -> float:
        """Return the mean of the middle half: neither a gap nor the burst after a stall counts."""
        cut = (len(intervals) + 1) // 4
        middle = sorted(intervals)[cut:-cut]
        return max(sum(middle) / len(middle), 1e-3 * self.dt)


class Sampler:
    """Picks, as they arrive, the states that a controller answers.

    A state that comes too early is held back. A free-running plant then sends a newer one, but a
    simulator that steps on each input goes silent, and that is how the two are told apart.
    """

    def __init__(self, dt: float) -> None:
        self.pace = Pace(dt)
        self._due = self._last = self._tested = -float("inf")
        self._holding = False
        self._silences = 0

    @property
    def lockstep(self) -> bool:
        """Whether the plant waits for each input, so that every state is a step."""
        return self._silences >= _SILENCES

    def retest(self) -> None:
        """Note an input that answered no state, which puts a plant in lockstep a step ahead."""
        self._tested = -float("inf")

    def wait(self, instant: float, prompted: bool = True) -> float:
        """Note a state. Return 0 if it is a sample, or else how long to wait for a newer one.

        `prompted` says that it was sent after the answer to the state before.
        """
        self.pace.add(instant)
        dt, period, early = self.pace.dt, self.pace.period, self._due - instant
        if self._holding or not prompted:
            self._silences = 0
        if self.lockstep:
            self._holding = self.pace.fast and abs(instant - self._tested) > _RETEST
            return min(4 * period + 0.005, 1.5 * dt) if self._holding else 0.0
        self._holding = self.pace.fast and period / 2 < early < 2 * dt
        return early + dt / 2 if self._holding else 0.0

    def steps_to(self, instant: float) -> int:
        """Return how many sample times have passed since the last sample; 0 if that is unknown."""
        elapsed = (instant - self._last) / self.pace.dt
        if not 0 < elapsed < 1e9:
            return 0
        return 1 if self.lockstep else max(round(elapsed), 1)

    def take(self, instant: float) -> bool:
        """Use the state at `instant`. Return whether it is one step after the last sample."""
        dt, period = self.pace.dt, self.pace.period
        if self._holding:
            self._holding, self._tested = False, instant
            self._silences += 1
        follows = (0 if self.lockstep else dt / 2) < instant - self._last < 1.5 * dt
        # Lock on to the source where it nearly meets the grid; keep the grid where it cannot.
        off_grid = self.pace.fast and period / 4 < abs(instant - self._due) < period
        self._due = (self._due if off_grid and not self.pace.off_beat else instant) + dt
        self._last = instant
        return follows

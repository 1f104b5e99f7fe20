"""From steps to the rows of the data file, without the steps whose input acted late."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rectify_ros.data.late_inputs import LateInputTest, Step

_PROBATION = 0.2
"""Seconds for which a step may wait until enough of its mode is known to test it."""
_TIGHT = 0.005
"""At sample times up to this, the scheduler alone makes an input late now and then."""


class Row(NamedTuple):
    """A row of the data file. `step` counts sample times since the first row."""

    step: int
    fragment: int
    mode: int
    x: list[float]
    u: list[float]


class Sample(NamedTuple):
    """A state, with the mode and the input that are taken to act from it on."""

    time: float
    instant: float
    mode: int
    x: list[float]
    u: list[float]
    earlier: list[list[float]]
    """The last inputs sent before the state, oldest first."""


class Fragments:
    """Joins and numbers steps. `settings` are the collector's; `doubt` hears of those left out."""

    def __init__(self, settings: Mapping[str, Any], doubt: Callable[[str], None]) -> None:
        n, m = settings["state_size"], settings["input_size"]
        self._tests = defaultdict[int, LateInputTest](lambda: LateInputTest(n, m))
        self._dt, self._doubt = settings["dt"], doubt
        self._waiting: deque[tuple[Sample, Sample, Step, bool]] = deque()
        """Steps, and whether each has had its test."""
        self._newest: tuple[Sample, Sample] | None = None
        self._lateness_likely = False
        self._stuck: list[float] = []
        self._origin: float | None = None
        self._last: Sample | None = None
        self._step, self._fragment = -2, -1

    def add(self, start: Sample, end: Sample) -> Iterator[Row]:
        """Take a step, and yield the rows that are settled by now."""
        yield from self._drain(end.time)
        test = self._tests[start.mode]
        tested = test.mature
        before = self._newest[0].x if self._newest and self._newest[1] is start else []
        self._newest = start, end
        step = Step(np.array([*start.x, *start.u, 1.0, *end.x]), start.earlier, before, self._stuck)
        if acted := test.add(step):
            self._stuck = acted
            self._leave_out()
        else:
            self._waiting.append((start, end, step, tested))
        yield from self._drain(end.time)

    def note_slow_answer(self) -> None:
        """Hear of an input that was sent late. Where time is tight, others will arrive late."""
        self._lateness_likely |= self._dt <= _TIGHT

    def release(self, until: float) -> Iterator[Row]:
        """Yield the rows that have waited in vain for more steps."""
        # A little later than `add` would, so that rows do not depend on when this is called.
        return self._drain(until - _PROBATION / 4)

    def _drain(self, now: float) -> Iterator[Row]:
        while self._waiting:
            start, end, step, tested = self._waiting[0]
            test = self._tests[start.mode]
            if not (tested or test.mature or now > start.time + _PROBATION):
                return
            self._waiting.popleft()
            if tested:
                yield from self._rows(start, end)
            elif test.ready and test.is_late(step):
                self._leave_out()
            elif test.young and self._lateness_likely:
                self._doubt("too little of the mode was known to rule out a late input")
            else:
                yield from self._rows(start, end)

    def _leave_out(self) -> None:
        self._lateness_likely = True
        self._doubt("the input seems to have reached the plant late")

    def _rows(self, start: Sample, end: Sample) -> Iterator[Row]:
        if start is not self._last:
            if self._origin is None:
                self._origin = start.instant
            # Leave a gap in t as well, for tools that ignore the fragment column.
            self._step = max(round((start.instant - self._origin) / self._dt), self._step + 2)
            self._fragment += 1
            yield Row(self._step, self._fragment, start.mode, start.x, start.u)
        self._step, self._last = self._step + 1, end
        yield Row(self._step, self._fragment, end.mode, end.x, end.u)

"""Pairs each state with the mode and the input that acted on it. Any doubt ends the fragment.

Topics have no order among each other, so messages wait here until the caller is sure that
everything sent before them has come. The collector and the bag reader both pair through this.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rectify_ros.data.fragments import Fragments, Row, Sample
from rectify_ros.data.signals import Delivery, Reading, Signal
from rectify_ros.data.wiring import Wiring, wiring_from
from rectify_ros.runtime.estimates import Estimates
from rectify_ros.runtime.merging import Merger
from rectify_ros.runtime.sampling import Pace

HOLD = 0.5
"""Seconds for which messages should wait before `release` is asked for them."""
_OTHER_CLOCK = 1.0
"""Seconds by which a message may be older than the states are, when sent, on the same clock."""


class _Span(NamedTuple):
    """What one topic did between two states."""

    before: Reading | None
    within: list[Reading]
    offsets: list[float]
    """Time from the first state to each message within."""
    complete: bool


class _Track:
    """The messages of a topic other than the state's, handed out span by span."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self.queue: deque[Reading] = deque()
        self._latest: Reading | None = None

    def span(self, start: Reading, end: Reading, age: float) -> _Span:
        """`age` is by how much the states' stamps lag the time at which they are sent."""
        before, within, offsets = self._latest, [], []
        forward = end.instant > start.instant
        while self.queue:
            event = self.queue[0]
            # Stamps say best what belongs together, but only if both sides have them from one
            # clock. Where the states are old when they are sent, that is part of the plant's delay.
            stamped = forward and None not in (event.stamp, start.stamp, end.stamp)
            if stamped and -_OTHER_CLOCK < age - (event.clock - event.instant) < self._dt / 4:
                offset = event.instant - start.instant
                due = event.instant < end.instant or event.time < start.time - HOLD
            else:
                offset, due = event.clock - start.clock, event.time < end.time
                if event.time < start.time:
                    offset = -math.inf
                elif event.time > start.time:
                    offset = max(offset, math.ulp(0.0))
            if not due:
                break
            self._latest = self.queue.popleft()
            within.append(event)
            offsets.append(offset)
        lost = any(event.lost for event in within) or bool(self.queue and self.queue[0].lost)
        return _Span(before, within, offsets, not lost)

    def forget(self, until: float) -> None:
        """Drop messages that no state will ask for."""
        while self.queue and self.queue[0].time < until:
            self._latest = self.queue.popleft()


class _DoubtError(Exception):
    """Something about a step is not certain."""


def _enabled(span: _Span) -> bool:
    """Whether the permission stood from before the step until its end."""
    earlier = sum(offset <= 0 for offset in span.offsets)
    events = [span.before, *span.within][earlier:]
    return all(event is not None and event.values == [1.0] for event in events)


class Aligner:
    """Turns deliveries into rows. `settings` are the collector's, after `complete_plant`."""

    def __init__(self, settings: Mapping[str, Any], wiring: Wiring | None = None) -> None:
        self.wiring = wiring or wiring_from(settings)
        self.pace = Pace(settings["dt"])
        self.merger = Merger(self.wiring, settings["state.max_skew"] * settings["dt"])
        self.doubts: Counter[str] = Counter()
        """How many steps were left out, by reason."""
        self.last_doubt = ""
        """Why the newest step was left out; empty if it was not."""
        self.heard_since = -math.inf
        """Inputs sent before this time may not have reached the plant."""
        self.wanted_since = -math.inf
        """States sent before this time are passed over."""
        self.restarted_after = -math.inf
        """A mode sent up to this time was that of a plant which has since been replaced."""
        self.lockstep = False
        """The plant waits for each input, so an early state is a step too."""
        self.obstacle = ""
        """A reason to record nothing, such as a clock that is too coarse."""
        self.estimates: Estimates | None = None
        """With `mode.learn`, what the controller says of the mode."""
        self._settings = settings
        self._ages: deque[float] = deque(maxlen=8)
        self._states: deque[Reading] = deque()
        self._modes, self._enables = _Track(settings["dt"]), _Track(settings["dt"])
        self._inputs = [_Track(settings["dt"]) for _ in self.wiring.inputs]
        self._fragments = Fragments(settings, self._count)
        self._earlier: deque[list[float]] = deque(maxlen=16)
        """The last inputs sent before the state at hand."""
        self._open: Sample | None = None
        self._inner = 0

    def add(self, signal: Signal, delivery: Delivery) -> None:
        """Take a message of one of `wiring.signals`. Each topic's must come in order."""
        wiring = self.wiring
        if signal in wiring.state:
            if state := self.merger.add(wiring.state.index(signal), delivery):
                self._states.append(state)
            return
        if (reading := signal.read(delivery)).foreign:
            return
        if reading.absent:
            missing = signal.fields[reading.absent[0]].text
            reading = reading._replace(values=None, problem=f"{signal.topic}: {missing} is missing")
        if signal is wiring.mode:
            self._modes.queue.append(reading)
        elif signal is wiring.enable:
            self._enables.queue.append(reading)
        else:
            self._inputs[wiring.inputs.index(signal)].queue.append(reading)

    def release(self, until: float = math.inf) -> Iterator[Row]:
        """Yield the rows that messages sent before `until` settle."""
        while len(self._states) > 1 and self._states[1].time < until:
            yield from self._settle(self._states.popleft(), self._states[0])
        newest = self._states[0].time if self._states else -math.inf
        if len(self._states) < 2 and newest < until - 10 * (self.pace.dt + HOLD) < math.inf:
            # The state is silent. Nothing may pile up meanwhile.
            self._states.clear()
            self._open = None
            for track in (self._modes, self._enables, *self._inputs):
                track.forget(until - HOLD)
        yield from self._fragments.release(until)

    def finish(self) -> Iterator[Row]:
        """Yield the rows that only wait to be tested against steps that will not come."""
        return self._fragments.release(math.inf)

    def _settle(self, state: Reading, following: Reading) -> Iterator[Row]:
        if state.stamp is not None:
            self._ages.append(state.clock - state.stamp)
        step = state, following, min(self._ages, default=0.0)
        modes, inputs = self._modes.span(*step), [track.span(*step) for track in self._inputs]
        enabled = self.wiring.enable is None or _enabled(self._enables.span(*step))
        self.pace.add(state.instant)
        if state.time < self.wanted_since:
            self._open = None
            return
        try:
            if state.values is None:
                raise _DoubtError(state.problem)
            if not enabled:
                raise _DoubtError("the controller is not enabled; see enable.topic")
            if self.obstacle:
                raise _DoubtError(self.obstacle)
            if not self.lockstep and self.pace.misleads:
                raise _DoubtError("the state's rate does not fit dt")
            mode, steady = self._estimated(state, following) or self._mode(state, modes)
            u = self._whole([self._input(state, span) for span in inputs])
            if self._inside_step(state, mode, u):
                self._inner += 1
            elif u is not None:
                yield from self._sample(state, mode, u)
            elif self._open is not None or not self.pace.fast:
                raise _DoubtError("no input answered the state; see input.held")
            if not steady:
                raise _DoubtError("the mode switched during the step; see mode.announced")
        except _DoubtError as doubt:
            self._end(str(doubt))
        sent = zip(*([event.values for event in span.within] for span in inputs), strict=False)
        self._earlier.extend(filter(None, map(self._whole, sent)))

    def _whole(self, parts: Sequence[list[float] | None]) -> list[float] | None:
        """Join what each of the input's topics has carried; None unless all have."""
        if len(parts) == 1:
            return parts[0]
        values = [value for part in parts for value in part or ()]
        return None if None in parts else [values[i] for i in self.wiring.input_order]

    def _estimated(self, state: Reading, following: Reading) -> tuple[int, bool] | None:
        """Return what `_mode` does, where the controller's estimates take the topic's place."""
        if self.estimates is None or (in_force := self.estimates.in_force(state.time)) is False:
            return None
        if in_force is None:
            raise _DoubtError("no controller has said which design it uses, as mode.learn needs")
        if (mode := self.estimates.mode(following.time)) is None:
            raise _DoubtError("the controller is not sure of the mode")
        return mode, True

    def _mode(self, state: Reading, span: _Span) -> tuple[int, bool]:
        """Return the mode at the state, and whether it surely lasted until the next one."""
        known = self._settings["modes"]
        earlier = [e for e, offset in zip(span.within, span.offsets, strict=True) if offset <= 0]
        current = earlier[-1] if earlier else span.before
        if current is not None and current.time <= self.restarted_after < state.time:
            current = None
        if self.wiring.mode is None:
            value = (state.values or [])[-1]
        elif not span.complete:
            raise _DoubtError("a mode message was lost")
        elif current is None and len(known) == 1:
            value = known[0]
        elif current is None:
            raise _DoubtError("the mode is unknown")
        elif current.values is None:
            raise _DoubtError(current.problem)
        else:
            value = current.values[0]
        if value not in known:
            raise _DoubtError(f"the mode is not one of {list(known)}")
        steady = self._settings["mode.announced"] or all(e.values == [value] for e in span.within)
        return int(value), steady

    def _input(self, state: Reading, span: _Span) -> list[float] | None:
        """Return the input that acted from the state on; None if no message says so."""
        if state.time < self.heard_since:
            raise _DoubtError("the plant has not subscribed to the input")
        if not span.complete:
            raise _DoubtError("an input message was lost")
        held = span.before.values if self._settings["input.held"] and span.before else None
        if not span.within:
            return held
        first = span.within[0]
        if first.values is None:
            raise _DoubtError(first.problem)
        if any(event.values != first.values for event in span.within):
            raise _DoubtError("the input changed during the step")
        limit = self._settings["input.max_lag"] * min(self.pace.period, self.pace.dt)
        if self.lockstep and len(span.within) == 1:
            limit = math.inf
        if not 0 <= span.offsets[0] <= limit and first.values != held:
            self._fragments.note_slow_answer()
            raise _DoubtError("the input came late in the step; see input.max_lag")
        return first.values

    def _inside_step(self, state: Reading, mode: int, u: list[float] | None) -> bool:
        """Whether a state that comes faster than dt lies between two samples."""
        if self._open is None or not self.pace.fast or self.lockstep:
            return False
        sample = self._open
        # States are counted, not timed: jitter must not turn five of them into four.
        short = self.pace.states_per_step - (self._inner + 1)
        if mode == sample.mode and u in (None, sample.u) and not state.lost:
            return short > (0.25 if u is None else 0.5)
        if short > 0.75:
            self._end("the input or the mode changed between two samples")
        return False

    def _sample(self, state: Reading, mode: int, u: list[float]) -> Iterator[Row]:
        x, dt = (state.values or [])[: self._settings["state_size"]], self.pace.dt
        sample = Sample(state.time, state.instant, mode, x, u, list(self._earlier))
        if self._open is not None:
            excess = state.instant - self._open.instant - dt
            if state.lost:
                self._end("a state message was lost")
            elif (excess if self.lockstep else abs(excess)) > self._settings["jitter"] * dt:
                self._end("the states were not dt apart")
            elif not (self.lockstep or self.pace.spans(self._inner + 1)):
                self._end("the step had more or fewer states than usual")
            else:
                self.last_doubt = ""
                yield from self._fragments.add(self._open, sample)
        self._open, self._inner = sample, 0

    def _end(self, reason: str) -> None:
        self._open = None
        self._count(reason)

    def _count(self, reason: str) -> None:
        self.last_doubt = reason
        # Reasons may quote a message, and must not grow without bound.
        self.doubts[reason if len(self.doubts) < 50 or reason in self.doubts else "other"] += 1

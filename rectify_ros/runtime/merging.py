"""Joins the parts of a state, which may come on several topics and in several messages of one."""

import math
from itertools import accumulate

from rectify_ros.data.signals import Delivery, Reading
from rectify_ros.data.wiring import Wiring

_MISSED = 1.0
"""Seconds after which a joint or a frame that no message names is worth a warning."""


class Merger:
    """Gives a state once each of its values has come anew, and all at about the same time."""

    def __init__(self, wiring: Wiring, max_skew: float) -> None:
        self._wiring, self._max_skew = wiring, max_skew
        self._starts = [0, *accumulate(signal.size for signal in wiring.state)]
        self._parts: dict[int, tuple[float, Reading]] = {}
        """The values that are not in a state yet, by their place among those of all topics."""
        self._frames: dict[tuple[int, tuple[int, ...]], str] = {}
        self._missing: dict[int, float] = {}
        """Since when each value has been absent from all messages of its topic."""
        self._names: list[dict[str, None]] = [{} for _ in wiring.state]
        """The joints or frames that each topic has named."""
        self._problem, self._time = "", -math.inf
        self.newest: Reading | None = None
        """The last whole state."""

    @property
    def problem(self) -> str:
        """Why the messages at hand do not make a state."""
        for index, signal in enumerate(self._wiring.state):
            for place, path in enumerate(signal.fields, self._starts[index]):
                since = self._missing.get(place)
                if since is not None and (not self.newest or self._time - since > _MISSED):
                    names = ", ".join(self._names[index]) or "nothing"
                    return (
                        f"{signal.topic}: no message has {path.text}; the topic has named {names}"
                    )
        return self._problem

    def add(self, index: int, delivery: Delivery) -> Reading | None:
        """Take a message of state signal `index`; return a whole state, or an unusable part."""
        signal = self._wiring.state[index]
        reading = signal.read(delivery)
        if reading.frame:
            reading = self._in_frame(index, reading)
        places = range(self._starts[index], self._starts[index + 1])
        if reading.absent or self._missing:
            self._note_absence(index, reading, delivery)
        if reading.foreign:
            return None
        if reading.values is None:
            self._parts = {
                place: part for place, part in self._parts.items() if place not in places
            }
            self._problem = reading.problem
            return reading
        if len(self._starts) == 2 and not reading.absent:
            self._parts, self._problem, self.newest = {}, "", reading
            return reading
        for i, place in enumerate(places):
            if i not in reading.absent:
                self._parts[place] = reading.values[i], reading
        return self._joined(reading) if len(self._parts) == self._starts[-1] else None

    def _joined(self, last: Reading) -> Reading | None:
        values, parts = zip(*(self._parts[i] for i in range(len(self._parts))), strict=True)
        stamped = all(part.stamp is not None for part in parts)
        instants = [part.instant if stamped else part.clock for part in parts]
        if (skew := max(instants) - min(instants)) > self._max_skew:
            apart = f"{skew:.3g} s apart" + " by their stamps" * stamped
            advice = "state.max_skew" + " and state.stamp" * stamped
            self._problem = f"the state's topics are {apart}; see {advice}"
            return None
        self._parts, self._problem = {}, ""
        self.newest = last._replace(
            stamp=instants[0] if stamped else None,
            values=[values[i] for i in self._wiring.order],
            lost=min(part.lost for part in parts),
            absent=(),
        )
        return self.newest

    def _in_frame(self, index: int, reading: Reading) -> Reading:
        """Refuse values in another frame than the first: they mean something else."""
        first = self._frames.setdefault((index, reading.absent), reading.frame)
        if reading.frame == first:
            return reading
        topic = self._wiring.state[index].topic
        problem = f"{topic}: the frame has changed from {first!r:.60} to {reading.frame!r:.60}"
        return reading._replace(values=None, problem=problem, absent=())

    def _note_absence(self, index: int, reading: Reading, delivery: Delivery) -> None:
        signal, names, self._time = self._wiring.state[index], self._names[index], reading.time
        for i, path in enumerate(signal.fields):
            place = self._starts[index] + i
            if i not in reading.absent:
                self._missing.pop(place, None)
            elif place not in self._parts:
                self._missing.setdefault(place, reading.time)
                if len(names) < 50:
                    names.update(dict.fromkeys(path.labels(delivery.message)))

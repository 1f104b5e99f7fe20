"""Where the state, the mode and the input are found in a robot's messages."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from rectify_ros.data.fields import FieldPath
from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import each

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


class Delivery(NamedTuple):
    """A message, and what its transport knows of it."""

    message: Any
    time: float
    """Wall time at which it was sent. It orders messages of different topics."""
    clock: float
    """ROS time at that moment: the same as `time`, except in a simulation."""
    lost: int = 0
    """Messages of the topic that went missing just before it."""


class Reading(NamedTuple):
    """The numbers in a delivery. `values` is None, and `problem` says why, if it is unusable."""

    time: float
    clock: float
    lost: int
    stamp: float | None
    values: list[float] | None
    problem: str = ""

    @property
    def instant(self) -> float:
        """When the values held: their own stamp, or else when they were sent."""
        return self.clock if self.stamp is None else self.stamp


@dataclass(frozen=True)
class Signal:
    """Some numbers in the messages of one topic. Without `fields`, all `size` of `data`."""

    topic: str
    type: str
    fields: tuple[FieldPath, ...]
    size: int
    stamp: FieldPath | None = None
    """None: the header if there is a filled one and `use_header` is set, or else arrival."""
    stamp_unit: str = "s"
    use_header: bool = True

    def read(self, delivery: Delivery) -> Reading:
        """Extract the numbers. Fields that are not asked for may hold anything."""
        message, time, clock, lost = delivery
        try:
            return Reading(time, clock, lost, self._stamp(message), self._values(message))
        except InputError as error:
            return Reading(time, clock, lost, None, None, f"{self.topic}: {error}")

    def check(self, blank: Any) -> None:
        """Check the paths against an empty message of this signal's type."""
        try:
            for path in self.fields:
                if path.is_fixed(blank):
                    path.number(blank)
            if not self.fields and not hasattr(getattr(blank, "data", None), "__len__"):
                raise InputError("it has no array 'data', so its fields must be listed")
            if self.stamp is not None and self.stamp.is_fixed(blank):
                self._stamp(blank)
        except InputError as error:
            raise InputError(f"topic '{self.topic}' of type {self.type}: {error}") from None

    def _values(self, message: Any) -> list[float]:
        if self.fields:
            values = [path.number(message) for path in self.fields]
        elif hasattr(data := getattr(message, "data", None), "tolist"):
            values = data.tolist()  # type: ignore[union-attr]
        else:
            raise InputError("the message has no array 'data', so its fields must be listed")
        if len(values) != self.size:
            raise InputError(f"the message has {len(values)} values, not {self.size}")
        if not all(map(math.isfinite, values)):
            raise InputError("the message holds a value that is not finite")
        return values

    def _stamp(self, message: Any) -> float | None:
        if self.stamp is None:
            header = getattr(message, "header", None) if self.use_header else None
            return None if header is None else _seconds(header.stamp) or None
        value = self.stamp.get(message)
        if hasattr(value, "nanosec"):
            return _seconds(value)
        if not math.isfinite(number := self.stamp.number(message)):
            raise InputError("the stamp is not finite")
        return number / PER_SECOND[self.stamp_unit]


@dataclass(frozen=True)
class Wiring:
    """All signals of a plant."""

    state: tuple[Signal, ...]
    order: tuple[int, ...]
    """Where each state stands among the values of all state signals, laid end to end. If the
    mode travels with the state, one more entry says where it stands."""
    mode: Signal | None
    """None if the mode travels with the state."""
    input: Signal

    @property
    def signals(self) -> tuple[Signal, ...]:
        return (*self.state, self.input) + (() if self.mode is None else (self.mode,))


def wiring_from(settings: Mapping[str, Any]) -> Wiring:
    """Build the wiring that a node's settings describe. `complete_plant` must have run."""
    topics = settings["state.topic"]
    if not topics or len(set(topics)) < len(topics):
        raise InputError("parameter 'state.topic' must name at least one topic, and none twice")
    for name in ("state.fields", "input.fields"):
        if twice := [field for field, count in Counter(settings[name]).items() if count > 1]:
            raise InputError(f"parameter '{name}' names '{twice[0]}' twice")
    wanted = [_locate(entry, topics) for entry in settings["state.fields"]]
    embedded = settings["mode.topic"] in topics
    if embedded:
        wanted = wanted or [(topics[0], f"data[{i}]") for i in range(settings["state_size"])]
        wanted.append((settings["mode.topic"], settings["mode.field"]))
    keys = ("state.type", "state.stamp", "state.stamp_unit")
    details = zip(topics, *(each(settings, key, len(topics)) for key in keys), strict=True)
    state = []
    for topic, type_name, stamp, unit in details:
        paths = [path for source, path in wanted if source == topic]
        if not paths and len(topics) > 1:
            raise InputError(f"no entry of 'state.fields' starts with '{topic}:'")
        state.append(_signal(topic, type_name, paths, settings["state_size"], stamp, unit))
    laid_out = sorted(range(len(wanted)), key=lambda i: topics.index(wanted[i][0]))
    order = [laid_out.index(i) for i in range(len(wanted))] or range(settings["state_size"])

    def single(name: str, paths: list[str], size: int) -> Signal:
        stamp, unit = settings.get(f"{name}.stamp", "auto"), settings.get(f"{name}.stamp_unit", "s")
        return _signal(
            settings[f"{name}.topic"], settings[f"{name}.type"], paths, size, stamp, unit
        )

    mode = None if embedded else single("mode", [settings["mode.field"]], 1)
    inputs = single("input", settings["input.fields"], settings["input_size"])
    return Wiring(tuple(state), tuple(order), mode, inputs)


def _locate(entry: str, topics: tuple[str, ...]) -> tuple[str, str]:
    if ":" not in entry.partition("[")[0]:
        if len(topics) > 1:
            raise InputError(f"state field '{entry}' must say its topic, as '{topics[0]}:{entry}'")
        return topics[0], entry
    topic, _, path = entry.partition(":")
    if topic not in topics:
        raise InputError(f"state field '{entry}': 'state.topic' has only {', '.join(topics)}")
    return topic, path.strip()


def _signal(topic: str, type: str, paths: list[str], size: int, stamp: str, unit: str) -> Signal:
    path = {"auto": None, "arrival": None, "header": "header.stamp"}.get(stamp, stamp)
    return Signal(
        topic,
        type.replace("/", "/msg/") if type.count("/") == 1 else type,
        tuple(map(FieldPath, paths)),
        len(paths) or size,
        None if path is None else FieldPath(path),
        unit,
        use_header=stamp == "auto",
    )


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)

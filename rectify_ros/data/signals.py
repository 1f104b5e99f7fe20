"""From a message to the numbers that we want of it, or to the reason why it has none."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rectify_ros.data.codes import Code
from rectify_ros.data.fields import AbsentError, FieldPath
from rectify_ros.data.fitness import Test, tests_for
from rectify_ros.errors import InputError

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
    sender: bytes | None = None
    sequence: int | None = None
    """Its publisher's id and count, as far as the middleware tells them."""


class Reading(NamedTuple):
    """The numbers in a delivery. `values` is None, and `problem` says why, if it is unusable."""

    time: float
    clock: float
    lost: int
    stamp: float | None
    values: list[float] | None
    problem: str = ""
    absent: tuple[int, ...] = ()
    """The values whose joint or frame the message does not name. They are NaN."""
    frame: str = ""
    """The frame in which the values are given, where that matters."""

    @property
    def instant(self) -> float:
        """When the values held: their own stamp, or else when they were sent."""
        return self.clock if self.stamp is None else self.stamp

    @property
    def foreign(self) -> bool:
        """Whether the message is for others on a shared topic, as it names nothing of ours."""
        return self.values is None and bool(self.absent)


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
    valid: tuple[FieldPath, ...] = ()
    """Flags that must be true."""
    code: Code | None = None
    """Turns the value of the last field into a number."""
    _tests: dict[int, list[Test]] = field(default_factory=dict, compare=False, repr=False)

    def read(self, delivery: Delivery) -> Reading:
        """Extract the numbers. Fields that are not asked for may hold anything."""
        message, time, clock, lost = delivery[:4]
        try:
            values, absent = self._picked(message) if self.fields else (self._data(message), ())
            for path in self.valid:
                if not _flag(path, message):
                    raise InputError(f"{path.text} is false; see state.valid")
            header, frame = getattr(message, "header", None), ""
            if self.fields:
                first = next(path for i, path in enumerate(self.fields) if i not in absent)
                if not first.by_name:
                    frame = getattr(header, "frame_id", "")
                elif header is None:
                    header = getattr(first.element(message), "header", None)
                    frame = getattr(header, "frame_id", "")
            return Reading(
                time, clock, lost, self._stamp(message, header), values, "", absent, frame
            )
        except InputError as error:
            absent = tuple(range(self.size)) if isinstance(error, AbsentError) else ()
            return Reading(time, clock, lost, None, None, f"{self.topic}: {error}", absent)

    def check(self, blank: Any) -> None:
        """Check the paths against an empty message of this signal's type."""
        try:
            for path in (*self.fields, *self.valid):
                coded = self.code is not None and path is self.fields[-1]
                if path.is_fixed(blank) and not (coded and isinstance(path.get(blank), str)):
                    path.number(blank)
            if not self.fields and not hasattr(getattr(blank, "data", None), "__len__"):
                raise InputError("it has no array 'data', so its fields must be listed")
            if self.stamp is not None and self.stamp.is_fixed(blank):
                self._stamp(blank, None)
        except InputError as error:
            raise InputError(f"topic '{self.topic}' of type {self.type}: {error}") from None

    def _data(self, message: Any) -> list[float]:
        if not hasattr(data := getattr(message, "data", None), "tolist"):
            raise InputError("the message has no array 'data', so its fields must be listed")
        values: list[float] = data.tolist()  # type: ignore[union-attr]
        if len(values) != self.size:
            raise InputError(f"the message has {len(values)} values, not {self.size}")
        if not all(map(math.isfinite, values)):
            index = next(i for i, value in enumerate(values) if not math.isfinite(value))
            raise InputError(f"data[{index}] is not finite: {values[index]}")
        return values

    def _picked(self, message: Any) -> tuple[list[float], tuple[int, ...]]:
        values, absent, errors = [], [], []
        for i, path in enumerate(self.fields):
            try:
                values.append(self._value(message, i, path))
            except AbsentError as error:
                values.append(math.nan)
                absent.append(i)
                errors.append(error)
        if len(absent) == len(values):
            raise errors[0]
        return values, tuple(absent)

    def _value(self, message: Any, i: int, path: FieldPath) -> float:
        if self.code is not None and i == len(self.fields) - 1:
            raw = path.get(message)
            value = self.code(raw if isinstance(raw, str) else path.number(message))
        else:
            value = path.number(message)
        if not math.isfinite(value):
            raise InputError(f"{path.text} is not finite: {value}")
        if (tests := self._tests.get(i)) is None:
            tests = self._tests[i] = tests_for(message, path)
        for test in tests:
            if reason := test(message, path.number(message)):
                raise InputError(f"{path.text} is no measurement: {reason}")
        return value

    def _stamp(self, message: Any, header: Any) -> float | None:
        if self.stamp is None:
            stamp = getattr(header, "stamp", None) if self.use_header else None
            return None if stamp is None else _seconds(stamp) or None
        value = self.stamp.get(message)
        if hasattr(value, "nanosec"):
            return _seconds(value)
        if not math.isfinite(number := self.stamp.number(message)):
            raise InputError("the stamp is not finite")
        return number / PER_SECOND[self.stamp_unit]


def _flag(path: FieldPath, message: Any) -> bool:
    try:
        return abs(path.number(message)) > 0
    except AbsentError:
        # It travels in another message of the topic, which is judged by itself.
        return True


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)

"""Message types by name, and filling in the messages that the controller sends."""

import importlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rectify_ros.data.fields import FieldPath
from rectify_ros.data.signals import PER_SECOND, Signal
from rectify_ros.errors import InputError


def message_type(name: str) -> Any:
    """Import `package/msg/Type`, or `package/Type`."""
    if not (parts := re.fullmatch(r"(\w+)/(?:msg/)?([A-Z]\w*)", name)):
        raise InputError(f"'{name}' is no message type like sensor_msgs/msg/JointState")
    try:
        return getattr(importlib.import_module(f"{parts[1]}.msg"), parts[2])
    except ImportError:
        raise InputError(f"message type '{name}': is {parts[1]} installed and sourced?") from None
    except AttributeError:
        raise InputError(f"message type '{name}': {parts[1]} has no such message") from None


class Writer:
    """Keeps one message, with its constants set, and puts new values and a stamp into it."""

    def __init__(self, signal: Signal, constants: Sequence[str] = ()) -> None:
        self.type = message_type(signal.type)
        self._message = self.type()
        self._stamp, self._unit = signal.stamp, signal.stamp_unit
        if self._stamp is None and signal.use_header and hasattr(self._message, "header"):
            self._stamp = FieldPath("header.stamp")
        paths = signal.fields or [FieldPath(f"data[{i}]") for i in range(signal.size)]
        try:
            for entry in constants:
                target, separator, text = entry.partition("=")
                if not separator:
                    raise InputError(f"the constant '{entry}' must have the form path=value")
                _Slot(self._message, FieldPath(target.strip())).parse(text.strip())
            self._slots = [_Slot(self._message, path) for path in paths]
            for path in paths:
                path.number(self._message)
            for slot in self._slots:
                slot.pad()
            self.fill(np.zeros(len(paths)), 0.0)
            if self._stamp is not None:
                _check_duration(self._message)
        except InputError as error:
            raise InputError(f"topic '{signal.topic}' of type {signal.type}: {error}") from None

    def check_limits(self, lower: Sequence[float], upper: Sequence[float]) -> None:
        """Raise unless every value within the limits fits its field. Integers may not."""
        for slot, low, high in zip(self._slots, lower, upper, strict=True):
            if slot.kind is not float:
                try:
                    slot.set(low)
                    slot.set(high)
                except InputError as error:
                    raise InputError(f"{error}; set input.min and input.max to fit") from None

    def fill(self, values: Any, now: float) -> Any:
        """Return the message with these values, stamped `now` (seconds)."""
        for slot, value in zip(self._slots, values.tolist(), strict=True):
            slot.set(value)
        if self._stamp is not None:
            stamp = self._stamp.get(self._message)
            if hasattr(stamp, "nanosec"):
                stamp.sec, stamp.nanosec = divmod(round(now * 1e9), 10**9)
            else:
                _Slot(self._message, self._stamp).set(now * PER_SECOND[self._unit])
        return self._message


def _check_duration(message: Any) -> None:
    """A trajectory controller drops a stamped trajectory that has ended by the time it arrives."""
    last = next(reversed(getattr(message, "points", ())), None)
    duration = getattr(last, "time_from_start", None)
    if duration is not None and not (duration.sec or duration.nanosec):
        raise InputError(
            "the trajectory would end as it is sent; add a constant such as "
            "points[0].time_from_start.nanosec=50000000 to input.constants"
        )


class _Slot:
    """The place of one value in a message. Arrays grow until it exists."""

    def __init__(self, message: Any, path: FieldPath) -> None:
        self._text = path.text
        self._names: list[str] = []
        value = message
        for name, index in path.steps:
            parent, value = value, path.field(value, name)
            self._owner, self._key = parent, name
            self._index: int | None = None
            if index is None:
                continue
            if isinstance(index, str):
                self._names = path.names(parent, message)
                if index not in self._names:
                    self._names.append(index)
                index = self._names.index(index)
            self._grow(path.sequence(value, name), index + 1)
            self._owner, self._index, value = value, index, value[index]
        self.kind: type = type(value.item() if isinstance(value, np.generic) else value)

    def set(self, value: Any) -> None:
        try:
            value = round(value) if self.kind is int else self.kind(value)
            if self._index is None:
                setattr(self._owner, self._key, value)
            else:
                self._owner[self._index] = value
                # Old numpy wraps an integer around where it does not fit.
                if self.kind is int and self._owner[self._index] != value:
                    raise OverflowError
        except (AssertionError, OverflowError, TypeError, ValueError):
            raise InputError(f"{self._text} cannot hold {value!r}") from None

    def parse(self, text: str) -> None:
        try:
            if self.kind is bool:
                self.set({"true": True, "false": False}[text.lower()])
            else:
                self.set(text if self.kind is str else float(re.sub(r"\.(?=[nNiI])", "", text)))
        except (KeyError, ValueError):
            raise InputError(f"{self._text} cannot hold '{text}'") from None

    def pad(self) -> None:
        """Make an array that goes by name as long as the names, as receivers expect."""
        if self._index is not None and hasattr(self._owner, "typecode"):
            self._owner.extend([0] * (len(self._names) - len(self._owner)))

    def _grow(self, sequence: Any, length: int) -> None:
        if len(sequence) >= length:
            return
        declared = self._owner.get_fields_and_field_types()[self._key]
        if not (element := re.fullmatch(r"sequence<([\w/]+)[^,]*(?:, (\d+))?>", declared)):
            raise InputError(f"{self._text}: '{self._key}' has only {len(sequence)} entries")
        if length > int(element[2] or 100_000):
            raise InputError(f"{self._text}: '{self._key}' cannot have {length} entries")
        name = element[1]
        blank = (
            message_type(name) if "/" in name else {"string": str, "boolean": bool}.get(name, int)
        )
        sequence.extend(blank() for _ in range(length - len(sequence)))

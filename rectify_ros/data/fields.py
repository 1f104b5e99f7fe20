"""Field paths into messages: `twist.twist.angular.z`, `xyz[0]`, `position[elbow]`, `q.yaw`.

They work on anything with attributes, so on rclpy's messages and on those from a bag.
"""

import dataclasses
import math
import re
from collections.abc import Collection
from typing import Any

from rectify_ros.data.rotations import ANGLES, angle, quaternion
from rectify_ros.errors import InputError

_STEP = r"([A-Za-z_]\w*)(?:\[([^\]]+)\])?"
_NAME_LISTS = ("name", "joint_names")


class AbsentError(InputError):
    """A message does not name the joint or the frame that a path asks for."""


class FieldPath:
    """A path to one value. An index that is no number is looked up by name in each message."""

    def __init__(self, text: str) -> None:
        if not re.fullmatch(rf"{_STEP}(\.{_STEP})*", text):
            raise InputError(f"'{text}' is no field path like pose.x, xyz[0] or position[elbow]")
        self.text = text
        self.steps: list[tuple[str, int | str | None]] = [
            (name, int(index) if index.isdecimal() else index or None)
            for name, index in re.findall(_STEP, text.replace("transforms[/", "transforms["))
        ]
        named = [i for i, (_, index) in enumerate(self.steps) if isinstance(index, str)]
        self.by_name = bool(named)
        self._named = named[0] if named else 0

    def get(self, message: Any) -> Any:
        """Return the value at this path."""
        return self._follow(message, self.steps)

    def element(self, message: Any) -> Any:
        """Return the entry that this path looks up by name."""
        return self._follow(message, self.steps[: self._named + 1])

    def labels(self, message: Any) -> list[str]:
        """Return the names among which this path looks for its own."""
        if not self.by_name:
            return []
        return list(self.names(self._follow(message, self.steps[: self._named]), message))

    def is_in(self, labels: Collection[str]) -> bool:
        """Whether `labels` hold the name that this path looks up."""
        return self.steps[self._named][1] in labels

    def _follow(self, message: Any, steps: list[tuple[str, int | str | None]]) -> Any:
        value, owner = message, ""
        for name, index in steps:
            if name in ANGLES and not hasattr(value, name) and (turn := quaternion(value, owner)):
                value = self._angle(name, turn)
                continue
            parent, value, owner = value, self.field(value, name), name
            if index is None:
                continue
            if isinstance(index, str):
                names = list(self.names(parent, message))
                if index not in names:
                    raise AbsentError(f"{self.text}: the message names {names}, not '{index}'")
                index = names.index(index)
            if index >= len(self.sequence(value, name)):
                raise InputError(f"{self.text}: '{name}' has only {len(value)} entries")
            value = value[index]
        return value

    def _angle(self, name: str, turn: tuple[float, ...]) -> float:
        if math.hypot(*turn) < 1e-3:
            raise InputError(f"{self.text}: the quaternion is all zero, which is no rotation")
        return angle(name, *turn)

    def number(self, message: Any) -> float:
        """Return the value at this path, which must be a single number."""
        value = self.get(message)
        if isinstance(value, float):
            return value
        if hasattr(value, "__len__") or not hasattr(value, "__float__"):
            inner = ", ".join([*field_names(value), *ANGLES * bool(quaternion(value, ""))])
            hint = f"add one of {inner}" if inner else f"it holds {type(value).__name__}"
            raise InputError(f"{self.text} is not a single number; {hint}")
        return float(value)

    def is_fixed(self, blank: Any) -> bool:
        """Follow the path in an empty message; return False where the rest depends on data."""
        value, owner = blank, ""
        for name, index in self.steps:
            if name in ANGLES and not hasattr(value, name) and quaternion(value, owner):
                return False
            parent, value, owner = value, self.field(value, name), name
            if isinstance(index, str):
                self.names(parent, blank)
            if index is not None:
                if not len(self.sequence(value, name)) or isinstance(index, str):
                    return False
                value = value[0]
        return True

    def field(self, parent: Any, name: str) -> Any:
        """Return one field of a message, or say which there are."""
        try:
            return getattr(parent, name)
        except AttributeError:
            known = ", ".join(field_names(parent)) or "none"
            raise InputError(f"{self.text}: there is no field '{name}'; known: {known}") from None

    def sequence(self, value: Any, name: str) -> Any:
        """Return `value` if it can be indexed."""
        if isinstance(value, str) or not hasattr(value, "__len__"):
            raise InputError(f"{self.text}: '{name}' is not an array")
        return value

    def names(self, parent: Any, message: Any) -> Any:
        """Return the list of names that labels the arrays of `parent`."""
        for owner in (parent, message):
            for attribute in _NAME_LISTS:
                if isinstance(names := getattr(owner, attribute, None), list):
                    return names
        if isinstance(transforms := getattr(parent, "transforms", None), list):
            return [entry.child_frame_id.removeprefix("/") for entry in transforms]
        raise InputError(f"{self.text}: an index by name needs a field 'name' or 'joint_names'")


def field_names(message: Any) -> list[str]:
    """Return the names of a message's fields; none for a plain value."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    if dataclasses.is_dataclass(message):
        return [entry.name for entry in dataclasses.fields(message) if entry.name[0].islower()]
    return []

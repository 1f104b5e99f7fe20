"""Field paths into messages: `twist.twist.angular.z`, `xyz[0]`, `position[elbow]`.

They work on anything with attributes, so on rclpy's messages and on those from a bag.
"""

import dataclasses
import re
from typing import Any

from rectify_ros.errors import InputError

_STEP = r"([A-Za-z_]\w*)(?:\[([^\]]+)\])?"
_NAME_LISTS = ("name", "joint_names")


class FieldPath:
    """A path to one value. An index that is no number is looked up by name in each message."""

    def __init__(self, text: str) -> None:
        if not re.fullmatch(rf"{_STEP}(\.{_STEP})*", text):
            raise InputError(f"'{text}' is no field path like pose.x, xyz[0] or position[elbow]")
        self.text = text
        self.steps: list[tuple[str, int | str | None]] = [
            (name, int(index) if index.isdecimal() else index or None)
            for name, index in re.findall(_STEP, text)
        ]

    def get(self, message: Any) -> Any:
        """Return the value at this path."""
        value = message
        for name, index in self.steps:
            parent, value = value, self.field(value, name)
            if index is None:
                continue
            if isinstance(index, str):
                names = list(self.names(parent, message))
                if index not in names:
                    raise InputError(f"{self.text}: the message names {names}, not '{index}'")
                index = names.index(index)
            if index >= len(self.sequence(value, name)):
                raise InputError(f"{self.text}: '{name}' has only {len(value)} entries")
            value = value[index]
        return value

    def number(self, message: Any) -> float:
        """Return the value at this path, which must be a single number."""
        value = self.get(message)
        if isinstance(value, float):
            return value
        if hasattr(value, "__len__") or not hasattr(value, "__float__"):
            inner = ", ".join(field_names(value))
            hint = f"add one of {inner}" if inner else f"it holds {type(value).__name__}"
            raise InputError(f"{self.text} is not a single number; {hint}")
        return float(value)

    def is_fixed(self, blank: Any) -> bool:
        """Follow the path in an empty message; return False where the rest depends on data."""
        value = blank
        for name, index in self.steps:
            parent, value = value, self.field(value, name)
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
        raise InputError(f"{self.text}: an index by name needs a field 'name' or 'joint_names'")


def field_names(message: Any) -> list[str]:
    """Return the names of a message's fields; none for a plain value."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    if dataclasses.is_dataclass(message):
        return [entry.name for entry in dataclasses.fields(message) if entry.name[0].islower()]
    return []

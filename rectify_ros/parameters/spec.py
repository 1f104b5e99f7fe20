"""What one parameter accepts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rectify_ros.errors import InputError
from rectify_ros.files import parse_yaml

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True)
class Spec:
    """One parameter. A tuple as `default` makes it a list of `kind`."""

    name: str
    kind: type
    default: Any
    nodes: tuple[str, ...]
    description: str
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False
    """Whether it may be changed while the node runs."""
    several: bool = False
    """Whether a parameter that is usually one value may be a list."""
    literal: bool = False
    """Whether its text stands for a value of any kind, `true` and `false` among them."""

    @property
    def takes_auto(self) -> bool:
        """Whether it is a number that may also be left to the data, with the word `auto`."""
        return self.kind is int and self.default == "auto"

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    @property
    def allowed(self) -> str:
        """The range, in words."""
        if self.choices:
            each = ", ".join(self.choices)
        elif self.bounds is None:
            each = _KINDS[self.kind]
        elif self.bounds == (-math.inf, math.inf):
            each = "a number, or .inf with a sign"
        else:
            each = "{:.10g} to {:.10g}".format(*self.bounds)
        if self.several:
            return f"{each}, or a list of such"
        return f"list, each {each}" if self.is_list else "auto, or " * self.takes_auto + each

    def coerce(self, value: Any) -> Any:
        """Return `value` in this parameter's type, wherever its meaning is plain.

        ROS tools hand over `0` for `0.0`, `"5e-06"` for a float, nothing for an empty list, a
        single value for a list of one, and the text `"[1, 0.5]"` for a list that mixes types.
        """
        if value is None:
            return self.default
        if not (self.is_list or self.several):
            return self._one(value)
        if isinstance(value, str) and value.lstrip().startswith("["):
            value = parse_yaml(value, f"the value of '{self.name}'")
        values = tuple(self._one(item) for item in _flatten(value))
        return values[0] if self.several and len(values) == 1 else values

    def _one(self, value: Any) -> Any:
        if self.takes_auto and isinstance(value, str) and value == "auto":
            return value
        if self.literal and isinstance(value, bool):
            return str(value).lower()
        try:
            result = _convert(self.kind, value)
        except (TypeError, ValueError, KeyError, OverflowError):
            kind = "auto or " * self.takes_auto + _KINDS[self.kind]
            raise InputError(f"parameter '{self.name}' takes {kind}, not {value!r}") from None
        outside = self.bounds is not None and not self.bounds[0] <= result <= self.bounds[1]
        if outside or (self.choices and result not in self.choices):
            raise InputError(f"parameter '{self.name}' is {value!r}; allowed: {self.allowed}")
        return result


def _flatten(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [value] if value else []
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Sequence):
        return [item for entry in value for item in _flatten(entry)]
    return [value]


def _convert(kind: type, value: Any) -> Any:
    if not isinstance(value, bool | int | float | str):
        raise TypeError
    if kind is bool:
        return {"true": True, "false": False}[str(value).lower()]
    if isinstance(value, bool):
        raise TypeError
    if kind is str:
        return str(value)
    number = float(value)
    if kind is int and number != int(number):
        raise ValueError
    return kind(number)

"""Single values of a design file, each checked for its type and named in the error."""

from typing import Any

from rectify_ros.arrays import Array, checked_array
from rectify_ros.errors import InputError


def as_mapping(content: Any, what: str, *keys: str) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError(f"{what} must be a mapping of keys to values")
    if missing := [key for key in keys if content.get(key) is None]:
        raise InputError(f"{what} needs the key '{missing[0]}'")
    return content


def optional_array(content: dict[str, Any], key: str, shape: tuple[int, ...]) -> Array | None:
    return None if content.get(key) is None else checked_array(key, content[key], shape)


def as_number(name: str, value: Any) -> float:
    number = float(checked_array(name, value, ()))
    if number < 0 or isinstance(value, bool):
        raise InputError(f"{name} must be a number that is not negative, but is {value}")
    return number


def as_count(name: str, value: Any) -> int:
    if type(value) is not int or not 0 <= value < 2**63:
        raise InputError(f"{name} must be a whole number that is not negative")
    return value


def as_text(name: str, value: Any) -> str:
    if value is None or isinstance(value, list | dict | set):
        raise InputError(f"{name} must be text")
    return str(value)


def as_texts(content: dict[str, Any], key: str, count: int | None = None) -> tuple[str, ...]:
    items = content.get(key) or []
    if not isinstance(items, list):
        raise InputError(f"'{key}' must be a list")
    if items and count not in (None, len(items)):
        raise InputError(f"'{key}' must have {count} entries, but has {len(items)}")
    return tuple(as_text(f"each entry of '{key}'", item) for item in items)

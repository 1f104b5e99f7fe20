"""Parameter files and `-p` arguments.

They are read here, not by rcl, which rejects `[0, 0.5]`, fails on `[]`, and silently skips a
section whose node was put in a namespace.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rectify_ros.errors import InputError
from rectify_ros.files import parse_yaml, read_yaml
from rectify_ros.parameters.table import SPECS

_KEY = "ros__parameters"
_FLAGS = ("-p", "--param", "--params-file")


def read_parameter_file(path: str | Path, node: str) -> dict[str, Any]:
    """Return the values that a ROS parameter file gives the node with the full name `node`.

    Later sections win. A section with a bare node name serves that node in any namespace,
    unless the file also names the node with its namespace.
    """
    sections = list(_sections(read_yaml(path), "", path))
    if not sections:
        raise InputError(f"{path} has no '{_KEY}' section; start it with '/**:' and '  {_KEY}:'")
    bare = node.rpartition("/")[2]
    named = any("/" + pattern.lstrip("/") == node for pattern, _ in sections)
    values: dict[str, Any] = {}
    for pattern, content in sections:
        if _matches(pattern, node) or (pattern == bare and not named):
            values.update(_flatten(content, ""))
    return values


def split_arguments(argv: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """Split a command line into what rcl should see, and (flag, value) pairs of parameters."""
    rest, sources = [], []
    arguments = iter(argv)
    inside = False
    for argument in arguments:
        inside = argument == "--ros-args" or (inside and argument != "--")
        if argument not in _FLAGS:
            rest.append(argument)
        elif not inside:
            raise InputError(f"{argument} must follow --ros-args")
        elif (value := next(arguments, None)) is None:
            raise InputError(f"{argument} needs a value")
        else:
            sources.append((argument, value))
    return rest, sources


def given_values(sources: Sequence[tuple[str, str]], node: str) -> dict[str, Any]:
    """Return what the pairs from `split_arguments` give the node with the full name `node`."""
    values: dict[str, Any] = {}
    for flag, argument in sources:
        if flag == "--params-file":
            values.update(read_parameter_file(argument, node))
            continue
        target, separator, text = argument.partition(":=")
        if not separator:
            raise InputError(f"'{flag} {argument}' must have the form name:=value")
        only, _, name = target.rpartition(":")
        if only in ("", node.rpartition("/")[2]) or _matches(only, node):
            # A path such as `out/1.10` or `no` is text, whatever YAML would make of it.
            plain = name in SPECS and SPECS[name].kind is str and text[:1] not in "[\"'"
            values[name] = text if plain else parse_yaml(text, f"the value of '{name}'")
    return values


def _sections(content: Any, prefix: str, path: str | Path) -> Iterator[tuple[str, Any]]:
    for key, value in content.items() if isinstance(content, dict) else ():
        if key != _KEY:
            yield from _sections(value, f"{prefix}/{key}" if prefix else str(key), path)
        elif not prefix or not isinstance(value, dict | None):
            raise InputError(f"{path}: '{_KEY}' must stand under a node name and hold a mapping")
        else:
            yield re.sub("/+", "/", prefix), value or {}


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    parts = pattern.strip("/").split("/")
    return bool(re.fullmatch("".join(wildcards.get(p, "/" + re.escape(p)) for p in parts), node))


def _flatten(content: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value

"""A node's parameter values, checked one by one and against each other."""

import difflib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError
from rectify_ros.parameters.table import SPECS

Settings = dict[str, Any]


def settings_for(node: str, given: Mapping[str, Any]) -> Settings:
    """Return every parameter of `node`: the given value in its proper type, or the default."""
    return {name: s.coerce(given.get(name)) for name, s in SPECS.items() if node in s.nodes}


def misspellings(given: Mapping[str, Any]) -> list[str]:
    """Describe the names that no node knows. They may be meant for other packages' nodes."""
    found = []
    for name in sorted(given.keys() - SPECS.keys() - {"use_sim_time"}):
        close = difflib.get_close_matches(name, SPECS, n=1)
        hint = f"; did you mean '{close[0]}'?" if close else ""
        found.append(f"parameter '{name}' is unknown and ignored{hint}")
    return found


def in_parameter_terms(text: str) -> str:
    """Reword advice that names a flag of the command line, for the user of a node."""
    renamed = {
        "state": "state.fields",
        "input": "input.fields",
        "input-min": "input.min",
        "input-max": "input.max",
        "noise": "noise_kind",
        "eigenvalues": "eigenvalues_file",
    }

    def parameter(flag: re.Match[str]) -> str:
        name = renamed.get(flag[1], flag[1].replace("-", "_"))
        return f"the parameter {name}" if name in SPECS else flag[0]

    return re.sub(r"--([a-z-]+)", parameter, text)


def complete_plant(settings: Settings) -> None:
    """Fill in the sizes and modes that follow from other parameters; insist on the rest."""
    for signal in ("state", "input"):
        size, fields = settings[f"{signal}_size"], len(settings[f"{signal}.fields"])
        if size and fields and size != fields:
            raise InputError(f"'{signal}.fields' has {fields} entries, but {signal}_size is {size}")
        settings[f"{signal}_size"] = size or fields
    missing = [name for name in ("state_size", "input_size", "dt") if not settings[name]]
    if missing:
        raise InputError(f"the plant is not described: set {', '.join(missing)} to more than 0")
    settings["modes"] = settings["modes"] or (1,)
    if len(set(settings["modes"])) < len(settings["modes"]):
        raise InputError(f"parameter 'modes' names a mode twice: {list(settings['modes'])}")


def each(settings: Mapping[str, Any], name: str, size: int) -> tuple[Any, ...]:
    """Return a list parameter with `size` entries; a single entry stands for all."""
    values: tuple[Any, ...] = settings[name]
    if len(values) not in (1, size):
        needed = "1" if size == 1 else f"1 or {size}"
        raise InputError(f"parameter '{name}' needs {needed} entries, but has {len(values)}")
    return values * (size // len(values))


def vector(settings: Mapping[str, Any], name: str, size: int, default: float = 0.0) -> Array:
    """Return a list parameter as a vector; an empty list gives `default` in every entry."""
    return np.array(each(settings, name, size) if settings[name] else [default] * size, dtype=float)


def box(settings: Mapping[str, Any], low: str, high: str, size: int) -> tuple[Array, Array]:
    """Return two list parameters as lower and upper limits, infinite where there is none."""
    lower, upper = vector(settings, low, size, -np.inf), vector(settings, high, size, np.inf)
    if (lower >= upper).any():
        raise InputError(f"parameter '{low}' must be below '{high}' in every entry")
    return lower, upper

"""A node's parameter values, checked one by one and against each other."""

import difflib
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError
from rectify_ros.parameters.table import SPECS
from rectify_ros.size_limits import MAX_STATES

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
        "angles": "state.angles",
        "mode-bands": "mode.bands",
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
        if signal == "input" and not fields and len(topics := listed(settings["input.topic"])) > 1:
            if size not in (0, len(topics)):
                raise InputError(f"input_size is {size}, so {len(topics)} topics need input.fields")
            fields = len(topics)
        if size and fields and size != fields:
            raise InputError(f"'{signal}.fields' has {fields} entries, but {signal}_size is {size}")
        settings[f"{signal}_size"] = size or fields
    missing = [name for name in ("state_size", "input_size", "dt") if not settings[name]]
    if missing:
        raise InputError(f"the plant is not described: set {', '.join(missing)} to more than 0")
    complete_modes(settings)
    settings["modes"] = settings["modes"] or (1,)
    if len(set(settings["modes"])) < len(settings["modes"]):
        raise InputError(f"parameter 'modes' names a mode twice: {list(settings['modes'])}")


def complete_modes(settings: Settings) -> None:
    """Check `mode.names` and `mode.bands`. Where `modes` is empty, they say how many there are."""
    names, edges = settings["mode.names"], settings.get("mode.bands", ())
    if any(high <= low for low, high in pairwise(edges)):
        raise InputError(f"parameter 'mode.bands' must be in ascending order, but is {list(edges)}")
    if len(set(names)) < len(names):
        raise InputError(f"parameter 'mode.names' has a name twice: {list(names)}")
    count = len(edges) + 1 if edges else len(names)
    modes = settings["modes"] = settings["modes"] or tuple(range(1, count + 1))
    if names and len(names) != len(modes):
        raise InputError(f"'mode.names' has {len(names)} entries, but the modes are {list(modes)}")
    if edges and not set(modes) <= set(range(1, count + 1)):
        raise InputError(f"'mode.bands' makes the modes 1 to {count}, but they are {list(modes)}")


def positions(settings: Mapping[str, Any], name: str) -> tuple[int, ...]:
    """Return where the states stand that a parameter names: as in `state.fields`, or as x1, ..."""
    fields, found = settings["state.fields"], []
    size = len(fields) or settings.get("state_size") or MAX_STATES
    for entry in settings[name]:
        matches = [i for i, field in enumerate(fields) if entry in (field, _path(field))]
        if not matches and re.fullmatch(r"x[1-9]\d{0,5}", entry) and int(entry[1:]) <= size:
            matches = [int(entry[1:]) - 1]
        if len(matches) != 1:
            known = ", ".join(fields) + ", or " if fields else ""
            last = f" to x{size}" if size < MAX_STATES else ", x2, ..."
            raise InputError(f"parameter '{name}' names '{entry}'; the states are {known}x1{last}")
        found += matches
    return tuple(dict.fromkeys(found))


def _path(field: str) -> str:
    return field.partition(":")[2].strip() if ":" in field.partition("[")[0] else field


def listed(value: Any) -> tuple[Any, ...]:
    """Return the value of a parameter that takes one entry or several as a tuple."""
    return value if isinstance(value, tuple) else (value,)


def each(settings: Mapping[str, Any], name: str, size: int) -> tuple[Any, ...]:
    """Return a list parameter with `size` entries; a single entry stands for all."""
    values = listed(settings[name])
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

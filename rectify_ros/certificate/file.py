"""The design file: YAML whose floats round-trip exactly. docs/design-file.md lists its keys."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from rectify_ros.arrays import Array, checked_array
from rectify_ros.certificate.design import GRADES, Design, Evidence, ModeDesign
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel
from rectify_ros.errors import InputError
from rectify_ros.files import EXPONENT_FLOAT, parse_yaml, read_text, write_atomic
from rectify_ros.parameters.options import MAX_DELAY, DesignOptions

FORMATS = (1, 2)
"""A law that format 1 can state is written in it, so that older controllers run it too."""
_HEADER = "# rectify_ros design: u = u_trim + F z, V = 1/2 z' P z, z = [x - x_trim; the past]\n"


def read_design(path: str | Path) -> Design:
    """Load the design file at `path`."""
    return parse_design(read_text(path), str(path))


def write_design(path: str | Path, design: Design) -> None:
    """Replace `path` with `design`, in one step."""
    write_atomic(path, dump_design(design))


def dump_design(design: Design) -> str:
    """Return the text of the design file."""
    content = design_content(design)
    return _HEADER + yaml.dump(
        content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100
    )


def design_content(design: Design) -> dict[str, Any]:
    """Return the keys of the design file, as plain values that YAML and JSON both hold."""
    limit = design.unsaturated_level
    version = design.format
    added = {"memory": design.memory, "integral": design.integral, "angles": design.angles}
    content = {
        "format": version,
        "grade": design.grade,
        "method": design.method,
        "dt": design.dt,
        "decay": design.decay,
        "confidence": design.confidence,
        "dwell_time": design.dwell_time,
        "margins": design.margins,
        "state_weights": design.state_weights,
        "input_weights": design.input_weights,
        "fit": design.fit,
        "fit_horizon": design.fit_horizon,
        "assumptions": design.assumptions,
        "warnings": design.warnings,
        "notes": design.notes,
        "state_names": design.state_names,
        "input_names": design.input_names,
        "delay": design.delay,
        **(added if version > 1 else {}),
        "step_noise": design.step_noise,
        "noise_ball": _level_set(design, design.noise_level),
        "noise_typical": _level_set(design, design.typical_level),
        "input_min": _limit_content(design.input_min),
        "input_max": _limit_content(design.input_max),
        "unsaturated": None if limit is None else _level_set(design, limit),
        "x_trim": design.x_trim,
        "recorded_min": design.recorded_min,
        "recorded_max": design.recorded_max,
        "P": design.P,
        "V": design.V,
        "modes": [
            _mode_content(entry, design.layout if version > 1 else None) for entry in design.modes
        ],
        "switching": design.switching,
        "provenance": design.provenance,
    }
    return dict(plain(content))


def plain(value: Any) -> Any:
    """Turn arrays, tuples and numpy scalars into lists and Python numbers, at any depth."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def parse_design(text: str, source: str = "the design") -> Design:
    """Read a design from `text`; `source` names it in messages. This checks form, not truth."""
    content = parse_yaml(text, source)
    try:
        return _design(content)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Writes a row of numbers on one line, and everything else as a block."""

    def represent_row(self, items: list[Any]) -> yaml.Node:
        flow = not any(isinstance(item, str | list | dict) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flow)


_Dumper.add_representer(list, _Dumper.represent_row)
_Dumper.add_implicit_resolver(*EXPONENT_FLOAT)


def _level_set(design: Design, level: float) -> dict[str, Any]:
    return {"level": level, "extent": design.extent(level)}


def _limit_content(limit: Array | None) -> list[float | None] | None:
    return None if limit is None else [value if np.isfinite(value) else None for value in limit]


def _mode_content(entry: ModeDesign, layout: Layout | None) -> dict[str, Any]:
    """With a `layout`, the model keeps only the rows that do not follow from it."""
    model = entry.model and (layout.measured_rows(entry.model) if layout else entry.model)
    content = {
        "id": entry.id,
        "name": entry.name,
        "F": entry.F,
        "u_trim": entry.u_trim,
        "integral_gain": entry.integral_gain,
        "eigenvalues": [[value.real, value.imag] for value in entry.eigenvalues],
        "evidence": entry.evidence
        and {key: value for key, value in asdict(entry.evidence).items() if value is not None},
        "model": model and {key: value for key, value in asdict(model).items() if key != "id"},
    }
    return {key: value for key, value in content.items() if value is not None}


def _design(content: Any) -> Design:
    _require(content, "a design", "format")
    if type(content["format"]) is not int or content["format"] not in FORMATS:
        raise InputError(
            f"design format {content['format']!r:.40} is unknown; this version reads 1 and 2"
        )
    _require(content, "a design", "dt", "decay", "P", "modes")
    size = len(checked_array("P", content["P"], (None, None)))
    P = checked_array("P", content["P"], (size, size))
    if not isinstance(content["modes"], list) or not content["modes"]:
        raise InputError("'modes' must be a list with one entry for each mode")
    modes: list[ModeDesign] = []
    for entry in content["modes"]:
        modes.append(_mode(entry, size, len(modes[0].F) if modes else None, content))
    if len({entry.id for entry in modes}) < len(modes):
        raise InputError("two modes have the same id")
    layout = _layout(content, size, len(modes[0].F))
    n, m = layout.outputs, layout.inputs
    dt = _number("dt", content["dt"])
    if dt == 0:
        raise InputError("dt must be positive")
    x_trim = _optional(content, "x_trim", (n,))
    limits = DesignOptions(
        input_min=_limit(content.get("input_min"), -np.inf),
        input_max=_limit(content.get("input_max"), np.inf),
    ).sized(n, m, ())
    confidence, horizon = content.get("confidence"), content.get("fit_horizon")
    return Design(
        method=_text("method", content.get("method") or "unknown"),
        dt=dt,
        decay=_number("decay", content["decay"]),
        x_trim=np.zeros(n) if x_trim is None else x_trim,
        P=P,
        V=_optional(content, "V", (size, size)),
        modes=tuple(modes),
        state_names=_texts(content, "state_names", n),
        input_names=_texts(content, "input_names", m),
        delay=layout.delay,
        memory=layout.memory,
        integral=layout.integral,
        angles=_positions(content, "angles", n),
        recorded_min=_optional(content, "recorded_min", (n,)),
        recorded_max=_optional(content, "recorded_max", (n,)),
        dwell_time=_number("dwell_time", content.get("dwell_time") or 0.0),
        margins=_margins(content.get("margins") or {}),
        state_weights=_optional(content, "state_weights", (n,)),
        input_weights=_optional(content, "input_weights", (m,)),
        grade=_grade(content, modes),
        fit=_fit(content.get("fit") or {}, n),
        fit_horizon=None if horizon is None else _number("fit_horizon", horizon),
        step_noise=_number("step_noise", content.get("step_noise", 0.0)),
        confidence=None if confidence is None else _number("confidence", confidence),
        input_min=None if limits.input_min is None else np.asarray(limits.input_min),
        input_max=None if limits.input_max is None else np.asarray(limits.input_max),
        assumptions=_texts(content, "assumptions"),
        warnings=_texts(content, "warnings"),
        notes=_texts(content, "notes"),
        switching=_require(content.get("switching") or {}, "'switching'"),
        provenance=_require(content.get("provenance") or {}, "'provenance'"),
    )


def _layout(content: dict[str, Any], size: int, m: int) -> Layout:
    delay = _count("delay", content.get("delay", 0))
    memory = _count("memory", content.get("memory", 0)) if content["format"] > 1 else 0
    sums = len(_positions(content, "integral", size))
    n, rest = divmod(size - sums - (memory + delay) * m, memory + 1)
    if memory and (rest or n < 1):
        raise InputError(f"P is {size} x {size}, which no memory {memory} with delay {delay} has")
    if delay > MAX_DELAY or n < 1:
        raise InputError(f"P is {size} x {size}, too small for a delay of {delay}")
    return Layout(n, m, memory, delay, _positions(content, "integral", n))


def _positions(content: dict[str, Any], key: str, n: int) -> tuple[int, ...]:
    items = content.get(key) or []
    if items and content["format"] == 1:
        raise InputError(f"a design with '{key}' must have format 2")
    valid = isinstance(items, list) and all(type(i) is int and 0 <= i < n for i in items)
    if not valid or len(set(items)) < len(items):
        raise InputError(f"'{key}' must list positions of measurements, from 0, each at most once")
    return tuple(items)


def _grade(content: dict[str, Any], modes: list[ModeDesign]) -> str:
    """Files from before the grades are certified if they hold models that showed no misfit."""
    if (grade := content.get("grade")) is not None:
        if grade not in GRADES:
            raise InputError(f"grade {grade!r:.40} is unknown; it is {' or '.join(GRADES)}")
        return str(grade)
    warned = any(
        "the residuals" in text and "unmodelled offset" not in text
        for text in _texts(content, "warnings")
    )
    sound = content["format"] == 1 and all(entry.model for entry in modes) and not warned
    doubted = any("no confidence is claimed" in text for text in _texts(content, "assumptions"))
    return "certified" if sound and not doubted else "validated"


def _margins(content: Any) -> dict[str, Any]:
    if not _require(content, "'margins'"):
        return {}
    _require(content, "'margins'", "gain", "delay")
    gain = checked_array("the gain margins", content["gain"], (2,)).tolist()
    return {"gain": gain, "delay": _number("the delay margin", content["delay"])}


def _fit(content: Any, n: int) -> dict[int, tuple[float | None, ...]]:
    fit = {}
    for mode, values in _require(content, "'fit'").items():
        # JSON turns the ids into text.
        if not (str(mode).removeprefix("-").isdecimal() and isinstance(values, list)):
            raise InputError("'fit' must map each mode id to one number a measurement")
        known = checked_array(f"the fit of mode {mode}", [value or 0 for value in values], (n,))
        fit[int(mode)] = tuple(
            None if value is None else float(known[i]) for i, value in enumerate(values)
        )
    return fit


def _mode(entry: Any, size: int, m: int | None, design: dict[str, Any]) -> ModeDesign:
    mode = _require(entry, "each entry of 'modes'", "id", "F")["id"]
    if type(mode) is not int or not -(2**31) <= mode < 2**31:
        raise InputError(f"mode id {mode!r:.40} must be a 32-bit integer")
    try:
        F = checked_array("F", entry["F"], (m, size))
        u_trim = _optional(entry, "u_trim", (len(F),))
        pairs = checked_array(
            "eigenvalues", entry.get("eigenvalues") or np.zeros((0, 2)), (None, 2)
        )
        name, model, evidence = (entry.get(key) for key in ("name", "model", "evidence"))
        sums = len(_positions(design, "integral", size))
        K = _optional(entry, "integral_gain", (sums, sums)) if sums else None
        if model is not None and design["format"] == 1:
            model = _model(model, mode, size, size, len(F), size + len(F))
        elif model is not None:
            layout = _layout(design, size, len(F))
            model = layout.completed(_model(model, mode, layout.outputs, size, len(F), None), K)
        return ModeDesign(
            id=mode,
            F=F,
            u_trim=np.zeros(len(F)) if u_trim is None else u_trim,
            eigenvalues=np.array([complex(*pair) for pair in pairs], dtype=complex),
            name=None if name is None else _text("name", name),
            model=model,
            evidence=None if evidence is None else _evidence(evidence),
            integral_gain=K,
        )
    except InputError as error:
        raise InputError(f"mode {mode}: {error}") from None


def _model(content: Any, mode: int, n: int, size: int, m: int, rank: int | None) -> ModeModel:
    _require(content, "'model'", "A", "B", "left", "right")
    return ModeModel(
        mode,
        checked_array("A", content["A"], (n, size)),
        checked_array("B", content["B"], (n, m)),
        checked_array("left", content["left"], (n, n)),
        checked_array("right", content["right"], (rank, size + m)),
        _optional(content, "offset", (n,)),
        _optional(content, "residual_covariance", (n, n)),
        _number("offset_radius", content.get("offset_radius", 0.0)),
    )


def _evidence(content: Any) -> Evidence:
    _require(
        content, "'evidence'", "transitions", "left_out", "noise", "process_noise", "sensor_noise"
    )
    process = checked_array("process_noise", content["process_noise"], (None,))
    return Evidence(
        _count("transitions", content["transitions"]),
        _count("left_out", content["left_out"]),
        _text("noise", content["noise"]),
        process,
        checked_array("sensor_noise", content["sensor_noise"], process.shape),
        tuple(checked_array("left_out_times", content.get("left_out_times", []), (None,)).tolist()),
        _optional(content, "misfit", process.shape),
    )


def _require(content: Any, what: str, *keys: str) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError(f"{what} must be a mapping of keys to values")
    if missing := [key for key in keys if content.get(key) is None]:
        raise InputError(f"{what} needs the key '{missing[0]}'")
    return content


def _optional(content: dict[str, Any], key: str, shape: tuple[int, ...]) -> Array | None:
    return None if content.get(key) is None else checked_array(key, content[key], shape)


def _limit(value: Any, unlimited: float) -> Any:
    if isinstance(value, list):
        return [unlimited if item is None else item for item in value]
    return value


def _number(name: str, value: Any) -> float:
    number = float(checked_array(name, value, ()))
    if number < 0 or isinstance(value, bool):
        raise InputError(f"{name} must be a number that is not negative, but is {value}")
    return number


def _count(name: str, value: Any) -> int:
    if type(value) is not int or not 0 <= value < 2**63:
        raise InputError(f"{name} must be a whole number that is not negative")
    return value


def _text(name: str, value: Any) -> str:
    if value is None or isinstance(value, list | dict | set):
        raise InputError(f"{name} must be text")
    return str(value)


def _texts(content: dict[str, Any], key: str, count: int | None = None) -> tuple[str, ...]:
    items = content.get(key) or []
    if not isinstance(items, list):
        raise InputError(f"'{key}' must be a list")
    if items and count not in (None, len(items)):
        raise InputError(f"'{key}' must have {count} entries, but has {len(items)}")
    return tuple(_text(f"each entry of '{key}'", item) for item in items)

"""From the keys of a design file to the design. This checks form, not truth."""

from typing import Any

import numpy as np

from rectify_ros.arrays import checked_array
from rectify_ros.certificate.design import GRADES, Design, Evidence, ModeDesign
from rectify_ros.certificate.file_values import (
    as_count,
    as_mapping,
    as_number,
    as_text,
    as_texts,
    optional_array,
)
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel
from rectify_ros.errors import InputError
from rectify_ros.parameters.options import MAX_DELAY, DesignOptions

FORMATS = (1, 2)
"""A law that format 1 can state is written in it, so that older controllers run it too."""


def design_from(content: Any) -> Design:
    """Return the design that these keys describe, or raise InputError."""
    as_mapping(content, "a design", "format")
    if type(content["format"]) is not int or content["format"] not in FORMATS:
        raise InputError(
            f"design format {content['format']!r:.40} is unknown; this version reads 1 and 2"
        )
    as_mapping(content, "a design", "dt", "decay", "P", "modes")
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
    dt = as_number("dt", content["dt"])
    if dt == 0:
        raise InputError("dt must be positive")
    x_trim = optional_array(content, "x_trim", (n,))
    limits = DesignOptions(
        input_min=_limit(content.get("input_min"), -np.inf),
        input_max=_limit(content.get("input_max"), np.inf),
    ).sized(n, m, ())
    confidence, horizon = content.get("confidence"), content.get("fit_horizon")
    return Design(
        method=as_text("method", content.get("method") or "unknown"),
        dt=dt,
        decay=as_number("decay", content["decay"]),
        x_trim=np.zeros(n) if x_trim is None else x_trim,
        P=P,
        V=optional_array(content, "V", (size, size)),
        modes=tuple(modes),
        state_names=as_texts(content, "state_names", n),
        input_names=as_texts(content, "input_names", m),
        delay=layout.delay,
        memory=layout.memory,
        integral=layout.integral,
        angles=_positions(content, "angles", n),
        recorded_min=optional_array(content, "recorded_min", (n,)),
        recorded_max=optional_array(content, "recorded_max", (n,)),
        dwell_time=as_number("dwell_time", content.get("dwell_time") or 0.0),
        margins=_margins(content.get("margins") or {}),
        state_weights=optional_array(content, "state_weights", (n,)),
        input_weights=optional_array(content, "input_weights", (m,)),
        grade=_grade(content, modes),
        fit=_fit(content.get("fit") or {}, n),
        fit_horizon=None if horizon is None else as_number("fit_horizon", horizon),
        step_noise=as_number("step_noise", content.get("step_noise", 0.0)),
        confidence=None if confidence is None else as_number("confidence", confidence),
        input_min=None if limits.input_min is None else np.asarray(limits.input_min),
        input_max=None if limits.input_max is None else np.asarray(limits.input_max),
        assumptions=as_texts(content, "assumptions"),
        warnings=as_texts(content, "warnings"),
        notes=as_texts(content, "notes"),
        switching=as_mapping(content.get("switching") or {}, "'switching'"),
        provenance=as_mapping(content.get("provenance") or {}, "'provenance'"),
    )


def _layout(content: dict[str, Any], size: int, m: int) -> Layout:
    delay = as_count("delay", content.get("delay", 0))
    memory = as_count("memory", content.get("memory", 0)) if content["format"] > 1 else 0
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
        for text in as_texts(content, "warnings")
    )
    sound = content["format"] == 1 and all(entry.model for entry in modes) and not warned
    doubted = any("no confidence is claimed" in text for text in as_texts(content, "assumptions"))
    return "certified" if sound and not doubted else "validated"


def _margins(content: Any) -> dict[str, Any]:
    if not as_mapping(content, "'margins'"):
        return {}
    as_mapping(content, "'margins'", "gain", "delay")
    gain = checked_array("the gain margins", content["gain"], (2,)).tolist()
    return {"gain": gain, "delay": as_number("the delay margin", content["delay"])}


def _fit(content: Any, n: int) -> dict[int, tuple[float | None, ...]]:
    fit = {}
    for mode, values in as_mapping(content, "'fit'").items():
        # JSON turns the ids into text.
        if not (str(mode).removeprefix("-").isdecimal() and isinstance(values, list)):
            raise InputError("'fit' must map each mode id to one number a measurement")
        known = checked_array(f"the fit of mode {mode}", [value or 0 for value in values], (n,))
        fit[int(mode)] = tuple(
            None if value is None else float(known[i]) for i, value in enumerate(values)
        )
    return fit


def _mode(entry: Any, size: int, m: int | None, design: dict[str, Any]) -> ModeDesign:
    mode = as_mapping(entry, "each entry of 'modes'", "id", "F")["id"]
    if type(mode) is not int or not -(2**31) <= mode < 2**31:
        raise InputError(f"mode id {mode!r:.40} must be a 32-bit integer")
    try:
        F = checked_array("F", entry["F"], (m, size))
        u_trim = optional_array(entry, "u_trim", (len(F),))
        pairs = checked_array(
            "eigenvalues", entry.get("eigenvalues") or np.zeros((0, 2)), (None, 2)
        )
        name, model, evidence = (entry.get(key) for key in ("name", "model", "evidence"))
        sums = len(_positions(design, "integral", size))
        K = optional_array(entry, "integral_gain", (sums, sums)) if sums else None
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
            name=None if name is None else as_text("name", name),
            model=model,
            evidence=None if evidence is None else _evidence(evidence),
            integral_gain=K,
        )
    except InputError as error:
        raise InputError(f"mode {mode}: {error}") from None


def _model(content: Any, mode: int, n: int, size: int, m: int, rank: int | None) -> ModeModel:
    as_mapping(content, "'model'", "A", "B", "left", "right")
    return ModeModel(
        mode,
        checked_array("A", content["A"], (n, size)),
        checked_array("B", content["B"], (n, m)),
        checked_array("left", content["left"], (n, n)),
        checked_array("right", content["right"], (rank, size + m)),
        optional_array(content, "offset", (n,)),
        optional_array(content, "residual_covariance", (n, n)),
        as_number("offset_radius", content.get("offset_radius", 0.0)),
    )


def _evidence(content: Any) -> Evidence:
    as_mapping(
        content, "'evidence'", "transitions", "left_out", "noise", "process_noise", "sensor_noise"
    )
    process = checked_array("process_noise", content["process_noise"], (None,))
    return Evidence(
        as_count("transitions", content["transitions"]),
        as_count("left_out", content["left_out"]),
        as_text("noise", content["noise"]),
        process,
        checked_array("sensor_noise", content["sensor_noise"], process.shape),
        tuple(checked_array("left_out_times", content.get("left_out_times", []), (None,)).tolist()),
        optional_array(content, "misfit", process.shape),
    )


def _limit(value: Any, unlimited: float) -> Any:
    if isinstance(value, list):
        return [unlimited if item is None else item for item in value]
    return value

"""From a design to the keys of its file. docs/design-file.md lists them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.layout import Layout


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

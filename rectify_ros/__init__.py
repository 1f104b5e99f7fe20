"""Certified state feedback for switched linear systems, learned from input-state data.

    experiment = read_log("flight.csv")
    design = rectify(experiment, decay=0.8)
    u = design.input(x, mode)

The names in `__all__`, here and in `rectify_ros.design`, are the public interface. They are
imported on first use, so that the controller never loads a solver.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rectify_ros.certificate.design import Design
    from rectify_ros.certificate.file import read_design, write_design
    from rectify_ros.data.experiment import Experiment
    from rectify_ros.design.pipeline import rectify, rectify_model
    from rectify_ros.design.verification.verify import verify
    from rectify_ros.errors import InputError, NoDesignError, NotInformativeError, RectifyError
    from rectify_ros.logs.read import from_arrays, read_log

_MODULES = {
    "data.experiment": ("Experiment",),
    "logs.read": ("from_arrays", "read_log"),
    "design": ("Design", "read_design", "rectify", "rectify_model", "verify", "write_design"),
    "errors": ("InputError", "NoDesignError", "NotInformativeError", "RectifyError"),
}

__all__ = [
    "Design",
    "Experiment",
    "InputError",
    "NoDesignError",
    "NotInformativeError",
    "RectifyError",
    "from_arrays",
    "read_design",
    "read_log",
    "rectify",
    "rectify_model",
    "verify",
    "write_design",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")

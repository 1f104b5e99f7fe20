"""From an experiment to certified gains, and the design file.

Names load on first use, so that a controller never imports a solver.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Design": "certificate.design",
    "read_design": "certificate.file",
    "rectify": "design.pipeline",
    "rectify_model": "design.pipeline",
    "triangular_lyapunov": "synthesis.nominal.triangular",
    "verify": "design.verification.verify",
    "write_design": "certificate.file",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"rectify_ros.{_HOMES[name]}"), name)

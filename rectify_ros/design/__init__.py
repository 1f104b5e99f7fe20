"""From an experiment to certified gains, and the design file.

Names load on first use, so that a controller never imports a solver.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Design": "result",
    "read_design": "file",
    "rectify": "synthesis",
    "rectify_model": "synthesis",
    "triangular_lyapunov": "solvers.triangular",
    "verify": "verification",
    "write_design": "file",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

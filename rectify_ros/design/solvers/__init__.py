"""Everything that proposes gains for the nominal models. The names load on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rectify_ros.design.solvers.decay import default_decay
    from rectify_ros.design.solvers.dispatch import solve
    from rectify_ros.design.solvers.triangular import triangular_lyapunov

__all__ = ["default_decay", "solve", "triangular_lyapunov"]

_HOMES = {"default_decay": "decay", "solve": "dispatch", "triangular_lyapunov": "triangular"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

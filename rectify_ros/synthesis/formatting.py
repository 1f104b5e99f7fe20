"""Numbers as they appear in the solvers' notes and refusals."""

import math
from collections.abc import Sequence


def number(value: complex) -> str:
    """Return an eigenvalue, with its imaginary part only where it has one."""
    if abs(value.imag) < 1e-6:
        return f"{value.real:.6g}"
    return f"{value.real:.6g}{value.imag:+.6g}j"


def modes(ids: Sequence[int]) -> str:
    if len(ids) == 1:
        return f"mode {ids[0]}"
    return f"modes {', '.join(map(str, ids[:-1]))} and {ids[-1]}"


def rounded_up(decay: float, digits: int = 2) -> float:
    """Round a decay below 1 up, keeping `digits` digits of its distance from 1."""
    places = digits - 1 - math.floor(math.log10(1 - decay))
    return round(math.ceil(decay * 10**places - 1e-6) / 10**places, places)

"""The array types, and the one check of shape and finiteness."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rectify_ros.errors import InputError

Array = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]


def checked_array(name: str, value: Any, shape: tuple[int | None, ...]) -> Array:
    """Return `value` as a finite float array of `shape`, in which None stands for any length."""
    try:
        if isinstance(value, np.ndarray | np.generic) and np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, in rows of equal length") from None
    if array.ndim != len(shape) or any(
        want not in (None, got) for want, got in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{name} must be {_describe(shape)}, but is {_describe(array.shape)}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a value that is not finite")
    return array


def _describe(shape: tuple[int | None, ...]) -> str:
    if not shape:
        return "a single number"
    sizes = " x ".join("any" if size is None else str(size) for size in shape)
    return f"of length {sizes}" if len(shape) == 1 else sizes

"""Roll, pitch and yaw of a quaternion: turns about the fixed axes x, y and z, in that order."""

import math
from typing import Any

ANGLES = ("roll", "pitch", "yaw")


def quaternion(value: Any, name: str) -> tuple[float, ...] | None:
    """Return w, x, y, z if the field `name` holds a quaternion. PX4's are arrays, with w first."""
    if all(hasattr(value, part) for part in "wxyz"):
        return value.w, value.x, value.y, value.z
    if (
        "q" in name.split("_")
        and hasattr(value, "tolist")
        and getattr(value, "shape", None) == (4,)
    ):
        return tuple(value.tolist())
    return None


def angle(name: str, w: float, x: float, y: float, z: float) -> float:
    """Return roll or yaw within [-pi, pi], or pitch within [-pi/2, pi/2]. The norm is free."""
    if name == "yaw":
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    left, up = 2 * (w * x + y * z), w * w - x * x - y * y + z * z
    if name == "roll":
        return math.atan2(left, up)
    return math.atan2(2 * (w * y - x * z), math.hypot(left, up))

"""The ways in which ROS's standard messages say that a value in them is no measurement."""

from collections.abc import Callable
from typing import Any

from rectify_ros.data.fields import FieldPath

Test = Callable[[Any, float], str]
"""Takes a message and the value read from it, and says why that is unfit; empty if it is fit."""


def tests_for(message: Any, path: FieldPath) -> list[Test]:
    """Return what must be tested in each message of this one's type, for the value at `path`."""
    first, tests = path.steps[0][0], list[Test]()
    if hasattr(message, covariance := f"{first}_covariance"):
        tests.append(lambda m, _: f"{covariance}[0] is -1" * bool(getattr(m, covariance)[0] == -1))
    if hasattr(message, "position_covariance_type") and first != "status":
        tests.append(lambda m, _: "the receiver has no fix" * (m.status.status < 0))
    for name, low, high in (
        ("range", "min_range", "max_range"),
        ("ranges", "range_min", "range_max"),
    ):
        if first == name and hasattr(message, low) and hasattr(message, high):
            tests.append(_within(low, high))
    if hasattr(message, "power_supply_status") and first != "present":
        tests.append(lambda m, _: "the battery is not present" * (not m.present))
    owner, _, last = path.text.rpartition(".")
    if owner.endswith(("orientation", "rotation", "quaternion")) and last in ("w", "x", "y", "z"):
        turn = FieldPath(owner)
        tests.append(lambda m, _: "the quaternion is all zero" * _is_zero(turn.get(m)))
    return tests


def _within(low: str, high: str) -> Test:
    def test(message: Any, value: float) -> str:
        least, most = getattr(message, low), getattr(message, high)
        # Many drivers leave both limits at zero.
        if least < most and not least <= value <= most:
            return f"it is outside {low} and {high}, {least:g} to {most:g}"
        return ""

    return test


def _is_zero(turn: Any) -> bool:
    return hasattr(turn, "w") and not (turn.w or turn.x or turn.y or turn.z)

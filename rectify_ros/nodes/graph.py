"""What the ROS graph says of a topic's endpoints, whichever middleware is under it."""

import math
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.utilities import get_rmw_implementation_identifier

_DDS = ("fastrtps", "fastdds", "cyclonedds", "connext")
_PREFIX = 12
"""The bytes of a DDS id that are the same throughout a participant. Other ids promise nothing."""


def node_name(info: Any) -> str:
    """Return the full name of an endpoint's node."""
    return f"{info.node_namespace.rstrip('/')}/{info.node_name}"


def incarnation(info: Any) -> bytes:
    """Return what changes when an endpoint's process is restarted."""
    return bytes(info.endpoint_gid)[: _PREFIX if _is_dds() else None]


def owner(info: Any) -> tuple[str, bytes]:
    """Return what the endpoints of one node have in common."""
    return node_name(info), incarnation(info) if _is_dds() else b""


def same_process(first: Any, second: Any) -> bool:
    """Whether two endpoints are known to end together."""
    key = incarnation if _is_dds() else node_name
    return key(first) == key(second)


def first_sights(endpoints: list[Any], known: dict[bytes, float], now: float) -> dict[bytes, float]:
    """Return when each of the endpoints was first seen, by its id."""
    return {gid: known.get(gid, now) for gid in (bytes(info.endpoint_gid) for info in endpoints)}


def input_profile(latched: bool) -> Any:
    """Return the QoS with which the controller publishes its input."""
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=1 if latched else 10, durability=durability)


def deafness(subscriber: Any, type: str, offered: list[Any]) -> str:
    """Say why a subscriber gets nothing from publishers of `type` with the `offered` profiles."""
    name, asked = node_name(subscriber), subscriber.qos_profile
    if subscriber.topic_type != type:
        return f"{name} expects {subscriber.topic_type}, but input.type is {type}"
    demands = [_unmet(asked, profile) for profile in offered]
    return f"{name} asks for the QoS {demands[0]}" if all(demands) else ""


def _unmet(asked: Any, offered: Any) -> str:
    """rclpy's own test takes a duration that is infinite, as the graph shows it, for a demand."""
    if asked.durability == DurabilityPolicy.TRANSIENT_LOCAL != offered.durability:
        return "durability transient-local, but the input is volatile; set input.latched"
    if (asked.reliability.name, offered.reliability.name) == ("RELIABLE", "BEST_EFFORT"):
        return "reliability reliable, but the input is best-effort"
    if asked.liveliness.name == "MANUAL_BY_TOPIC" != offered.liveliness.name:
        return "liveliness manual-by-topic, which the input does not offer"
    for policy in ("deadline", "liveliness_lease_duration"):
        wanted, given = (_seconds(getattr(profile, policy)) for profile in (asked, offered))
        if wanted < given:
            return f"{policy.replace('_', ' ')} of {wanted:g} s, which the input does not offer"
    return ""


def _seconds(duration: Any) -> float:
    """Middlewares write "no limit" as zero, or as one of several large numbers."""
    seconds = float(duration.nanoseconds) / 1e9
    return seconds if 0 < seconds < 1e9 else math.inf


def describe(profile: Any) -> str:
    """Return a QoS profile's reliability and durability in words."""
    policies = profile.reliability, profile.durability
    return ", ".join(policy.name.lower().replace("_", "-") for policy in policies)


def _is_dds() -> bool:
    return any(name in get_rmw_implementation_identifier() for name in _DDS)

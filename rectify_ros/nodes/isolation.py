"""Keeps demos, tests and benchmarks on this machine, in a ROS domain of their own."""

import os
import random
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from rectify_ros.errors import InputError

LOCAL_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
    # Humble knows only this one, and later releases warn of it.
    **({"ROS_LOCALHOST_ONLY": "1"} if os.environ.get("ROS_DISTRO") == "humble" else {}),
}
_PROFILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE", "CYCLONEDDS_URI")
# Above 101 the DDS ports run into those that Linux hands out at random.
_DOMAINS = range(1, 102)


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Reserve a domain that nothing on this machine uses, and yield an environment for it."""
    environment = {name: value for name, value in os.environ.items() if name not in _PROFILES}
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == environment.get("ROS_DOMAIN_ID") or _in_use(domain):
            continue
        with socket.socket(socket.AF_UNIX) as reservation:
            try:
                reservation.bind(f"\0rectify_ros domain {domain}")
            except OSError:
                continue
            yield environment | LOCAL_ONLY | {"ROS_DOMAIN_ID": str(domain)}
            return
    raise InputError("every ROS domain from 1 to 101 is in use on this machine")


def joining_advice(environment: Mapping[str, str]) -> str:
    """Say what another terminal needs to see nodes that run in `environment`."""
    names = [name for name in ("ROS_DOMAIN_ID", "ROS_LOCALHOST_ONLY") if environment.get(name)]
    words = " ".join(f"{name}={environment[name]}" for name in names)
    # The daemon of the `ros2` command keeps the settings that it was started with.
    restart = "; ros2 daemon stop" * ("ROS_LOCALHOST_ONLY" in names)
    return f"To see its topics from another terminal: export {words}{restart}" if names else ""


def _in_use(domain: int) -> bool:
    """Whether a DDS participant holds the domain's discovery port, or one of its first ones."""
    for offset in (0, *range(10, 26, 2)):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", 7400 + 250 * domain + offset))
            except OSError:
                return True
    return False

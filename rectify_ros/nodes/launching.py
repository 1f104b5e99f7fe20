"""What the launch files share. Only they import this module."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from rectify_ros.errors import InputError

Arguments = Mapping[str, str]

_COMMON = {
    "namespace": ("", "Namespace of the nodes and their topics."),
    "params_file": ("", "ROS parameter file; `rectify init` writes one."),
    "use_sim_time": ("", "true or false. Empty: as in the parameter file."),
    "log_level": ("info", "debug, info, warn, error or fatal."),
}
_PARAMETERS = ("use_sim_time", "design_file", "output_dir")


def describe(
    arguments: Mapping[str, tuple[str, str]], actions: Callable[[Arguments], list[Any]]
) -> Any:
    """Declare the common arguments and `arguments` (default, help); then run `actions`."""
    declared = {**_COMMON, **arguments}

    def start(context: Any) -> list[Any]:
        return actions({name: context.launch_configurations[name] for name in declared})

    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in declared.items()
            ),
            OpaqueFunction(function=start),
        ]
    )


def node(role: str, given: Arguments, *, files: Sequence[Path] = (), **options: Any) -> Any:
    """Return the action that starts one node. `files` come before the user's `params_file`."""
    words = ["--ros-args", "--log-level", f"{_logger(role, given)}:={given['log_level']}"]
    # launch_ros would only warn of a missing file, and start the node without it.
    for path in filter(None, [*map(str, files), given["params_file"]]):
        words += ["--params-file", str(Path(path).expanduser())]
    for name in _PARAMETERS:
        if given.get(name):
            words += ["-p", f"{name}:={given[name]}"]
    return Node(
        package="rectify_ros",
        executable=f"rectify_{role}",
        namespace=given["namespace"] or None,
        arguments=words,
        output="screen",
        **options,
    )


def stop_all(role: str) -> Any:
    """Return an `on_exit` action that ends the launch, unless it is ending anyway."""
    shutdown = Shutdown(reason=f"the {role} has ended")
    return OpaqueFunction(function=lambda context: [] if context.is_shutdown else [shutdown])


def flag(given: Arguments, name: str) -> bool:
    """Return a launch argument as a truth value."""
    if given[name].lower() not in ("true", "false"):
        raise InputError(f"launch argument '{name}' must be true or false, not '{given[name]}'")
    return given[name].lower() == "true"


def _logger(role: str, given: Arguments) -> str:
    """The node's own logger: `debug` for all loggers would bury it under the middleware's."""
    return ".".join([*filter(None, given["namespace"].split("/")), f"rectify_{role}"])

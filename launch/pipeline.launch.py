"""Collector, designer and controller for a plant of your own, as `params_file` describes it."""

from launch.launch_description import LaunchDescription

from rectify_ros.errors import InputError
from rectify_ros.nodes.launching import Arguments, describe, flag, node

_ROLES = {
    "collector": ("true", "Start the collector."),
    "designer": ("true", "Start the designer; false if it runs on another machine."),
    "controller": ("true", "Start the controller; false while something else drives."),
    "simulator": ("false", "Start the simulator as the plant."),
}


def _actions(given: Arguments) -> list[object]:
    if not given["params_file"]:
        raise InputError("give params_file:=FILE; `rectify init` writes one")
    # No node's end stops another: the controller must outlive the collector and the designer.
    return [node(role, given) for role in _ROLES if flag(given, role)]


def generate_launch_description() -> LaunchDescription:
    return describe({**_ROLES, "output_dir": ("", "Folder for the data and the design.")}, _actions)

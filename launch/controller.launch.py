"""The controller alone, from a design file."""

from launch.launch_description import LaunchDescription

from rectify_ros.nodes.launching import describe, node


def generate_launch_description() -> LaunchDescription:
    arguments = {"design_file": ("", "The design. Empty: as in the parameter file.")}
    return describe(arguments, lambda given: [node("controller", given)])

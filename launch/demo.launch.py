"""A simulated plant, learned from its topics and then regulated under random switching."""

from launch.actions import LogInfo, SetEnvironmentVariable
from launch.launch_description import LaunchDescription

from rectify_ros.nodes.isolation import LOCAL_ONLY, joining_advice
from rectify_ros.nodes.launching import Arguments, describe, node, stop_all
from rectify_ros.parameters.table import NODES
from rectify_ros.resources import demo_file


def _actions(given: Arguments) -> list[object]:
    environment = {**LOCAL_ONLY}
    if given["domain_id"]:
        environment["ROS_DOMAIN_ID"] = given["domain_id"]
    files = [demo_file(given["demo"])]
    return [
        *(SetEnvironmentVariable(name, value) for name, value in environment.items()),
        *(LogInfo(msg=advice) for advice in filter(None, [joining_advice(environment)])),
        *(node(role, given, files=files, on_exit=stop_all(role)) for role in NODES),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "demo": ("uav", "uav, random6, detect, fault, arm or cessna. `params_file` goes on top."),
        "output_dir": ("", "Folder for the data, the design and the run."),
        "domain_id": ("", "ROS domain of the demo. Empty: this shell's, so its tools see it."),
    }
    return describe(arguments, _actions)

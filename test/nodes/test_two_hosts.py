"""The designer on another host than the plant: two network namespaces joined by one cable."""

import os
import subprocess

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from truth import true_rate

from rectify_ros import read_design
from rectify_ros.parameters.sources import read_parameter_file
from rectify_ros.plants.linear import load_plant
from rectify_ros.resources import demo_file

ROBOT, GROUND = (f"rectify-{os.getpid()}-{name}" for name in ("robot", "ground"))


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def hosts():
    made = []
    try:
        try:
            for host in (ROBOT, GROUND):
                ip("netns", "add", host)
                made.append(host)
            ip("-n", ROBOT, "link", "add", "wire", "type", "veth", "peer", "wire", "netns", GROUND)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("may not make network namespaces here")
        for number, host in enumerate(made, start=1):
            ip("-n", host, "address", "add", f"10.77.0.{number}/24", "dev", "wire")
            ip("-n", host, "link", "set", "lo", "up")
            ip("-n", host, "link", "set", "wire", "up")
        yield
    finally:
        for host in made:
            ip("netns", "delete", host)


def cable(state):
    ip("-n", GROUND, "link", "set", "wire", state)


def rows(path):
    return path.read_text().count("\n") if path.exists() else 0


@pytest.mark.long
def test_the_robot_flies_on_while_the_link_is_cut_and_gets_its_design_after(hosts, ros):
    parameters = read_parameter_file(demo_file("random6"), "/any") | {"min_transitions": 50}

    def start(role, host):
        # These namespaces have no way out, so discovery may leave the loopback interface.
        prefix = ["ip", "netns", "exec", host, "env", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"]
        values = parameters | {"output_dir": str(ros.folder / host)}
        return ros.start(role, values, prefix=[*prefix, "ROS_LOCALHOST_ONLY=0"])

    # The kernel marks a new link as running up to a second late, and DDS looks only at its start.
    ros.wait(
        lambda: all("state UP" in ip("-n", h, "link", "show", "wire") for h in (ROBOT, GROUND))
    )
    *_, controller = (start(role, ROBOT) for role in ("simulator", "collector", "controller"))
    designer = start("designer", GROUND)
    data, design = ros.folder / ROBOT / "data.csv", ros.folder / GROUND / "design.yaml"
    ros.wait(lambda: "waiting for data: mode" in ros.output(designer))
    cable("down")
    ros.wait(lambda: rows(data) > 330)
    assert not design.exists()
    cable("up")
    ros.wait(lambda: "the new design is active" in ros.output(controller))
    cable("down")
    ros.wait((ros.folder / ROBOT / "run.csv").exists)
    values = [
        float(line.rpartition(",")[2])
        for line in (ros.folder / ROBOT / "run.csv").read_text().split()[1:]
    ]
    assert values[-1] < 1e-9 * values[0]
    assert true_rate(load_plant("random6"), read_design(design)) <= 0.72 + 1e-6
    assert not (ros.folder / ROBOT / "design.yaml").exists()

"""Start-up, parameters and the interface of every node."""

import re
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from ros_plants import LATCHED, LEARN
from std_msgs.msg import Float64MultiArray, Int32

from rectify_ros.nodes.topic_reader import SenderClock
from rectify_ros.parameters.table import NODES, SPECS


@pytest.mark.parametrize(
    ("role", "parameters", "cause"),
    [
        ("collector", {}, "set state_size, input_size, dt"),
        ("collector", LEARN | {"output_dir": "/dev/null/x"}, "cannot record to"),
        ("collector", LEARN | {"state.topic": "a b"}, "no valid topic name"),
        ("collector", LEARN | {"state.type": "nav_msgs/Odometry"}, "fields must be listed"),
        ("designer", {"decay": 1.5}, "'decay' is 1.5"),
        ("designer", {"eigenvalues_file": "missing.yaml"}, "missing.yaml"),
        ("controller", {"design_file": "missing.yaml"}, "missing.yaml"),
        ("controller", LEARN | {"excitation.amplitude": [1, 1, 1]}, "needs 1 or 2 entries"),
        ("simulator", {"noise.sensor": [1, 2]}, "needs 1 or 7 entries"),
    ],
)
def test_a_bad_parameter_gets_one_message(ros, role, parameters, cause):
    process = ros.start(role, parameters)
    assert ros.exit_code(process) == 2
    assert cause in ros.output(process).splitlines()[-1]


def test_parameters_are_described_coerced_and_guarded(ros):
    overrides = ["-p", "setpoint:=[0, 0.5, 5e-06]", "-p", "fallback:=[]", "-p", "state_timeout:=1"]
    ros.start("controller", LEARN, *overrides)
    names = [name for name, spec in SPECS.items() if "controller" in spec.nodes]
    described = ros.call("rectify_controller/describe_parameters", DescribeParameters, names=names)
    assert all(d.description and d.additional_constraints for d in described.descriptors)
    answer = ros.call("rectify_controller/get_parameters", GetParameters, names=["setpoint"])
    assert list(answer.values[0].double_array_value) == [0, 0.5, 5e-06]
    changes = [
        ("state_timeout", 2, True),
        ("excitation.amplitude", [0, 1], True),
        ("excitation.amplitude", [1, 1, 1], False),
        ("state_timeout", -1, False),
        ("dt", 0.5, False),
    ]
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value, _ in changes]
    answer = ros.call("rectify_controller/set_parameters", SetParameters, parameters=parameters)
    assert [result.successful for result in answer.results] == [ok for *_, ok in changes]


def test_the_manual_lists_exactly_the_topics_and_services_of_each_node(ros):
    manual = (Path(__file__).parents[2] / "docs" / "nodes.md").read_text()
    standard = re.compile("parameter|rosout|diagnostics|type_description|transition|_states?$")
    for role in NODES:
        ros.start(role, LEARN | {"autostart": role == "controller"})
    for role in NODES:
        name = f"rectify_{role}"
        section = manual.partition(f"## {name}\n")[2].partition("\n## ")[0]
        documented = set(re.findall(r"(?m)^\| `(\S+)` \| (in|out|service) \| `(\S+)`", section))

        def actual(name=name):
            node = ros.node
            kinds = {
                "in": node.get_subscriber_names_and_types_by_node,
                "out": node.get_publisher_names_and_types_by_node,
                "service": node.get_service_names_and_types_by_node,
            }
            return name in node.get_node_names() and {
                (topic.replace(f"/{name}", "/~")[1:], kind, re.sub("/(msg|srv)", "", types[0]))
                for kind, lookup in kinds.items()
                for topic, types in lookup(name, "/")
                if not standard.search(topic)
            }

        ros.wait(lambda actual=actual, documented=documented: actual() == documented)


def test_the_simulator_switches_on_command(ros):
    ros.start("simulator", {"plant": "random6", "switching.dwell": 1})
    modes, states = ros.listen(Int32, "mode", LATCHED), ros.listen(Float64MultiArray, "state")
    ros.wait(lambda: len(set(modes)) > 2)
    command = ros.node.create_publisher(Int32, "mode_command", 1)

    def settled():
        command.publish(Int32(data=3))
        return ros.status("simulator: plant")[1]["mode"] == "3"

    ros.wait(lambda: all(settled() for _ in range(3)))
    modes.clear(), states.clear()
    ros.wait(lambda: len(states) > 10)
    assert not modes


def test_the_simulator_leaves_a_real_plants_topics_alone(ros):
    ros.node.create_publisher(Float64MultiArray, "state", 1)
    process = ros.start("simulator")
    assert ros.exit_code(process) == 2
    assert "probe already publishes /state" in ros.output(process)


@pytest.mark.parametrize("skew", [-30.0, -0.02, 0.0, 0.02, 30.0])
def test_a_senders_clock_is_mapped_to_ours_without_the_jitter_of_arrival(skew):
    clock = SenderClock()
    for step, delay in enumerate([0.0003, 0.004, 0.2, 0.0004] * 20):
        sent = 1000 + 0.25 * step
        clock.observe(sent + skew, sent + delay)
        assert clock.local(sent + skew, sent + delay) == pytest.approx(sent, abs=0.0005)

"""How the controller node takes, applies and rolls back designs."""

import hashlib

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from hand_designs import design_text, law
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros_plants import LATCHED, Driver
from running_controller import X, change, start
from std_msgs.msg import String


def test_checks_a_design_waits_for_the_operator_and_rolls_back(ros):
    start(ros)
    driver = Driver(ros).connect(1)
    designs = ros.node.create_publisher(String, "design", LATCHED)
    for text, cause in [
        ("[", "YAML"),
        (design_text(dt=0.03), "sample time"),
        (design_text(P=[[1.0, 0.0], [0.0, -1.0]]), "positive definite"),
        (design_text(float("nan")), "finite"),
    ]:
        designs.publish(String(data=text))
        ros.status("controller: design", cause)
        assert not ros.call("rectify_controller/apply").success
    designs.publish(String(data=design_text(2.0)))
    ros.status("controller: design", "one is on offer")
    driver.expect(X, law(X, 1))
    assert ros.call("rectify_controller/apply").success
    driver.expect(X, law(X, 1, 2.0))
    assert ros.call("rectify_controller/rollback").success
    driver.expect(X, law(X, 1))
    assert not ros.call("rectify_controller/rollback").success


def test_turning_auto_apply_on_takes_the_design_on_offer(ros):
    start(ros, modes=[1])
    ros.node.create_publisher(String, "design", LATCHED).publish(String(data=design_text(2.0)))
    ros.status("controller: design", "one is on offer")
    parameters = [Parameter("auto_apply", value=True).to_parameter_msg()]
    ros.call("rectify_controller/set_parameters", SetParameters, parameters=parameters)
    Driver(ros).expect(X, law(X, 1, 2.0))


def test_a_rollback_outlasts_reconfiguring(ros):
    start(ros, auto_apply=True, modes=[1])
    driver = Driver(ros).connect()
    ros.node.create_publisher(String, "design", LATCHED).publish(String(data=design_text(2.0)))
    driver.expect(X, law(X, 1, 2.0))
    assert ros.call("rectify_controller/rollback").success
    for label in ("deactivate", "cleanup", "configure", "activate"):
        assert change(ros, label)
    ros.status("controller: design", "one is on offer")
    driver.expect(X, law(X, 1))


def test_an_offer_that_awaits_review_is_not_replaced_silently(ros):
    process = start(ros, modes=[1])
    driver, designs = Driver(ros).connect(), ros.node.create_publisher(String, "design", LATCHED)
    unasked = design_text(4.0, provenance={"improves": "0123abcd"})
    for text, said in [(design_text(2.0), "on offer"), (design_text(3.0), "has replaced")]:
        designs.publish(String(data=text))
        ros.status("controller: design", said)
    designs.publish(String(data=unasked))
    name = hashlib.sha256(unasked.encode()).hexdigest()[:8]
    assert ros.status("controller: design", f"design {name} has replaced")[1]["offer_id"] == name
    answer = ros.call("rectify_controller/apply")
    assert not answer.success and "Review it" in answer.message
    driver.expect(X, law(X, 1))
    assert ros.call("rectify_controller/apply").success
    driver.expect(X, law(X, 1, 4.0))
    assert ros.output(process).count("has replaced") >= 2


def test_a_design_file_rolls_back_to_a_baseline_gain_which_does_not_dither(ros):
    start(ros, **{"baseline.gain": [1, 10], "excitation.amplitude": 1})
    driver = Driver(ros).connect(1)
    assert ros.call("rectify_controller/rollback").success
    ros.status("controller: plant", "subscribed")
    driver.expect(X, [21.0])
    driver.repeat(X, lambda: len(driver.inputs) > 40)
    assert driver.inputs[-30:] == [[21.0]] * 30
    ros.status("controller: control", "without dither")

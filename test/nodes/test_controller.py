"""What the controller node sends and reports with one design."""

import itertools
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy", reason="needs ROS 2")

from hand_designs import TRIMS, design_text, law
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from memory_designs import DT, SETPOINT, A, B, Spring, spring_design
from rclpy.qos import qos_profile_sensor_data
from ros_harness import PATIENCE
from ros_plants import LATCHED, Driver
from rosgraph_msgs.msg import Clock
from running_controller import X, change, start
from std_msgs.msg import Bool, Float64, Float64MultiArray, Int32

from rectify_ros import write_design


def test_answers_each_state_with_the_gain_of_the_mode_sent_just_before_it(ros):
    start(ros)
    driver, values = Driver(ros).connect(1), ros.listen(Float64, "lyapunov")
    driver.repeat([0, 0], lambda: values)
    driver.expect(X, law(X, 1))
    for step in range(1, 60):
        mode, x = 1 + step % 2, [step, -1.0]
        driver.modes.publish(Int32(data=mode))
        driver.send(x)
        ros.wait(lambda x=x, mode=mode: np.allclose(driver.inputs[-1], law(x, mode)))
        ros.wait(lambda step=step: values[-1] == step**2 + 2)


def test_never_guesses_a_mode(ros):
    start(ros, fallback=[7])
    driver = Driver(ros).connect()
    driver.repeat(X, lambda: len(driver.inputs) > 10)
    assert {u[0] for u in driver.inputs} == {7.0}
    ros.status("controller: control", "the mode is unknown")
    driver.modes.publish(Int32(data=2))
    driver.expect(X, law(X, 2))
    driver.modes.publish(Int32(data=9))
    driver.expect(X, [7.0])
    ros.status("controller: control", "9 is not one of [1, 2]")


def test_takes_a_best_effort_state_and_a_mode_latched_before_its_start(ros):
    driver = Driver(ros, qos_profile_sensor_data, LATCHED)
    driver.modes.publish(Int32(data=2))
    start(ros)
    driver.expect(X, law(X, 2))


def test_falls_back_on_a_stale_or_unusable_state_and_then_resumes(ros):
    start(ros, state_timeout="2e-01")
    driver = Driver(ros).connect(2)
    for bad in (None, [np.nan, 1.0], [np.inf, 1.0], [1.0], [1e308, 1e308]):
        driver.expect(X, law(X, 2))
        if bad is None:
            ros.wait(lambda: driver.inputs[-1] == [TRIMS[2]])
        else:
            driver.expect(bad, [TRIMS[2]])
        assert np.isfinite(driver.inputs).all()
    driver.expect(X, law(X, 2))


def test_falls_back_before_any_state_if_it_has_a_timeout(ros):
    start(ros, state_timeout=0.1, fallback=[7])
    inputs = ros.listen(Float64MultiArray, "input")
    ros.wait(lambda: inputs)
    assert inputs[0] == [7.0]


def test_a_stop_gives_a_plant_that_steps_on_each_input_no_extra_step(ros):
    start(ros)
    driver = Driver(ros).connect(1)
    driver.expect(X, law(X, 1))
    ros.status("controller: /state", "silent")
    driver.inputs.clear()
    assert ros.call("rectify_controller/stop").success
    ros.wait(lambda: driver.inputs)
    driver.send([3, 4])
    ros.status("controller: /state", "receiving")
    assert ros.call("rectify_controller/resume").success
    driver.send([5, 6])
    ros.wait(lambda: np.allclose(driver.inputs[-1], law([5, 6], 1)))
    assert len(driver.inputs) == 2


def test_stays_stopped_until_an_operator_resumes(ros):
    start(ros, auto_apply=True)
    driver = Driver(ros).connect(1)
    driver.expect(X, law(X, 1))
    assert ros.call("rectify_controller/stop").success
    driver.expect(X, [TRIMS[1]])
    for label in ("deactivate", "cleanup", "configure", "activate"):
        assert change(ros, label)
    driver.inputs.clear()
    driver.repeat(X, lambda: driver.modes.publish(Int32(data=1)) or len(driver.inputs) > 20)
    assert not any(np.allclose(u, law(X, 1)) for u in driver.inputs)
    assert ros.call("rectify_controller/resume").success
    driver.expect(X, law(X, 1))


def test_follows_the_lifecycle(ros):
    start(ros, autostart=False)
    state = ros.call("rectify_controller/get_state", GetState).current_state
    assert state.label == "unconfigured"
    impossible = Transition(id=Transition.TRANSITION_DEACTIVATE)
    assert not ros.call(
        "rectify_controller/change_state", ChangeState, transition=impossible
    ).success
    assert change(ros, "configure")
    assert change(ros, "activate")
    driver = Driver(ros).connect(2)
    driver.expect(X, law(X, 2))
    assert change(ros, "deactivate")
    ros.wait(lambda: driver.inputs[-1] == [TRIMS[2]])
    driver.inputs.clear()
    driver.send(X)
    ros.status("controller: control", "inactive")
    ros.status("controller: control", "inactive")
    assert not driver.inputs


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_leaves_the_fallback_behind_however_often_it_is_signalled(ros, number):
    process = start(ros)
    driver = Driver(ros).connect(2)
    driver.expect(X, law(X, 2))
    ros.wait(lambda: process.send_signal(number) or process.poll() is not None)
    assert process.returncode == 0
    ros.wait(lambda: driver.inputs[-1] == [TRIMS[2]])


def test_refuses_to_drive_its_own_state_topic(ros):
    process = start(ros, "-r", "input:=state")
    assert ros.exit_code(process) == 2
    assert "its own input" in ros.output(process)


def test_sim_time_without_a_clock_still_falls_back(ros):
    start(ros, use_sim_time=True, state_timeout=0.2)
    driver = Driver(ros).connect(2)
    driver.expect(X, law(X, 2))
    ros.wait(lambda: driver.inputs[-1] == [TRIMS[2]])


def test_the_mode_of_a_plant_that_has_died_is_forgotten(ros):
    (ros.folder / "plant.yaml").write_text(
        "{dt: 0.02, modes: [{id: 2, A: [[0, 0], [0, 0]], B: [[0], [0]]}]}"
    )
    start(ros, fallback=7)
    plant = ros.start("simulator", {"plant": str(ros.folder / "plant.yaml")})
    ros.wait(lambda: int(ros.status("controller: timing")[1]["answered"]) > 60)
    ros.status("controller: control", "regulating")
    plant.kill()
    ros.status("controller: /state", "silent")
    driver = Driver(ros)
    driver.expect(X, [7.0])
    driver.modes.publish(Int32(data=1))
    driver.expect(X, law(X, 1))


def test_raises_the_alarm_and_stops_when_v_does_not_fall(ros):
    start(ros, **{"alarm.reaction": "stop", "alarm.count": 3})
    alarms, ratios = ros.listen(Bool, "alarm"), ros.listen(Float64, "lyapunov_ratio")
    driver = Driver(ros).connect(1)
    driver.repeat([0, 0], lambda: alarms and ros.node.count_publishers("lyapunov_ratio"))
    assert not any(alarms)
    driver.repeat(X, lambda: any(alarms) and ratios)
    assert ratios[-1] == pytest.approx(1 / 0.5**2)
    driver.expect(X, [TRIMS[1]])
    ros.status("controller: control", "stopped by the alarm")


def test_states_that_queued_up_in_a_stall_raise_no_alarm(ros):
    process = start(ros, **{"alarm.reaction": "stop"})
    driver = Driver(ros, state_qos=100).connect(1)
    driver.repeat([0, 0], lambda: len(driver.inputs) > 30)
    process.send_signal(signal.SIGSTOP)
    ros.wait(lambda: ") T " in Path(f"/proc/{process.pid}/stat").read_text())
    for step in range(8):
        driver.send([step, step])
        time.sleep(0.02)
    process.send_signal(signal.SIGCONT)
    ros.wait(lambda: np.allclose(driver.inputs[-1], law([7, 7], 1)))
    assert ros.status("controller: monitor")[1]["violations"] == "0"


def test_a_paused_simulation_is_not_stale_and_a_jump_back_is_survived(ros):
    start(ros, use_sim_time=True, state_timeout=0.1)
    clock = ros.node.create_publisher(Clock, "/clock", 10)
    now = [100]

    def tell_time():
        message = Clock()
        message.clock.sec = now[0]
        clock.publish(message)

    ros.tasks.append(tell_time)
    driver = Driver(ros).connect(1)
    ros.status("controller: /clock", "receiving")
    for start_time in (100, 5):
        now[0] = start_time
        driver.expect(X, law(X, 1))
        ros.status("controller: /state", "silent")
        assert np.allclose(driver.inputs[-1], law(X, 1))
        now[0] += 1
        ros.wait(lambda: driver.inputs[-1] == [TRIMS[1]])


def test_names_a_silent_topic_its_publishers_and_a_wrong_type(ros):
    start(ros)
    ros.status("controller: /state", "topic /state is silent, with 0 publishers")
    ros.node.create_publisher(Float64, "state", 10)
    status, _ = ros.status("controller: /state", "type mismatch")
    assert "1 publisher" in status.message
    assert "std_msgs/msg/Float64 is sent" in status.message


def test_reports_a_state_that_is_too_slow(ros):
    path = ros.folder / "fast.yaml"
    path.write_text(design_text(dt=0.002))
    start(ros, design_file=str(path))
    driver = Driver(ros).connect(1)
    driver.repeat(X, lambda: len(driver.inputs) > 20)
    ros.status("controller: timing", "needs 500 Hz")


def test_follows_remapping_and_a_namespace(ros):
    start(ros, "-r", "__ns:=/robot", "-r", "state:=/odd", "-r", "input:=/command", modes=[1])
    states = ros.node.create_publisher(Float64MultiArray, "/odd", 10)
    inputs = ros.listen(Float64MultiArray, "/command")
    ros.wait(lambda: states.publish(Float64MultiArray(data=X)) or inputs)
    assert np.allclose(inputs[-1], law(X, 1))
    ros.status("controller: /odd", "receiving", namespace="/robot")


def test_loads_no_solver_and_no_plotting():
    code = "import sys, rectify_ros.nodes.controller; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "rectify_ros.certificate.decay" in loaded
    assert not {"scipy.optimize", "cvxopt", "matplotlib"} & set(loaded)


@pytest.mark.parametrize(("stride", "dt"), [(1, 0.0), (3, DT)])
def test_runs_a_design_with_memory_as_its_controller_object_does(ros, stride, dt):
    design, path = spring_design(stride, memory=2), ros.folder / "memory.yaml"
    write_design(path, design)
    stamped = {"state.fields": ["data[0]"], "state.stamp": "data[1]"}
    start(ros, design_file=str(path), dt=dt, **stamped)
    driver, controller, plant, clock = (
        Driver(ros),
        design.controller(),
        Spring(),
        itertools.count(1),
    )
    driver.modes.publish(Int32(data=1))

    def answer(y, patience=PATIENCE):
        count, deadline = len(driver.inputs), time.monotonic() + patience
        driver.send([y, DT * next(clock)])
        ros.wait(lambda: len(driver.inputs) > count or time.monotonic() > deadline)
        return driver.inputs[count:]

    # At rest until the topics are matched; then a gap, after which the law starts anew.
    ros.wait(lambda: driver.modes.publish(Int32(data=2)) or answer(SETPOINT, 0.2) == [[-1.0]])
    ros.status("controller: /state", "silent")
    clock = itertools.count(10_000)
    for k in range(40):
        y = plant.measure()
        if k % stride == 0:
            expected = controller.step(y, 2)
        (u,) = answer(y[0])
        assert u == pytest.approx(expected)
        plant.step(u, 2)
    status, values = ros.status("controller: monitor")
    assert values["violations"] == "0" and "certif" not in status.message


def test_a_slower_design_without_dt_regulates_the_simulator_at_its_own_rate(ros):
    plant = {
        "format": 2,
        "dt": DT,
        "C": [[1, 0]],
        "modes": [{"A": A.tolist(), "B": B[1][:, None].tolist()}],
    }
    (ros.folder / "plant.yaml").write_text(yaml.safe_dump(plant))
    design = spring_design(4, x_trim=np.zeros(1))
    design = replace(design, modes=(replace(design.mode(1), u_trim=np.zeros(1)),))
    write_design(path := ros.folder / "slow.yaml", design)
    start(ros, design_file=str(path))
    ros.start("simulator", {"plant": str(ros.folder / "plant.yaml"), "kick.period": 120})
    ros.wait((path := ros.folder / "out" / "run.csv").exists)
    run = np.genfromtxt(path, delimiter=",", names=True)
    assert 25 <= np.count_nonzero(np.diff(run["u1"])) <= 35
    assert np.abs(run["x1"][-10:]).max() < 0.05 * abs(run["x1"][0])

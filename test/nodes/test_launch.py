"""The launch files under the real `ros2 launch`, with the package built and sourced."""

import shutil
import signal

import numpy as np
import pytest

# Not `launch`: our folder of that name would import as an empty package.
pytest.importorskip("launch_ros", reason="launch_ros is not installed; it is on no package index")

from ament_index_python import get_packages_with_prefixes
from hand_designs import design_text, law
from ros_plants import LATCHED, Driver
from std_msgs.msg import Float64, String
from truth import true_rate

from rectify_ros.certificate.file import parse_design
from rectify_ros.plants.linear import load_plant
from rectify_ros.resources import demo_file

if not shutil.which("ros2") or "rectify_ros" not in get_packages_with_prefixes():
    pytest.skip("build with colcon and source the workspace first", allow_module_level=True)


def launch(ros, name, **arguments):
    words = [f"{key}:={value}" for key, value in arguments.items()]
    return ros.spawn(["ros2", "launch", "-n", "rectify_ros", f"{name}.launch.py", *words], "launch")


def interrupt(ros, process):
    process.send_signal(signal.SIGINT)
    assert ros.exit_code(process) == 0
    assert "process has died" not in ros.output(process)


def test_the_demo_regulates_in_a_namespace(ros):
    process = launch(ros, "demo", namespace="uav", output_dir=ros.folder, log_level="debug")
    values = ros.listen(Float64, "/uav/lyapunov")
    ros.wait(lambda: values and values[-1] < 1e-6 * max(values))
    assert (ros.folder / "design.yaml").exists()
    interrupt(ros, process)


def test_the_pipeline_designs_for_the_plant_in_the_parameter_file(ros):
    arguments = {"params_file": demo_file("random6"), "output_dir": ros.folder, "simulator": True}
    process = launch(ros, "pipeline", use_sim_time=True, **arguments)
    designs = ros.listen(String, "design", LATCHED)
    ros.wait(lambda: designs)
    assert true_rate(load_plant("random6"), parse_design(designs[0], "design")) <= 0.72 + 1e-6
    ros.status("controller: /clock", "receiving")
    interrupt(ros, process)


def test_the_controller_runs_alone(ros):
    (ros.folder / "design.yaml").write_text(design_text())
    process = launch(ros, "controller", design_file=ros.folder / "design.yaml")
    Driver(ros).connect(2).expect([1, 2], law(np.array([1, 2]), 2))
    interrupt(ros, process)

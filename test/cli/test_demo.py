import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from truth import true_rate, worst_pair

from rectify_ros import read_design
from rectify_ros.plants.linear import LinearPlant, load_plant
from rectify_ros.plants.quadrotor import Quadrotor

RECTIFY = [sys.executable, "-c", "from rectify_ros.cli.main import main; raise SystemExit(main())"]


def start(ros, *arguments):
    return ros.spawn([*RECTIFY, "demo", *arguments, "--out", str(ros.folder / "demo")], "demo")


def finish(ros, *arguments, grade="certified"):
    process = start(ros, *arguments)
    assert process.wait(330) == 0, ros.output(process)
    out = ros.folder / "demo"
    assert not survivors(out)
    assert (out / "run.png").read_bytes().startswith(b"\x89PNG")
    assert read_design(out / "design.yaml").grade == grade
    assert f"The design is {grade}." in ros.output(process)
    assert grade in (out / "report.html").read_text().lower()
    assert not any("Traceback" in log.read_text() for log in out.glob("logs/*"))
    return out, np.genfromtxt(out / "run.csv", delimiter=",", names=True), ros.output(process)


def survivors(out):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [path] * (f"output_dir:={out}".encode() in path.read_bytes())
        except OSError:
            continue
    return found


@pytest.mark.long
@pytest.mark.parametrize(("name", "decay"), [("uav", 0.8), ("random6", 0.72)])
def test_the_papers_plants_are_learned_and_regulated(ros, name, decay):
    out, run, printed = finish(ros, name, "--seed", "3")
    plant, design = load_plant(name), read_design(out / "design.yaml")
    assert design.method == {"uav": "rectify", "random6": "approximate"}[name]
    assert design.V is not None
    assert true_rate(plant, design) - 1e-9 <= design.decay <= decay + 1e-6
    assert worst_pair(plant, out / "data.csv")[1] < 1e-11
    assert worst_pair(plant, out / "run.csv")[0] == len(run) - 1 >= 60
    assert worst_pair(plant, out / "run.csv")[1] < 1e-11
    assert (run["V"][1:] <= design.decay**2 * run["V"][:-1] * (1 + 1e-6)).all()
    # The switching is random, so a short flight may miss a mode. `true_rate` has judged them all.
    assert np.diff(run["mode"]).any() and set(run["mode"]) <= set(plant.modes)
    assert "mode 2:" in printed and "Hankel" in printed
    assert "V went from" in printed


@pytest.mark.long
def test_with_noise_and_a_delay_it_collects_until_the_decay_can_be_certified(ros):
    path = Path(__file__).parents[1] / "formats" / "plant_1.yaml"
    parameters = {"plant": str(path), "state_size": 2, "input_size": 1, "modes": [1, 3]}
    parameters |= {"noise.process": 0.05, "actuator_delay": 1, "delay": 1, "decay": 0.8}
    parameters |= {"use_sim_time": True, "speed": 3, "min_transitions": 6}
    (ros.folder / "p.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    out, run, _ = finish(ros, "--params-file", str(ros.folder / "p.yaml"))
    design, plant = read_design(out / "design.yaml"), load_plant(str(path))
    A = {q: np.block([[plant.A[q], plant.B[q]], [np.zeros((1, 3))]]) for q in plant.modes}
    delayed = LinearPlant(plant.dt, A, dict.fromkeys(A, np.eye(3)[:, 2:]))
    assert true_rate(delayed, design) <= design.decay <= 0.8 + 1e-6
    assert design.provenance["options"]["attempt"] > 1
    assert (np.sqrt(run["V"][2:]) <= 0.8 * np.sqrt(run["V"][1:-1]) + design.step_noise).all()


@pytest.mark.long
def test_the_plant_is_regulated_without_the_mode_topic(ros):
    _, run, printed = finish(ros, "detect")
    assert run["V"][-1] < 1e-9 * run["V"][0]
    assert np.count_nonzero(np.diff(run["mode"])) >= 5
    assert "inferred the modes" in printed


@pytest.mark.long
def test_the_cessna_is_learned_in_flight_and_recovers_from_an_upset(ros):
    pytest.importorskip("jsbsim", reason="needs the extra 'cessna'")
    out, run, _ = finish(ros, "cessna", grade="validated")
    design = read_design(out / "design.yaml")
    assert design.decay <= 0.96 + 1e-6
    assert abs(run["x4"][0]) > 0.1
    assert np.abs(run["x4"][-40:]).max() < 0.02
    assert run["V"][-40:].max() < 0.02 * run["V"][0]
    assert max(np.abs(run["u1"]).max(), np.abs(run["u2"]).max()) <= 1
    assert np.diff(run["mode"]).any() and [entry.id for entry in design.modes] == [1, 2, 3]


@pytest.mark.long
def test_the_arm_is_learned_from_its_encoders_and_visits_set_points_under_a_changing_load(ros):
    pytest.importorskip("mujoco", reason="needs the extra 'arm'")
    out, run, printed = finish(ros, "arm", grade="validated")
    design = read_design(out / "design.yaml")
    assert design.memory > 0 and design.x_trim.tolist() == [0.5, 0.8]
    errors = np.abs([run["x1"] - run["r1"], run["x2"] - run["r2"]]).max(axis=0)
    legs = np.split(errors, 1 + np.flatnonzero(np.hypot(np.diff(run["r1"]), np.diff(run["r2"]))))
    assert len(legs) == 5 and "set point 0.75, 1.1: ended within" in printed
    # Away from the recorded pose, a switch of the payload moves the arm by about 0.06.
    assert all(leg[0] > 0.07 and leg[100:].max() < min(leg[0] / 3, 0.08) for leg in legs)
    assert design.integral == (0, 1) and np.median(errors) < 0.015
    assert set(run["mode"]) == {1, 2}
    assert "is certified" not in printed
    assert "alarm" not in (out / "logs" / "controller.log").read_text()


@pytest.mark.long
def test_the_quadrotor_learns_a_rotor_that_fails_in_flight(ros):
    out, run, printed = finish(ros, "fault", grade="validated")
    first, last = (read_design(out / name) for name in ("design.1.yaml", "design.yaml"))
    assert [q.id for q in first.modes] == [1, 2] and [q.id for q in last.modes] == [1, 2, 3]
    assert last.mode(3).u_trim == pytest.approx(Quadrotor().trim(3), rel=0.1)
    times = dict(re.findall(r"(fault|alarm|new mode|new design) at ([\d.]+) s", printed))
    assert 0 <= float(times["alarm"]) - float(times["fault"]) <= 0.5
    assert float(times["alarm"]) < float(times["new mode"]) < float(times["new design"])
    away = np.linalg.norm([run["x1"], run["x2"], run["x3"]], axis=0)
    assert away.max() < 1 and away[-50:].mean() < away[run["mode"] == 3].max() / 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_node_outlives_an_interrupted_demo(ros, number):
    process = start(ros)
    ros.wait(lambda: "rank" in ros.output(process))
    assert len(survivors(ros.folder / "demo")) == 4
    process.send_signal(number)
    code = ros.exit_code(process)
    if number == signal.SIGINT:
        assert (code, survivors(ros.folder / "demo")) == (130, [])
    ros.wait(lambda: not survivors(ros.folder / "demo"))


def test_a_nodes_complaint_reaches_the_user(ros):
    (ros.folder / "p.yaml").write_text("/**: {ros__parameters: {plant: glider}}")
    process = start(ros, "--params-file", str(ros.folder / "p.yaml"))
    assert ros.exit_code(process) == 2
    assert "the simulator ended: plant 'glider' is neither" in ros.output(process)

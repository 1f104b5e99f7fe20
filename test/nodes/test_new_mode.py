import numpy as np
import pytest
import yaml
from truth import true_rate, worst_pair

from rectify_ros import read_design, read_log, rectify_model, write_design
from rectify_ros.certificate.file import parse_design
from rectify_ros.plants.linear import LinearPlant

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or use `make test`")

from std_msgs.msg import Int32, String

from rectify_ros.nodes import processes
from rectify_ros.nodes.topic_reader import LATCHED

A, B = np.array([[0.9, 0.2], [-0.1, 0.8]]), np.array([[1.0, 0.0], [0.3, 1.0]])
PLANT = LinearPlant(0.02, {1: A, 2: 1.1 * A, 7: A}, {1: B, 2: B, 7: B * [0.3, 1]})
LEARNED = LinearPlant(0.02, {1: A, 2: 1.1 * A, 3: A}, {1: B, 2: B, 3: PLANT.B[7]})


@pytest.mark.long
def test_a_fault_becomes_a_mode_that_outlives_a_restart(ros):
    modes = [{"id": q, "A": PLANT.A[q].tolist(), "B": PLANT.B[q].tolist()} for q in PLANT.modes]
    (ros.folder / "plant.yaml").write_text(
        yaml.safe_dump({"format": 1, "dt": 0.02, "modes": modes})
    )
    write_design(ros.folder / "known.yaml", rectify_model([A, 1.1 * A], [B, B], dt=0.02))
    given = {"plant": str(ros.folder / "plant.yaml"), "design_file": str(ros.folder / "known.yaml")}
    given |= {"state_size": 2, "input_size": 2, "dt": 0.02, "state_timeout": 30.0}
    given |= {"mode.detect": True, "mode.learn": True, "mode.initial": [1]}
    given |= {"excitation.amplitude": 0.5, "fault.mode": [7], "fault.after": 30}
    given |= {"switching.kind": "commanded", "kick.period": 100, "wait_for_input": True}
    designs, estimates = ros.listen(String, "design", LATCHED), ros.listen(Int32, "mode_estimate")
    nodes = [ros.start(role, given) for role in ("collector", "designer", "controller")]
    ros.start("simulator", given)

    ros.status("controller: monitor", "fits no known mode")
    design = parse_design(ros.wait(lambda: designs)[0])
    assert design.grade == "certified" and true_rate(LEARNED, design) <= design.decay + 1e-6
    assert [q.id for q in design.modes] == [1, 2, 3] and estimates[-1] == 3
    ros.status("controller: monitor", "call ~/apply")
    processes.stop(nodes)
    out = ros.folder / "out"
    log = read_log(out / "data.csv")
    assert log.mode_origin == "inferred" and 3 in log.modes and 7 not in log.modes
    assert worst_pair(LEARNED, out / "data.csv")[1] < 1e-9

    ros.start("designer", given)
    ros.start("controller", given | {"auto_apply": True})
    active = ros.listen(String, "active_design", LATCHED)
    ros.wait(lambda: designs[0] in active)
    ros.status("controller: monitor", "V keeps")
    assert len(read_design(out / "design.yaml").modes) == 3 and set(designs) == {designs[0]}

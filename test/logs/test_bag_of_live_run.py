"""Real nodes run while a probe records their topics. The bag must say what the collector says."""

import os

import numpy as np
import pytest

from rectify_ros.logs.read import read_log

PARAMETERS = {
    "plant": "random6",
    "state_size": 6,
    "input_size": 2,
    "modes": [1, 2, 3, 4],
    "dt": 0.05,
    "excitation.amplitude": 1.0,
    "mode.announced": True,
    "state_timeout": 5.0,
}


def steps(experiment):
    linked = np.diff(experiment.fragment) == 0
    rows = np.column_stack([experiment.mode, experiment.u, experiment.x])
    return np.hstack([rows[:-1], experiment.x[1:]])[linked].tolist()


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="rclpy hides send times")
@pytest.mark.long
def test_the_bag_and_the_collector_agree(ros, tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    from rosbags.typesys import Stores, get_typestore
    from std_msgs.msg import Float64MultiArray, Int32

    kinds = {"/state": Float64MultiArray, "/input": Float64MultiArray, "/mode": Int32}
    heard = {topic: [] for topic in kinds}

    def keeper(topic):
        return lambda data, info: heard[topic].append((info["source_timestamp"], data))

    for topic, kind in kinds.items():
        ros.node.create_subscription(kind, topic, keeper(topic), 1000, raw=True)
    nodes = [ros.start(role, PARAMETERS) for role in ("collector", "controller", "simulator")]
    data = tmp_path / "out/data.csv"
    ros.wait(lambda: data.exists() and data.read_text().count("\n") > 40, patience=60)
    ros.wait(lambda: len(heard["/input"]) > 120 and len(heard["/mode"]) > 10, patience=60)
    nodes[0].terminate()
    ros.exit_code(nodes[0])

    store = get_typestore(Stores.ROS2_HUMBLE)
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        for topic, kind in kinds.items():
            entry = writer.add_connection(topic, f"std_msgs/msg/{kind.__name__}", typestore=store)
            for sent, message in heard[topic]:
                writer.write(entry, sent, message)
    ours = steps(read_log(tmp_path / "bag", params_file=tmp_path / "collector0.yaml"))
    theirs = steps(read_log(data))
    # The two started and stopped listening at different times.
    first, *_, last = (step for step in ours if step in theirs)
    common = ours[ours.index(first) : ours.index(last)]
    assert common == theirs[theirs.index(first) : theirs.index(last)]
    assert len(common) > 30

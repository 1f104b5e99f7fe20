"""A bag is read with the same field paths, names, bands and permissions as the live topics."""

import numpy as np
import pytest
from sample_logs import fly

from rectify_ros import InputError, read_log, rectify

pytest.importorskip("rosbags")
from sample_bags import FLIGHT, events, make, parameters, stamp, write

FIELDS = "'transforms[base].transform.translation.x', 'transforms[base].transform.rotation.yaw'"
WIRING = (
    f"state.topic: /tf, state.fields: [{FIELDS}], "
    "input.topic: [left, right], enable.topic: armed, mode.announced: true"
)


def pose(t, child, x, yaw):
    header = make("std_msgs/Header", stamp(9 + t), "map")
    turn = make("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))
    move = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, 0.0, 0.0), turn)
    return make("tf2_msgs/TFMessage", [make("geometry_msgs/TransformStamped", header, child, move)])


def read(folder, extra, wiring=WIRING):
    found = [(-1.0, "/armed", make("std_msgs/Bool", False))]
    found.append((FLIGHT.t[5] - 0.002, "/armed", make("std_msgs/Bool", True)))
    for t, x, u, mode in zip(FLIGHT.t, FLIGHT.x, FLIGHT.u, FLIGHT.mode, strict=True):
        first = mode == FLIGHT.mode[0]
        found += [
            (t - 0.001, "/phase", make("std_msgs/String", "hover" if first else "cruise")),
            (t - 0.001, "/speed", make("std_msgs/Float64", 3.0 if first else 20.0)),
            (t, "/tf", pose(t, "base", x[0], x[1] / 10)),
            (t + 0.003, "/tf", pose(t + 0.003, "wheel", 7.0, 0.0)),
            (t + 0.001, "/left", make("std_msgs/Float64", u[0])),
            (t + 0.002, "/right", make("std_msgs/Float64", t)),
        ]
    return read_log(write(folder / "bag", found), **parameters(folder, f"{wiring}, {extra}"))


@pytest.mark.parametrize(
    ("extra", "hover", "names"),
    [
        (
            "mode.topic: phase, modes: [4, 2], mode.names: [hover, cruise]",
            4,
            {4: "hover", 2: "cruise"},
        ),
        ("mode.topic: phase", 2, {1: "cruise", 2: "hover"}),
        ("mode.topic: speed, mode.bands: [12]", 1, {}),
    ],
)
def test_a_pose_in_tf_two_actuators_and_modes_as_robots_send_them(tmp_path, extra, hover, names):
    log = read(tmp_path, extra)
    rows = np.searchsorted(FLIGHT.t, log.u[:, 1])
    assert rows.tolist() == list(range(5, len(FLIGHT.t) - 1)) and log.mode_names == names
    assert (
        log.x == pytest.approx(FLIGHT.x[rows] / [1, 10])
        and (log.u[:, 0] == FLIGHT.u[rows, 0]).all()
    )
    assert ((log.mode == hover) == (FLIGHT.mode[rows] == FLIGHT.mode[0])).all()


def test_a_frame_that_is_not_there_is_named(tmp_path):
    with pytest.raises(InputError, match="not 'bsae'"):
        read(tmp_path, "mode.topic: phase", WIRING.replace("[base]", "[bsae]"))


def test_a_name_has_one_id_in_all_bags_and_in_the_design(tmp_path):
    def bag(folder, names, seed):
        found = [
            (t, topic, make("std_msgs/String", names[m.data - 1]) if topic == "/mode" else m)
            for t, topic, m in events(fly(seed=seed))
        ]
        return write(tmp_path / folder, found)

    first, second = bag("a", ["cruise", "hover"], 0), bag("b", ["hover", "land"], 1)
    both = read_log(first, second)
    assert both.mode_names == {1: "cruise", 2: "hover", 3: "land"}
    design = rectify(both)
    assert read_log(second, like=design).mode_names == {2: "hover", 3: "land"}


def test_a_bag_whose_modes_are_to_be_found_ignores_its_labels(tmp_path):
    log = read_log(write(tmp_path / "bag", events()), mode="auto")
    assert (log.modes, log.mode_origin, len(log.t)) == ((1,), "unknown", 59)

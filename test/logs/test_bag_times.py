"""Bags whose files are compressed, and whose times come from other hosts or a simulation."""

import shutil
from fractions import Fraction

import numpy as np
import pytest
from sample_logs import DT, fly, true_steps

from rectify_ros.errors import InputError
from rectify_ros.logs import zstd
from rectify_ros.logs.read import read_log

pytest.importorskip("rosbags")
from sample_bags import FLIGHT, START, events, make, parameters, stamp, timed_mcap, write

WHOLE = 53
"""The steps that a bag of `events` gives: each switch costs one."""


def packed(content):
    return zstd._library().compress(content)


def late(found, seed=0):
    """The times at which a recorder gets the messages, in any order."""
    return np.array([t for t, *_ in found]) + np.random.default_rng(seed).uniform(
        0, 0.08, len(found)
    )


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
def test_a_compressed_bag_needs_no_metadata(tmp_path, storage, compression):
    bag = write(tmp_path / "bag", events(), storage, compression)
    assert true_steps(read_log(bag)) == WHOLE
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    for path in (bag, file, shutil.copy(file, tmp_path / "download")):
        assert true_steps(read_log(path)) == WHOLE


def test_a_compressed_mcap_file_keeps_its_send_times(tmp_path):
    found = events()
    (tmp_path / "run_0.mcap.zstd").write_bytes(packed(timed_mcap(found, late(found))))
    (tmp_path / "metadata.yaml").write_text(
        "rosbag2_bagfile_information: {compression_format: zstd, compression_mode: FILE, "
        "relative_file_paths: [run_0.mcap.zstd]}"
    )
    assert true_steps(read_log(tmp_path)) == WHOLE


def test_a_recorder_that_died_while_compressing_loses_nothing(tmp_path):
    bag = write(tmp_path / "bag", events())
    (bag / "metadata.yaml").unlink()
    (bag / "bag.db3.zstd").write_bytes(packed((bag / "bag.db3").read_bytes())[:200])
    assert true_steps(read_log(bag)) == WHOLE
    with pytest.raises(InputError, match=r"bag\.db3\.zstd"):
        read_log(bag / "bag.db3.zstd")


def test_a_compressed_table_is_named_as_such_and_no_copy_is_left(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    read_log(write(tmp_path / "bag", events(), compression="FILE"))
    assert not list(scratch.iterdir())
    (tmp_path / "log.csv.zst").write_bytes(packed(b"t,x1,u1\n0,1,2\n"))
    with pytest.raises(InputError, match="unpack it first"):
        read_log(tmp_path / "log.csv.zst")


def read_timed(tmp_path, found, received, sent=None, **options):
    (tmp_path / "run.mcap").write_bytes(timed_mcap(found, received, sent))
    return read_log(tmp_path / "run.mcap", **options)


@pytest.mark.parametrize("topics", [("/input",), ("/input", "/mode"), ("/state",)], ids=str)
@pytest.mark.parametrize("skew", [-3600, -DT, -0.02, -0.0015, 0.03, DT, 2 * DT + 0.005, 7.3])
def test_hosts_whose_clocks_differ(tmp_path, topics, skew):
    found, rng = events(), np.random.default_rng(0)
    received = [t + 2e-4 + rng.exponential(1e-4) for t, *_ in found]
    sent = [t + skew * (topic in topics) for t, topic, _ in found]
    experiment = read_timed(tmp_path, found, received, sent)
    assert experiment.dt == DT and true_steps(experiment) >= WHOLE - 1
    assert "was sent by a clock" in "".join(experiment.notes) or abs(skew) < 0.002


def test_a_clock_that_is_set_during_the_flight(tmp_path):
    flight = fly(600)
    found = events(flight)
    sent = [t + (topic == "/input") * (0.4 if t > 15 else 0.07 + 1e-4 * t) for t, topic, _ in found]
    experiment = read_timed(tmp_path, found, [t + 3e-4 for t, *_ in found], sent)
    assert true_steps(experiment) > 530


@pytest.mark.parametrize("skew", [0, 5.0])
def test_states_that_take_longer_to_the_recorder_than_their_answers(tmp_path, skew):
    found, way = events(), 0.0025 if skew else 0.02
    received = [t + 1e-4 + way * (topic == "/state") for t, topic, _ in found]
    sent = [t + skew * (topic == "/input") for t, topic, _ in found]
    assert true_steps(read_timed(tmp_path, found, received, sent)) == WHOLE


@pytest.mark.parametrize("speed", [0.3, 1.0, 4.0])
@pytest.mark.parametrize("tick", [0.001, 0.01, 0.1])
def test_a_bag_recorded_in_simulated_time_without_a_clock_topic(tmp_path, speed, tick):
    found = events(fly(200))
    times = np.array([t for t, *_ in found])
    ticks = [Fraction(round(t // tick * tick * 1e9) + 10**10 - START, 10**9) for t in times + 1e-7]
    experiment = read_timed(tmp_path, found, ticks, times / speed)
    assert experiment.dt == pytest.approx(DT, rel=0.005) and true_steps(experiment) > 170


def test_a_clock_topic_that_ticks_slower_than_the_states(tmp_path):
    flight = fly(200)
    ticks = [(t - 1e-4, "/clock", make("rosgraph_msgs/Clock", stamp(t))) for t in flight.t[::2]]
    found = [(t / 0.3, *rest) for t, *rest in events(flight) + ticks]
    experiment = read_log(write(tmp_path / "bag", found))
    assert experiment.dt == pytest.approx(DT) and true_steps(experiment) > 170


def test_stamps_show_a_simulation_that_was_recorded_in_wall_time(tmp_path):
    found = [event for event in events() if event[1] != "/state"]
    for t, (x, y) in zip(FLIGHT.t, FLIGHT.x, strict=True):
        parts = make("std_msgs/Header", stamp(5 + t), ""), make("geometry_msgs/Point", x, y, 0)
        found.append((t, "/state", make("geometry_msgs/PointStamped", *parts)))
    bag = write(tmp_path / "bag", [(t / 0.3, *rest) for t, *rest in found])
    experiment = read_log(bag, state="point.x,point.y")
    assert (experiment.dt, true_steps(experiment)) == (DT, WHOLE)
    assert "0.3 times the bag's pace" in "".join(experiment.notes)


@pytest.mark.parametrize("text", ["use_sim_time: true", "use_sim_time: true, dt: 0.05"])
def test_a_simulation_of_which_nothing_shows_the_time_is_refused(tmp_path, text):
    bag = write(tmp_path / "bag", [(t / 0.3, *rest) for t, *rest in events()])
    with pytest.raises(InputError, match="Record /clock too"):
        read_log(bag, **parameters(tmp_path, text))


def test_a_pose_in_tf_beside_the_frames_of_another_host(tmp_path):
    def frame(name, t, x, yaw):
        turn = make("geometry_msgs/Quaternion", 0, 0, np.sin(yaw / 2), np.cos(yaw / 2))
        pose = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, 0, 0), turn)
        header = make("std_msgs/Header", stamp(5 + t), "odom")
        return make(
            "tf2_msgs/TFMessage", [make("geometry_msgs/TransformStamped", header, name, pose)]
        )

    found = [event for event in events() if event[1] != "/state"]
    for t, (x, y) in zip(FLIGHT.t, FLIGHT.x, strict=True):
        found.append((t, "/tf", frame("base", t, x, y / 10)))
        found += [(t + lag, "/tf", frame("camera", t, 9, 1)) for lag in (0.01, 0.03)]
    other = [topic == "/tf" and m.transforms[0].child_frame_id != "base" for _, topic, m in found]
    times = np.array([t for t, *_ in found])
    state = (
        "/tf:transforms[base].transform.translation.x,/tf:transforms[base].transform.rotation.yaw"
    )
    experiment = read_timed(
        tmp_path, found, times + 2e-4, times + 3.0 * np.array(other), state=state
    )
    experiment.x[:, 1] *= 10
    assert (experiment.dt, true_steps(experiment)) == (DT, WHOLE)
    assert "of 60 state messages" in experiment.notes[0]

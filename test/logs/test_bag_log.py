import sqlite3

import numpy as np
import pytest
from sample_logs import DT, fly, true_steps

from rectify_ros.data.signals import Delivery
from rectify_ros.errors import InputError
from rectify_ros.logs.read import read_log
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.runtime.alignment import Aligner

pytest.importorskip("rosbags")
from sample_bags import FLIGHT, RATES, START, events, make, parameters, stamp, timed_mcap, write


def in_database(bag, statement):
    database = sqlite3.connect(next(bag.glob("*.db3")))
    database.executescript(statement)
    database.close()


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("sqlite3", None),
        ("mcap", None),
        ("mcap", "STORAGE"),
        ("sqlite3", "FILE"),
        ("mcap", "MESSAGE"),
    ],
)
def test_a_bag_gives_the_collectors_rows(tmp_path, storage, compression):
    found = [event for k, event in enumerate(events()) if k not in (40, 77)]
    settings = settings_for(
        "collector", {"state_size": 2, "input_size": 1, "dt": DT, "modes": [1, 2]}
    )
    complete_plant(settings)
    aligner = Aligner(settings)
    signals = {f"/{signal.topic}": signal for signal in aligner.wiring.signals}
    for t, topic, message in found:
        aligner.add(signals[topic], Delivery(message, t, t))
    rows = list(aligner.release())

    experiment = read_log(write(tmp_path / "bag", found, storage, compression))
    assert experiment.dt == DT and true_steps(experiment) > 45
    assert experiment.x.tolist() == [row.x for row in rows]
    assert experiment.fragment.tolist() == [row.fragment for row in rows]
    assert "left out 1 step: no input answered" in "".join(experiment.notes)


def test_the_nodes_parameter_file_in_a_namespace(tmp_path):
    found = []
    for k, t in enumerate(FLIGHT.t):
        order, header = slice(None, None, (-1) ** k), make("std_msgs/Header", stamp(5 + t), "")
        names, angles = ["hip", "knee"][order], FLIGHT.x[k][order].copy()
        joints = make("sensor_msgs/JointState", header, names, angles, angles * np.nan, angles)
        found.append((t, "/left/joints", joints))
    found += [event for event in events(namespace="/left") if "state" not in event[1]]
    text = (
        "dt: 5e-2, modes: [1, 2], mode: {announced: true}, "
        "state: {topic: joints, fields: ['position[hip]', 'position[knee]']}"
    )
    options = parameters(tmp_path, text, "/left/rectify_collector")
    experiment = read_log(write(tmp_path / "bag", found), **options)
    assert true_steps(experiment) == 58
    assert experiment.state_names == ("position[hip]", "position[knee]")


def test_two_robots_need_a_namespace(tmp_path):
    bag = write(tmp_path / "bag", events(namespace="/a") + events(fly(30, 1), "/b"))
    with pytest.raises(InputError, match="/a/state and /b/state; choose with --namespace"):
        read_log(bag)
    assert true_steps(read_log(bag, namespace="b")) == 26


def custom_bag(tmp_path):
    found = [event for event in events() if event[1] == "/input"]
    for k, t in enumerate(FLIGHT.t):
        rates = make("drone_msgs/Rates", 10**7 + k * 50_000, FLIGHT.x[k], FLIGHT.mode[k])
        found.append((t, "/fmu/rates", rates))
    options = {"state": "/fmu/rates:xyz[0],/fmu/rates/xyz.1", "mode": "/fmu/rates:mode"}
    return write(tmp_path / "bag", found), {**options, "time": "timestamp"}


def test_fields_of_a_custom_type_from_the_command_line(tmp_path):
    bag, options = custom_bag(tmp_path)
    assert true_steps(read_log(bag, **options)) == 58
    with pytest.raises(InputError, match="no field 'abc'; known: timestamp, xyz, mode"):
        read_log(bag, state="/fmu/rates:abc")
    with pytest.raises(InputError, match=r"(?s)no topic /state.*/fmu/rates \(drone_msgs/msg/Rates"):
        read_log(bag)


def test_an_old_bag_takes_custom_types_from_msg_files(tmp_path):
    bag, options = custom_bag(tmp_path)
    in_database(bag, "DROP TABLE message_definitions; DROP TABLE schema")
    with pytest.raises(InputError, match=r"put drone_msgs/msg/Rates\.msg"):
        read_log(bag, **options)
    (tmp_path / "drone_msgs/msg").mkdir(parents=True)
    (tmp_path / "drone_msgs/msg/Rates.msg").write_text(RATES)
    assert true_steps(read_log(bag, **options)) == 58


def test_messages_that_overtook_each_other_on_the_way_to_the_recorder(tmp_path):
    def received(k, t, topic):
        return t + (
            0.001 if topic == "/mode" else -0.0015 if topic == "/input" and k % 7 < 2 else 0
        )

    found = [(received(k, *event[:2]), *event[1:]) for k, event in enumerate(events())]
    options = parameters(tmp_path, "mode.announced: true")
    assert true_steps(read_log(write(tmp_path / "bag", found), **options)) == 58


def test_inputs_that_are_always_late_are_refused_with_the_reason(tmp_path):
    bag = write(tmp_path / "bag", events(lag=0.04))
    with pytest.raises(InputError, match="the input came late"):
        read_log(bag)
    assert true_steps(read_log(bag, input_shift=-0.035)) == 53


def test_simulated_time(tmp_path):
    ticks = [(t - 1e-4, "/clock", make("rosgraph_msgs/Clock", stamp(t))) for t in FLIGHT.t]
    found = [(t / 5, *rest) for t, *rest in events() + ticks]
    experiment = read_log(write(tmp_path / "bag", found))
    assert (experiment.dt, true_steps(experiment)) == (DT, 53)


def test_a_damaged_message_ends_the_fragment(tmp_path):
    bag = write(tmp_path / "bag", events())
    in_database(bag, f"UPDATE messages SET data = x'0001' WHERE timestamp = {START + 251_000_000}")
    experiment = read_log(bag)
    assert 49 <= true_steps(experiment) < 53
    assert "/input is damaged" in "".join(experiment.notes)


def test_send_times_are_preferred_and_a_cut_off_file_is_read(tmp_path):
    found = events()
    received = np.random.default_rng(0).uniform(0, 0.08, len(found)) + [t for t, *_ in found]
    (tmp_path / "run_0.mcap").write_bytes(timed_mcap(found, received)[:-9])
    for path in (tmp_path, tmp_path / "run_0.mcap"):
        experiment = read_log(path)
        assert true_steps(experiment) == 53
        assert "cut off" in "".join(experiment.notes)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_damaged_bags_give_an_experiment_or_a_message(tmp_path, storage):
    bag = write(tmp_path / "bag", events(fly(25)), storage)
    (file,) = (path for path in bag.iterdir() if path.suffix != ".yaml")
    content, rng, refused = np.frombuffer(file.read_bytes(), np.uint8), np.random.default_rng(0), 0
    for trial in range(25):
        damaged = content.copy()
        damaged[rng.choice(np.flatnonzero(content), 3)] = rng.integers(256, size=3)
        file.write_bytes(damaged[: None if trial % 4 else rng.integers(len(content))].tobytes())
        try:
            assert np.isfinite(read_log(bag).x).all()
        except InputError:
            refused += 1
    assert 0 < refused < 25


@pytest.mark.parametrize(
    ("span", "rows"),
    [({"start": 0.6, "stop": 1.7}, slice(12, 35)), ({"stop": 1.2}, slice(0, 25))],
)
def test_a_stretch_of_a_bag(tmp_path, span, rows):
    experiment = read_log(write(tmp_path / "bag", events()), **span)
    np.testing.assert_array_equal(experiment.x, FLIGHT.x[rows])
    assert true_steps(experiment) >= len(experiment.x) - 3
    ((reason, count),) = experiment.rows_left_out.items()
    assert reason.startswith("outside --") and count == 60 - len(experiment.x)


def test_a_bag_has_a_time_and_an_end(tmp_path):
    bag = write(tmp_path / "bag", events())
    with pytest.raises(InputError, match=r"no sample within --from 5\. .* from 0 to 2\.95 s"):
        read_log(bag, start=5)
    with pytest.raises(InputError, match="give --time arrival"):
        read_log(bag, time="none", dt=DT)


def test_bands_of_a_topic_of_its_own(tmp_path):
    speeds = 10 * FLIGHT.mode + np.linspace(-2, 2, 60)
    found = [event for event in events() if event[1] != "/mode"]
    for t, speed in zip(FLIGHT.t, speeds, strict=True):
        found.append((t - 0.0005, "/speed", make("std_msgs/Float64", speed)))
    bag = write(tmp_path / "bag", found)
    experiment = read_log(bag, mode="/speed", mode_bands=[15])
    assert experiment.modes == (1, 2) and true_steps(experiment) > 50
    with pytest.raises(InputError, match=r"seldom a whole number.* --mode-bands"):
        read_log(bag, mode="/speed")


def test_bands_of_a_state_in_a_bag(tmp_path):
    bag = write(tmp_path / "bag", events())
    experiment = read_log(bag, mode="/state:data[1]", mode_bands=[0.5])
    np.testing.assert_array_equal(experiment.x, FLIGHT.x[:59])
    assert experiment.mode.tolist() == (1 + (FLIGHT.x[:59, 1] >= 0.5)).tolist()

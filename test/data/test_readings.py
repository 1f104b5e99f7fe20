"""What is read from messages of the standard shapes, and what is refused in them."""

from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rectify_ros.data.fields import FieldPath
from rectify_ros.data.signals import Delivery
from rectify_ros.data.wiring import wiring_from
from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.runtime.merging import Merger
from rectify_ros.runtime.second_source import SecondSource

LEVEL = Message(x=0.0, y=0.0, z=0.0, w=1.0)
BLANK = Message(x=0.0, y=0.0, z=0.0, w=0.0)


def wiring(given):
    base = {"input_size": 1, "dt": 0.1, "state.fields": ["x"]}
    complete_plant(settings := settings_for("collector", base | given))
    return wiring_from(settings)


def header(seconds, frame=""):
    return Message(stamp=Message(sec=seconds, nanosec=0), frame_id=frame)


def joints(**positions):
    return Message(name=list(positions), position=np.array([*positions.values()], dtype=float))


def transform(child, x, seconds=1, parent="map"):
    pose = Message(translation=Message(x=x), rotation=LEVEL)
    return Message(header=header(seconds, parent), child_frame_id=child, transform=pose)


def merged(given, messages):
    merger = Merger(wiring(given), 0.05)
    deliveries = (Delivery(message, 0.01 * k, 0.01 * k) for k, message in enumerate(messages))
    return [state for d in deliveries if (state := merger.add(0, d))], merger


@pytest.mark.parametrize("seed", range(5))
def test_roll_pitch_and_yaw_are_turns_about_the_fixed_axes(seed):
    angles = np.random.default_rng(seed).uniform(-1, 1, 3) * [3.1, 1.5, 3.1]
    x, y, z, w = -2 * Rotation.from_euler("xyz", angles).as_quat()
    message = Message(orientation=Message(x=x, y=y, z=z, w=w), q=np.array([w, x, y, z]))
    for field in ("orientation", "q"):
        paths = [FieldPath(f"{field}.{name}") for name in ("roll", "pitch", "yaw")]
        assert [path.number(message) for path in paths] == pytest.approx(angles)


@pytest.mark.parametrize(
    ("field", "message", "cause"),
    [
        ("position[b]", joints(a=1, b=np.nan), r"position[b] is not finite"),
        ("orientation.yaw", Message(orientation=BLANK), "all zero"),
        ("orientation.z", Message(orientation=BLANK), "all zero"),
        ("orientation.yaw", Message(orientation=LEVEL, orientation_covariance=[-1]), "[0] is -1"),
        ("range", Message(range=9.0, min_range=0.1, max_range=4.0), "0.1 to 4"),
        ("ranges[0]", Message(ranges=[0.0], range_min=0.1, range_max=4.0), "outside range_min"),
        ("voltage", Message(voltage=0.0, present=False, power_supply_status=0), "not present"),
        (
            "altitude",
            Message(altitude=0.0, status=Message(status=-1), position_covariance_type=0),
            "no fix",
        ),
    ],
)
def test_a_value_that_its_message_disowns_is_no_state(field, message, cause):
    (state,), _ = merged({"state.fields": [field]}, [message])
    assert state.values is None and cause in state.problem


def test_validity_flags_and_a_change_of_frame_make_a_state_unusable():
    cases = [(True, "odom"), (False, "odom"), (True, "map"), (True, "odom")]
    messages = [Message(x=1.0, ok=ok, header=header(1, frame)) for ok, frame in cases]
    states, _ = merged({"state.valid": ["ok"]}, messages)
    assert [state.values for state in states] == [[1], None, None, [1]]
    assert "ok is false" in states[1].problem and "from 'odom' to 'map'" in states[2].problem


def test_a_shared_topic_is_sifted_and_one_state_draws_on_two_senders():
    messages = [joints(elbow=1, wrist=2), joints(wheel=0), joints(finger=3)] * 2
    for fields, values in ((["wrist", "elbow"], [2, 1]), (["finger", "elbow"], [3, 1])):
        states, merger = merged({"state.fields": [f"position[{f}]" for f in fields]}, messages)
        assert [state.values for state in states] == [values] * 2 and not merger.problem


def test_a_misspelt_joint_is_named_with_those_that_exist():
    fields = {"state.fields": ["position[wrist]", "position[elbwo]"]}
    states, merger = merged(fields, [joints(elbow=1, wrist=2), joints(finger=3)] * 2)
    assert not states
    assert "position[elbwo]" in merger.problem and "elbow, wrist, finger" in merger.problem


def test_a_pose_in_tf_is_found_by_its_child_and_has_that_ones_stamp():
    fields = [
        "transforms[r1/base].transform.translation.x",
        "transforms[/r1/base].transform.rotation.yaw",
    ]
    messages = [[transform("wheel", 9.0)], [transform("a", 9.0), transform("r1/base", 2.0, 7)]]
    (state,), _ = merged({"state.fields": fields}, [Message(transforms=t) for t in messages])
    assert (state.values, state.stamp) == ([2, 0], 7)


def modes(given, values):
    signal = wiring(given).mode
    return [signal.read(Delivery(Message(data=value), 0, 0)) for value in values]


def test_names_give_the_ids_of_modes_and_none_is_guessed():
    readings = modes({"modes": [7, 3], "mode.names": ["hover", "cruise"]}, ["cruise", "Hover"])
    assert readings[0].values == [3] and readings[1].values is None
    assert "'Hover' is not one of" in readings[1].problem
    assert "set mode.names" in modes({}, ["hover"])[0].problem


def test_noise_at_the_edge_of_a_band_does_not_chatter():
    speeds = [11.9, 12.1, 11.9, 12.5, 11.9, 12.1, 11.5, 18.1, 17.9, 5.0]
    found = [reading.values[0] for reading in modes({"mode.bands": [12, 18]}, speeds)]
    assert found == [1, 1, 1, 2, 2, 2, 1, 3, 3, 1]


@pytest.mark.parametrize(
    ("values", "allowed", "denied"),
    [(None, True, False), ([False], False, True), ([14, "AUTO"], 14, 2), ("AUTO", "AUTO", "auto")],
)
def test_the_permission_may_be_a_flag_a_number_or_a_text(values, allowed, denied):
    signal = wiring({"enable.topic": "go", "enable.values": values}).enable
    found = [signal.read(Delivery(Message(data=v), 0, 0)).values for v in (allowed, denied)]
    assert found == [[1], [0]]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"mode.bands": [2, 1]}, "ascending"),
        ({"mode.bands": [1], "modes": [0, 1]}, "makes the modes 1 to 2"),
        ({"mode.names": ["a"], "modes": [1, 2]}, "1 entries"),
        ({"mode.names": ["a", "a"]}, "twice"),
        ({"input.topic": ["a", "b"], "input_size": 3}, "need input.fields"),
        ({"input.topic": ["a", "b"], "input.fields": ["data"]}, "must say its topic"),
    ],
)
def test_contradicting_parameters_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        wiring(given)


@pytest.mark.parametrize("told", ["sender", "sequence", "nothing"])
@pytest.mark.parametrize(("other", "rival"), [({"finger": 1}, False), ({"elbow": 2}, True)])
def test_a_second_source_of_a_joint_is_told_from_a_neighbour(told, other, rival):
    rivals = SecondSource(wiring({"state.fields": ["position[elbow]"]}).state[0], 0.25)
    for k in range(1, 9):
        for gid, message, count in ((b"a", joints(elbow=1), k), (b"b", joints(**other), 50 + k)):
            known = {"sender": {"sender": gid}, "sequence": {"sequence": count}}.get(told, {})
            rivals.add(Delivery(message, k / 10, k / 10, **known))
    assert ("/arm, /twin" in rivals.warning("/j", {b"a": "/arm", b"b": "/twin"}, 1.0)) == rival
    assert rivals.certain(1.0) == (rival and told != "nothing")
    assert rivals.resumed_at == 0.1

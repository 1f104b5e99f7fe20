from dataclasses import dataclass
from types import SimpleNamespace as Message

import numpy as np
import pytest

from rectify_ros.data.fields import FieldPath
from rectify_ros.data.signals import Delivery
from rectify_ros.data.wiring import wiring_from
from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.parameters.sources import read_parameter_file
from rectify_ros.resources import config_folder


@dataclass
class Joints:
    name: list
    position: np.ndarray
    effort: np.ndarray


def wiring(**given):
    base = {"input_size": 1, "dt": 0.1}
    settings = settings_for("collector", base | {k.replace("__", "."): v for k, v in given.items()})
    complete_plant(settings)
    return wiring_from(settings)


def test_joints_are_found_by_name_in_each_message_and_unused_nan_is_harmless():
    (signal,) = wiring(state__fields=["position[arm/b.1]", "position[a]"]).state
    for names, values in ((["a", "arm/b.1"], [1, 2]), (["c", "arm/b.1", "a"], [np.nan, 2, 1])):
        message = Joints(names, np.array(values, dtype=float), np.array([np.nan]))
        assert signal.read(Delivery(message, 0, 0)).values == [2, 1]
    reading = signal.read(Delivery(Joints(["b"], np.ones(1), np.ones(1)), 0, 0))
    assert reading.foreign
    assert "not 'arm/b.1'" in reading.problem


@pytest.mark.parametrize(
    ("stamp", "seconds", "expected"),
    [("auto", 4, 4.5), ("auto", None, 9), ("arrival", 4, 9), ("header", 4, 4.5), ("micros", 4, 2)],
)
def test_stamps_come_from_the_header_a_field_or_arrival(stamp, seconds, expected):
    (signal,) = wiring(state__fields="v", state__stamp=stamp, state__stamp_unit="us").state
    header = Message(stamp=Message(sec=seconds or 0, nanosec=500_000_000 if seconds else 0))
    message = Message(v=np.float32(1), micros=2_000_000, header=header)
    assert signal.read(Delivery(message, 8.0, 9.0)).instant == expected


def test_the_px4_file_reads_a_message_of_px4s_shape():
    px4 = wiring(input_size=3, **read_parameter_file(config_folder() / "px4.yaml", "/n"))
    (signal,) = px4.state
    message = Message(timestamp=1_500_000, x=1.0, y=2.0, z=3.0, vx=4.0, vy=5.0, vz=6.0, ax=np.nan)
    vars(message).update(xy_valid=True, z_valid=True, v_xy_valid=True, v_z_valid=True)
    reading = signal.read(Delivery(message, 0, 0))
    assert (reading.stamp, reading.values) == (1.5, [1, 2, 3, 4, 5, 6])
    message.v_xy_valid = False
    assert "v_xy_valid is false" in signal.read(Delivery(message, 0, 0)).problem
    for offboard in (True, False):
        message = Message(flag_control_offboard_enabled=offboard)
        assert px4.enable.read(Delivery(message, 0, 0)).values == [offboard]


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("positon[0]", "no field 'positon'; known: name, position, effort"),
        ("position[3]", "only 1 entries"),
        ("position", "not a single number"),
        ("name[0]", "not a single number"),
        ("position[0][1]", "no field path"),
        ("position..x", "no field path"),
    ],
)
def test_a_wrong_path_names_its_fault(path, cause):
    with pytest.raises(InputError, match=cause):
        FieldPath(path).number(Joints(["a"], np.ones(1), np.ones(1)))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"state__topic": ["a", "b"], "state__fields": ["a:x", "y"]}, "must say its topic"),
        ({"state__topic": ["a", "b"], "state__fields": ["a:x"]}, "starts with 'b:'"),
        ({"state__fields": ["c:x"]}, "has only state"),
        ({"state__fields": ["x"], "state_size": 2}, "1 entries, but state_size is 2"),
        ({"state__fields": ["x"], "state__type": ["p/A", "p/B"]}, "needs 1 entries"),
        ({"state__fields": ["x", "x"]}, "twice"),
    ],
)
def test_contradicting_parameters_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        wiring(**given)

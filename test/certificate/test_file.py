import numpy as np
import pytest
import yaml
from truth import record

from rectify_ros.certificate.decay import check_design
from rectify_ros.certificate.file import dump_design, parse_design
from rectify_ros.design import read_design, rectify, write_design
from rectify_ros.errors import InputError
from rectify_ros.plants.linear import load_plant

BY_HAND = """
format: 1
method: lmi
dt: 0.05
decay: 0.8
x_trim: [1, 0]
P: [[2, 0], [0, 1]]
V: null
modes:
  - id: 1
    F: [[-1, 5e-01]]
    u_trim: [0.25]
    eigenvalues: [[0.5, 0.1], [0.5, -0.1]]
"""


def test_a_design_round_trips_exactly(tmp_path):
    log = record(load_plant("random6"), 200, sensor_noise=1e-3)
    design = rectify(log, decay=0.85, setpoint=np.zeros(6), input_max=[50, np.inf])
    write_design(tmp_path / "design.yaml", design)
    loaded = read_design(tmp_path / "design.yaml")
    check_design(loaded)
    assert dump_design(loaded) == dump_design(design)
    assert np.array_equal(loaded.P, design.P)
    assert loaded.input_max.tolist() == [50, np.inf]
    content = yaml.safe_load(dump_design(design))
    assert content["decay"] == design.decay
    assert content["modes"][0]["F"] == design.modes[0].F.tolist()
    assert content["confidence"] == 0.99
    assert content["noise_ball"]["level"] > content["noise_typical"]["level"] > 0
    assert content["switching"]["dwell_steps"] >= 1


def test_a_file_written_by_hand_gives_its_law():
    design = parse_design(BY_HAND)
    check_design(design)
    assert design.input([2, 2], 1) == pytest.approx([0.25])
    assert design.lyapunov([2, 2]) == pytest.approx(3.0)
    with pytest.raises(InputError, match="its modes are 1"):
        design.input([0, 0], 2)


def test_names_that_look_like_numbers_stay_text():
    design = parse_design(BY_HAND + "state_names: ['1e5', 'no']")
    assert parse_design(dump_design(design)).state_names == ("1e5", "no")


@pytest.mark.parametrize(
    ("old", "new", "text"),
    [
        ("format: 1", "format: 3", "this version reads 1 and 2"),
        ("decay: 0.8", "", "needs the key 'decay'"),
        ("dt: 0.05", "dt: 0", "dt must be positive"),
        ("[[2, 0], [0, 1]]", "[[2, 0]]", "P must be 1 x 1"),
        ("[[-1, 5e-01]]", "[[-1]]", "mode 1: F must be any x 2"),
        ("[[-1, 5e-01]]", "[[-1, .nan]]", "not finite"),
        ("[0.25]", "[0.25, 1]", "u_trim must be of length 1"),
        ("id: 1", "id: one", "32-bit integer"),
        ("V: null", "delay: 2", "too small for a delay"),
        ("V: null", "state_names: [a]", "must have 2 entries"),
    ],
)
def test_a_faulty_file_is_refused_by_name(old, new, text):
    with pytest.raises(InputError, match=f"my.yaml: .*{text}"):
        parse_design(BY_HAND.replace(old, new), "my.yaml")


def test_an_empty_value_is_not_read_as_the_word_none():
    assert parse_design(BY_HAND.replace("method: lmi", "method:"), "text").method == "unknown"
    with pytest.raises(InputError, match="each entry of 'state_names' must be text"):
        parse_design(BY_HAND + "state_names: [height, null]", "text")

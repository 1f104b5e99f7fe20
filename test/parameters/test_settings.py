import json
import re
from pathlib import Path

import pytest

from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import in_parameter_terms, misspellings, positions
from rectify_ros.parameters.sources import read_parameter_file
from rectify_ros.parameters.table import NODES, SPECS

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("setpoint", [0, 0], (0.0, 0.0)),
        ("setpoint", [0, "5e-06", 0.5], (0.0, 5e-06, 0.5)),
        ("setpoint", [], ()),
        ("setpoint", None, ()),
        ("baseline.gain", [[1, 2], [3, 4]], (1.0, 2.0, 3.0, 4.0)),
        ("excitation.amplitude", 1, (1.0,)),
        ("dt", "5e-06", 5e-06),
        ("modes", [1.0, "2"], (1, 2)),
        ("auto_apply", "True", True),
        ("state.topic", "odom", ("odom",)),
        ("memory", "auto", "auto"),
        ("memory", 3, 3),
        ("decimate", "4", 4),
    ],
)
def test_what_ros_tools_hand_over_is_understood(name, given, expected):
    assert repr(SPECS[name].coerce(given)) == repr(expected)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("dt", -1),
        ("dt", float("nan")),
        ("dt", "fast"),
        ("dt", True),
        ("dt", [0.1]),
        ("decay", 1),
        ("modes", [1.5]),
        ("modes", [float("inf")]),
        ("method", "best"),
        ("auto_apply", 2),
        ("memory", "some"),
        ("memory", -1),
        ("decimate", 1.5),
        ("delay", "auto"),
        ("setpoint", [{"a": 1}]),
    ],
)
def test_a_bad_value_is_refused_by_name(name, given):
    with pytest.raises(InputError, match=f"'{name}'"):
        SPECS[name].coerce(given)


def test_a_misspelt_name_gets_a_suggestion():
    (text,) = misspellings({"input.mx": 1, "dt": 1, "use_sim_time": True})
    assert "did you mean 'input.max'" in text


def test_advice_names_parameters_in_place_of_flags():
    text = in_parameter_terms("Use --max-gain, --noise process or --dt-unit.")
    assert text == "Use the parameter max_gain, the parameter noise_kind process or --dt-unit."


def test_every_parameter_has_a_description_a_range_and_a_default_within_it():
    for spec in SPECS.values():
        assert spec.description.endswith(".")
        assert spec.bounds or spec.kind in (str, bool)
        assert spec.coerce(spec.default) == spec.default


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_the_shipped_files_hold_only_valid_parameters(path):
    given = read_parameter_file(path, "/any")
    assert not misspellings(given)
    for name in given.keys() & SPECS.keys():
        SPECS[name].coerce(given[name])


def test_a_list_of_mixed_numbers_is_taken_as_ros2_param_set_sends_it():
    assert SPECS["excitation.amplitude"].coerce("[1, 0.5]") == (1.0, 0.5)


def test_states_go_by_their_field_or_their_number():
    settings = {"state.fields": ("imu:orientation.yaw", "j:position[a:b]")}
    names = ("x2", "orientation.yaw", "j:position[a:b]")
    assert positions(settings | {"integral": names}, "integral") == (1, 0)
    with pytest.raises(InputError, match="names 'x3'; the states are imu:orientation"):
        positions(settings | {"integral": ("x3",)}, "integral")


def manual_row(spec):
    shown = json.dumps(spec.default)
    nodes = "all" if spec.nodes == NODES else ", ".join(sorted(spec.nodes))
    text = spec.description + " *Live.*" * spec.live
    return f"| `{spec.name}` | `{shown}` | {spec.allowed} | {nodes} | {text} |"


def test_the_manual_lists_exactly_the_parameters_of_the_code():
    rows = re.findall(r"^\| `.*", (ROOT / "docs" / "parameters.md").read_text(), re.MULTILINE)
    assert rows == [manual_row(spec) for spec in SPECS.values()]

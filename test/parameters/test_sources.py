import pytest

from rectify_ros.errors import InputError
from rectify_ros.parameters.sources import given_values, read_parameter_file, split_arguments

FILE = """
/**:
  ros__parameters: {dt: 1, excitation: {amplitude: [0, 0.5]}, modes: []}
rectify_controller:
  ros__parameters: {seed: 1}
/*/rectify_controller:
  ros__parameters: {decay: 5e-06}
left:
  rectify_controller:
    ros__parameters: {dt: 2}
"""


@pytest.mark.parametrize(
    ("node", "own"),
    [
        ("/rectify_collector", {}),
        ("/rectify_controller", {"seed": 1}),
        ("/right/rectify_controller", {"seed": 1, "decay": 5e-06}),
        ("/left/rectify_controller", {"decay": 5e-06, "dt": 2}),
        ("/a/b/rectify_controller", {"seed": 1}),
    ],
)
def test_sections_reach_the_nodes_that_they_name(tmp_path, node, own):
    (tmp_path / "p.yaml").write_text(FILE)
    shared = {"dt": 1, "excitation.amplitude": [0, 0.5], "modes": []}
    assert read_parameter_file(tmp_path / "p.yaml", node) == shared | own


def test_later_arguments_win_and_the_rest_goes_to_ros(tmp_path):
    (tmp_path / "p.yaml").write_text(FILE)
    words = f"x --ros-args -p dt:=9 --params-file {tmp_path}/p.yaml -r a:=b -p seed:=3 -p n:seed:=4"
    rest, sources = split_arguments([*words.split(), "-p", "output_dir:=1.10"])
    assert rest == ["x", "--ros-args", "-r", "a:=b"]
    values = given_values(sources, "/rectify_controller")
    assert (values["dt"], values["seed"], values["output_dir"]) == (1, 3, "1.10")


@pytest.mark.parametrize(
    "text", ["dt: 0.1", "", "ros__parameters: {dt: 1}", "a: {ros__parameters: 3}"]
)
def test_a_file_of_another_shape_is_refused(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match="ros__parameters"):
        read_parameter_file(tmp_path / "p.yaml", "/node")

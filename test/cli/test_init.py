import re

from rectify_ros.cli.main import main
from rectify_ros.parameters.settings import settings_for
from rectify_ros.parameters.sources import read_parameter_file
from rectify_ros.parameters.table import NODES, SPECS


def test_the_file_describes_the_plant_and_its_comments_hold_the_defaults(tmp_path):
    path = tmp_path / "robot.yaml"
    assert main(["init", "-o", str(path), "--states", "3", "--modes", "2,5", "--dt", "1e-5"]) == 0
    given = read_parameter_file(path, "/any")
    assert (given["state_size"], given["modes"], given["dt"]) == (3, [2, 5], 1e-5)
    names = "|".join(map(re.escape, SPECS))
    path.write_text(re.sub(rf"(?m)^    # ({names}): ", r"    \1: ", path.read_text()))
    uncommented = read_parameter_file(path, "/any")
    assert uncommented.keys() == {n for n, spec in SPECS.items() if spec.nodes != ("simulator",)}
    assert all(settings_for(node, uncommented) == settings_for(node, given) for node in NODES)


def test_an_existing_file_is_left_alone(tmp_path, capsys):
    (path := tmp_path / "robot.yaml").write_text("mine")
    assert main(["init", "-o", str(path)]) == 2
    assert path.read_text() == "mine"
    assert "exists" in capsys.readouterr().err

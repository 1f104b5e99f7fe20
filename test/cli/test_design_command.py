"""`rectify design` and `rectify verify`, as a user runs them."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml
from truth import record, true_rate

from rectify_ros.cli.main import main
from rectify_ros.design import read_design
from rectify_ros.plants.linear import LinearPlant

PLANT = LinearPlant(
    0.1,
    {1: np.array([[1.0, 0.1], [0.05, 0.98]]), 2: np.array([[1.0, 0.1], [-0.1, 1.02]])},
    {1: np.array([[0.0], [0.5]]), 2: np.array([[0.0], [0.3]])},
)


def save(path, plant=PLANT, samples=200, **options):
    log = record(plant, samples, **options)
    table = np.column_stack([log.t, log.fragment, log.mode, log.x, log.u])
    np.savetxt(path, table, "%.17g", ",", header="t,fragment,mode,x1,x2,u1", comments="")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("data.csv", sensor_noise=1e-3)
    return tmp_path


def test_design_writes_the_file_and_states_its_promise(capsys):
    words = "design data.csv -o d.yaml --decay 0.9 --setpoint -1,0 --input-min -9 --input-max 9"
    assert main(words.split()) == 0
    design, text = read_design("d.yaml"), capsys.readouterr().out
    assert true_rate(PLANT, design) <= design.decay <= 0.9 + 1e-6
    assert design.x_trim.tolist() == [-1, 0]
    for part in ("99 % confidence", "u_trim", "no input saturates", "sensor noise", "wrong gain"):
        assert part in text


def test_json_holds_the_design_or_the_refusal(capsys):
    assert main(["design", "data.csv", "-o", "d.yaml", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["certified"]
    assert result["P"] == read_design("d.yaml").P.tolist()
    assert main(["design", "data.csv", "--decay", "0.001", "--json"]) == 4
    output = capsys.readouterr()
    refusal = json.loads(output.out)
    assert not refusal["certified"]
    assert refusal["best_decay"] < 1
    assert refusal["error"] in output.err


def test_eigenvalues_come_from_a_file(folder):
    save("data.csv")
    values = ["0.6+0.2j", "0.6-0.2j"]
    (folder / "values.yaml").write_text(yaml.safe_dump({1: values, 2: values}))
    assert main(["design", "data.csv", "-o", "d.yaml", "--eigenvalues", "values.yaml"]) == 0
    found = sorted(read_design("d.yaml").mode(2).eigenvalues, key=np.imag)
    assert found == pytest.approx([0.6 - 0.2j, 0.6 + 0.2j])


@pytest.mark.parametrize(
    ("words", "code", "text"),
    [
        ("data.csv -o d.yaml --decay 2", 2, "between 0 and 1"),
        ("data.csv -o d.yaml --setpoint 1", 2, "needs 2 values"),
        ("data.csv -o d.yaml --setpoint a,b", 2, "not a list of numbers"),
        ("data.csv -o data.csv", 2, "one of the files to read"),
        ("data.csv -o nowhere/d.yaml", 2, "folder does not exist"),
        ("short.csv -o d.yaml", 3, "not informative"),
        ("data.csv -o d.yaml --delay 1", 4, "--delay 0"),
    ],
)
def test_a_failure_has_its_code_and_leaves_the_output_alone(folder, capsys, words, code, text):
    save("short.csv", samples=2)
    (folder / "d.yaml").write_text("earlier")
    assert main(["design", *words.split()]) == code
    assert text in capsys.readouterr().err
    assert (folder / "d.yaml").read_text() == "earlier"


def test_verify_passes_the_same_plant_and_fails_a_changed_one(capsys):
    assert main(["design", "data.csv", "-o", "d.yaml", "--decay", "0.9"]) == 0
    save("later.csv", seed=1, sensor_noise=1e-3)
    assert main(["verify", "d.yaml", "later.csv"]) == 0
    save("later.csv", replace(PLANT, B={1: PLANT.B[1], 2: -PLANT.B[2]}), sensor_noise=1e-3)
    capsys.readouterr()
    assert main(["verify", "d.yaml", "later.csv", "--json"]) == 4
    output = capsys.readouterr()
    result = json.loads(output.out)
    assert not result["passed"]
    assert result["modes"][1]["status"] == "contradicted"
    assert "verification failed: mode 2" in output.err

"""Files of every released format. They are never edited: a new format adds new ones."""

import shutil
from pathlib import Path

import numpy as np
import yaml
from truth import true_rate

import rectify_ros
from rectify_ros import read_design, read_log
from rectify_ros.certificate.decay import check_design
from rectify_ros.certificate.file import dump_design
from rectify_ros.logs.recording import Recording
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.plants.linear import load_plant

FILES = Path(__file__).parent / "formats"
PLANT = load_plant(str(FILES / "plant_1.yaml"))


def assert_holds(new, old):
    """Everything in `old` is in `new` too, which may have more keys."""
    if isinstance(old, dict | list):
        for key in old if isinstance(old, dict) else range(len(old)):
            assert_holds(new[key], old[key])
    else:
        assert new == old


def test_a_design_of_format_1_opens_whole():
    design = read_design(FILES / "design_1.yaml")
    check_design(design)
    assert true_rate(PLANT, design) <= design.decay <= 0.8 + 1e-6
    stored = yaml.safe_load((FILES / "design_1.yaml").read_text())
    for derived in ("noise_ball", "noise_typical", "unsaturated"):
        del stored[derived]
    assert_holds(yaml.safe_load(dump_design(design)), stored)


def test_a_design_of_format_2_opens_whole_and_holds_its_plant_under_a_load():
    design, plant = read_design(FILES / "design_2.yaml"), load_plant(str(FILES / "plant_2.yaml"))
    check_design(design)
    stored = yaml.safe_load((FILES / "design_2.yaml").read_text())
    for derived in ("noise_ball", "noise_typical", "unsaturated"):
        del stored[derived]
    assert_holds(yaml.safe_load(dump_design(design)), stored)
    law, x = design.controller(), np.array([0.3, 0.0])
    for mode in [1] * 100 + [3] * 200:
        x = plant.A[mode] @ x + plant.B[mode] @ (law.step(x[:1] + 2 * np.pi, mode) - 0.1)
    assert np.abs(x).max() < 1e-6


def test_a_recording_of_format_1_opens_whole_and_can_be_continued(tmp_path):
    experiment = read_log(FILES / "data_1.csv")
    assert experiment.dt == PLANT.dt
    for mode in PLANT.modes:
        steps = experiment.transitions(mode)
        assert steps.X.shape == (2, 6)
        assert np.allclose(steps.X_next, PLANT.A[mode] @ steps.X + PLANT.B[mode] @ steps.U)
    given = {"state_size": 2, "input_size": 1, "modes": [1, 3], "dt": 0.05}
    complete_plant(settings := settings_for("collector", given))
    recording = Recording(Path(shutil.copy(FILES / "data_1.csv", tmp_path)), settings)
    recording.close()
    assert recording.rows == 16


def test_the_marks_of_inferred_modes_in_format_1_are_understood():
    for name in ("data_1_inferred.csv", "data_1_segmented.csv"):
        experiment = read_log(FILES / name)
        assert experiment.mode_origin == "inferred" and len(experiment.modes) == 2
        for found, mode in zip(experiment.modes, PLANT.modes, strict=True):
            steps = experiment.transitions(found)
            assert steps.X.shape == (2, 20)
            assert np.allclose(steps.X_next, PLANT.A[mode] @ steps.X + PLANT.B[mode] @ steps.U)


def test_every_public_name_loads():
    for package in (rectify_ros, rectify_ros.design):
        assert all(callable(getattr(package, name)) for name in package.__all__)

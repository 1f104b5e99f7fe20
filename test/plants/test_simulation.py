from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import settings_for
from rectify_ros.plants.arm import Arm
from rectify_ros.plants.linear import load_plant
from rectify_ros.plants.simulation import Simulation

OWN = """
dt: 1e-1
modes:
  - {id: 4, A: [[0.5]], B: [[2]]}
  - {id: 7, A: [[-0.5]], B: [[1]]}
"""


@pytest.fixture
def simulate(tmp_path):
    (tmp_path / "own.yaml").write_text(OWN)
    base = {"plant": str(tmp_path / "own.yaml")}
    return lambda given: Simulation(settings_for("simulator", base | given))


def dwell_times(simulation, steps):
    modes = [simulation.step(np.zeros(1)) or simulation.mode for _ in range(steps)]
    return [len(list(run)) for _, run in groupby(modes)][1:-1]


def test_a_users_matrices_are_stepped_with_the_delay_asked_for(simulate):
    simulation = simulate({"switching.kind": "commanded", "actuator_delay": 1})
    x = simulation.measure()[0]
    simulation.command(7)
    simulation.step(np.array([3.0]))
    simulation.step(np.array([100.0]))
    assert simulation.measure()[0] == -0.5 * (0.5 * x) + 3
    with pytest.raises(InputError, match=r"no mode 1; it has \[4, 7\]"):
        simulation.command(1)


def test_switching_keeps_its_dwell_times(simulate):
    assert set(dwell_times(simulate({"switching.kind": "periodic"}), 50)) == {5}
    times = dwell_times(simulate({"switching.dwell": 6, "switching.min_dwell": 3}), 6000)
    assert min(times) == 3
    assert np.mean(times) == pytest.approx(6, rel=0.1)


def test_noise_has_the_size_asked_for(simulate):
    simulation = simulate({"noise.process": 0.1, "noise.sensor": 0.3})
    pairs = [
        simulation.step(np.zeros(1)) or (simulation.plant.state[0], simulation.measure()[0])
        for _ in range(4000)
    ]
    true, measured = np.array(pairs[20:]).T
    assert true.std() == pytest.approx(0.1 / np.sqrt(0.75), rel=0.1)
    assert (measured - true).std() == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("A: [[-0.5]]", "A: [[1, 2]]", "A of mode 7 must be 1 x 1, but is 1 x 2"),
        ("B: [[1]]", "B: [[.nan]]", "not finite"),
        ("id: 7", "id: 4", "no other mode has"),
        ("dt: 1e-1", "", "needs the keys"),
    ],
)
def test_a_wrong_plant_file_names_its_fault(tmp_path, old, new, cause):
    (tmp_path / "own.yaml").write_text(OWN.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_plant(str(tmp_path / "own.yaml"))


def test_the_cessnas_faults_weaken_the_right_surface():
    pytest.importorskip("jsbsim", reason="needs the extra 'cessna'")

    def response(mode, u):
        plant = Simulation(settings_for("simulator", {"plant": "cessna", "kick.size": 0})).plant
        plant.step(np.array(u), mode)
        return plant.state

    assert response(2, [0.5, 0])[1] / response(1, [0.5, 0])[1] == pytest.approx(0.4, abs=0.03)
    assert response(3, [0, 0.5])[2] / response(1, [0, 0.5])[2] == pytest.approx(0.3, abs=0.03)


def test_with_an_output_matrix_only_its_rows_are_measured(tmp_path):
    path = Path(__file__).parents[1] / "formats" / "plant_2.yaml"
    given = {"plant": str(path), "kick.size": [1, 2], "noise.sensor": [0]}
    simulation = Simulation(settings_for("simulator", given))
    position, speed = simulation.plant.state
    simulation.step(np.zeros(1))
    assert simulation.measure() == pytest.approx([position + 0.05 * speed])
    for old, new, cause in [("format: 2", "", "format: 2"), ("C: [[1.0, ", "C: [[", "any x 2")]:
        (tmp_path / "own.yaml").write_text(path.read_text().replace(old, new))
        with pytest.raises(InputError, match=cause):
            load_plant(str(tmp_path / "own.yaml"))


def test_the_arm_rests_at_its_trim_and_its_torque_lags():
    pytest.importorskip("mujoco", reason="needs the extra 'arm'")
    arm = Arm(rates=True)
    for mode in arm.modes:
        arm.reset(mode=mode)
        for _ in range(50):
            y = arm.step(arm.trim(mode), mode)
        assert y == pytest.approx(arm.setpoint, abs=1e-6)
    assert (arm.trim(2) > arm.trim(1) + 1).all()
    lagging, prompt = (Arm(lag, True).step(arm.trim(1) + 5, 1)[3] for lag in (0.012, 0.0))
    assert lagging / prompt == pytest.approx(1 - 1.2 * (1 - np.exp(-1 / 1.2)), abs=0.05)

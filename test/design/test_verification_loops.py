from dataclasses import replace

import numpy as np
import pytest
from lagged_plants import fly_mass, mass_design
from memory_designs import DT, Spring, spring_design

from rectify_ros import NotInformativeError, from_arrays, rectify, verify
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.model import ModeModel


@pytest.fixture
def design():
    found = mass_design()
    assert found.memory and found.grade == "validated"
    return found


@pytest.mark.parametrize(
    "flight",
    [
        {"seed": 0, "design": None},
        {"design": None},
        {"design": None, "noise": 1e-2},
        {"design": None, "gust": 0.5},
        {},
        {"dither": 0, "start": 1},
        {"dither": 0, "start": 1, "gust": 0.3},
    ],
    ids=str,
)
def test_the_same_plant_passes(design, flight):
    verdict = verify(design, fly_mass(**{"seed": 1, "design": design, **flight}))
    assert verdict.passed and verdict.modes[0].status == "consistent"
    assert verdict.modes[0].noisier or "noise" not in flight
    assert "validated decay" in verdict.lines()[0] and "certif" not in " ".join(verdict.lines())


@pytest.mark.parametrize("flown", [False, True])
@pytest.mark.parametrize("change", [{"gain": -1}, {"gain": 25}, {"late": 8}], ids=str)
def test_a_plant_on_which_the_loop_diverges_refutes_it(design, change, flown):
    closed = fly_mass(design=design, dither=0, start=1, **change)
    assert np.abs(closed.x).max() > 100
    verdict = verify(design, closed if flown else fly_mass(seed=1, **change))
    assert not verdict.passed and "unstable" in verdict.modes[0].reason


def test_a_much_slower_loop_refutes_it(design):
    verdict = verify(design, fly_mass(seed=1, gain=0.05, dither=10))
    assert "slower" in verdict.modes[0].reason and not verdict.passed


def test_a_changed_plant_fails_although_its_loop_is_stable(design):
    reason = verify(design, fly_mass(seed=1, gain=1.5)).modes[0].reason
    assert "has changed" in reason and "still stable" in reason


def test_a_crash_after_a_few_steps_is_evidence(design):
    assert not verify(design, fly_mass(20, design=design, gain=-10, start=1)).passed


@pytest.mark.parametrize(
    ("flight", "words"), [({"steps": 12}, "too few"), ({"dither": 0, "noise": 0}, "too little")]
)
def test_a_short_or_still_log_settles_nothing(design, flight, words):
    with pytest.raises(NotInformativeError, match=words):
        verify(design, fly_mass(seed=1, **flight))


def test_a_decimated_design_is_checked_on_open_and_closed_loop_logs():
    design = mass_design(decimate=2)
    assert verify(design, fly_mass(seed=1)).passed
    assert verify(design, fly_mass(seed=1, design=design)).passed
    assert not verify(design, fly_mass(seed=1, gain=-1)).passed


def test_an_exact_design_with_memory_is_held_to_its_decay():
    design = rectify(fly_mass(290, noise=0))
    assert design.memory and design.grade == "certified"
    assert verify(design, fly_mass(290, seed=1, noise=0)).passed
    assert verify(design, fly_mass(290, seed=1)).modes[0].noisier
    assert verify(design, fly_mass(290, seed=1)).passed
    assert not verify(design, fly_mass(290, seed=1, noise=0, gain=0.9)).passed


def test_a_design_with_memory_and_no_model_is_judged_by_its_loop():
    design = spring_design()
    bare = replace(design, modes=tuple(replace(entry, model=None) for entry in design.modes))
    plant, u, y = Spring(), np.random.default_rng(0).standard_normal((200, 1)), []
    for row in u:
        y.append(plant.measure())
        plant.step(row, 1)
    assert verify(bare, from_arrays(y, u, dt=DT)).passed
    assert not verify(bare, from_arrays(y, -u, dt=DT)).passed


def test_modes_that_are_stable_alone_fail_if_their_switching_is_not():
    def plants(coupling):
        return {1: np.array([[0.5, coupling], [0, 0.5]]), 2: np.array([[0.5, 0], [coupling, 0.5]])}

    def log(coupling):
        rng, x, rows = np.random.default_rng(0), np.zeros(2), []
        for k in range(800):
            rows.append((x, u := rng.standard_normal(2), mode := 1 + k // 200 % 2))
            x = plants(coupling)[mode] @ x + 3 * u + rng.standard_normal(2)
        return from_arrays(*map(np.array, zip(*rows, strict=True)), dt=1.0)

    none, B = np.zeros((2, 2)), 3 * np.eye(2)
    modes = tuple(
        ModeDesign(
            q, none, np.zeros(2), np.zeros(0), model=ModeModel(q, A, B, none, np.zeros((1, 4)))
        )
        for q, A in plants(0.5).items()
    )
    design = Design("lmi", 1.0, 0.85, np.zeros(2), np.eye(2), None, modes)
    assert verify(design, log(0.5)).passed
    assert "taking turns" in verify(design, log(0.95)).modes[0].reason

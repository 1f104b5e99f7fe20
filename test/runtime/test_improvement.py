from dataclasses import replace

import numpy as np
import pytest
from memory_designs import DT, SETPOINT, TRIMS, Spring, spring_design

from rectify_ros.runtime.improvement import compare

WEIGHTS = {"state_weights": np.ones(1), "input_weights": np.ones(1)}
BEST = spring_design(**WEIGHTS)


def flown_cost(design):
    total = 0.0
    for mode, trim in TRIMS.items():
        plant, law = Spring(), design.controller()
        for k in range(3000):
            y = plant.measure()
            if k % round(design.dt / DT) == 0:
                u = law.step(y, mode)
            total += (y[0] - SETPOINT) ** 2 + (u[0] - trim) ** 2
            plant.step(u, mode)
    return total


@pytest.mark.parametrize(("stride", "memory"), [(1, 1), (1, 3), (2, 1)])
def test_the_stated_share_is_that_on_the_true_plant_whatever_the_memory_and_rate(stride, memory):
    old = spring_design(stride, effort=100.0, memory=memory)
    better, reason = compare(old, BEST, BEST if stride == 1 else spring_design(stride))
    share = float(reason.split("costs ")[1].split()[0])
    assert better and share == pytest.approx(flown_cost(BEST) / flown_cost(old), abs=0.03)


def test_a_slight_gain_is_not_offered():
    assert not compare(spring_design(effort=1.5), BEST, BEST)[0]


def test_a_grade_is_given_up_only_for_half_the_cost_and_won_for_none():
    fair, poor = (spring_design(effort=effort, grade="certified") for effort in (8.0, 1e3))
    assert compare(replace(fair, grade="validated"), BEST, BEST)[0]
    assert not compare(fair, BEST, BEST)[0]
    assert not compare(replace(fair, grade="validated"), replace(BEST, dwell_time=1.0), BEST)[0]
    assert compare(poor, BEST, BEST)[0]
    assert compare(BEST, replace(BEST, grade="certified"), BEST)[0]


def test_margins_are_not_traded_for_cost():
    eager = spring_design(3, 1e-6, state_weights=np.ones(1), input_weights=np.full(1, 1e-6))
    better, reason = compare(spring_design(3), eager, eager)
    assert not better and "margins" in reason and "costs 0." in reason


def test_a_design_that_the_newest_models_refute_gives_way():
    old = replace(BEST, modes=tuple(replace(q, F=-q.F) for q in BEST.modes), grade="certified")
    assert compare(old, BEST, BEST) == (True, "the earlier design is unstable on the newest models")

import dataclasses

import numpy as np
import pytest
from truth import record

from rectify_ros.data.persistency import Persistency, assess
from rectify_ros.plants.linear import load_plant

UAV = load_plant("uav")


def switching_experiment(seed, rows):
    rng = np.random.default_rng(seed)
    base = record(load_plant("random6"), samples=rows, length=rows, seed=seed)
    return dataclasses.replace(
        base,
        t=base.t[:rows],
        x=rng.standard_normal((rows, 6)),
        u=base.u[:rows],
        mode=1 + np.cumsum(rng.random(rows) < 0.2) % 3,
        fragment=np.cumsum(rng.random(rows) < 0.05),
    )


def by_definition(experiment, mode):
    """Fragments, transitions and both ranks, from the matrices written out in full."""
    steps = experiment.transitions(mode)
    runs = np.split(steps.rows, np.flatnonzero(np.diff(steps.rows) != 1) + 1)
    order = experiment.state_size + 1
    windows = [
        experiment.u[run[k : k + order]].ravel()
        for run in runs
        for k in range(len(run) - order + 1)
    ]
    hankel = np.linalg.matrix_rank(np.array(windows)) if windows else 0
    return len(runs), len(steps.rows), hankel, np.linalg.matrix_rank(np.vstack([steps.X, steps.U]))


@pytest.mark.parametrize("seed", range(6))
def test_live_and_bulk_agree_with_the_definition(seed):
    experiment = switching_experiment(seed, rows=90 * (seed + 1))
    live = Persistency(6, 2, experiment.modes)
    rows = zip(experiment.x, experiment.u, experiment.mode, experiment.fragment, strict=True)
    for k, row in enumerate(rows):
        live.add(*row)
        if seed % 2 and k % 5 == 0:
            live.status()
    for status in (*live.status(), *assess(experiment)):
        found = (status.fragments, status.transitions, status.hankel_rank, status.rank)
        assert found == by_definition(experiment, status.mode)


def test_short_fragments_suffice_without_a_hankel_column():
    status = assess(record(UAV, samples=30, length=3))[0]
    assert (status.hankel_rank, status.hankel_needed) == (0, 40)
    assert status.informative and status.missing == ""


def test_units_do_not_matter():
    experiment = record(UAV)
    scaled = dataclasses.replace(experiment, x=experiment.x * np.logspace(-9, 9, 7))
    for plain, other in zip(assess(experiment), assess(scaled), strict=True):
        assert other.informative
        assert other.condition == pytest.approx(plain.condition)


@pytest.mark.parametrize(
    ("field", "column", "value", "words"),
    [
        ("u", 2, lambda e: 0.0, "Input u3 never moves"),
        ("u", 2, lambda e: 2 * e.u[:, 0], "inputs u1, u3 move in step"),
        ("u", 1, lambda e: e.x[:, 0] - e.x[:, 3], "state determines the input u2"),
        ("x", 1, lambda e: -e.x[:, 4], "states x2, x5 are tied"),
    ],
)
def test_what_is_missing_names_the_channels(field, column, value, words):
    experiment = record(UAV)
    getattr(experiment, field)[:, column] = value(experiment)
    status = assess(experiment)[0]
    assert (status.rank, status.informative) == (11, False)
    assert words in status.missing


def test_feedback_with_rounding_as_its_only_excitation_gets_advice():
    experiment = record(UAV)
    experiment.u[:, 1] = np.round(0.7 * experiment.x[:, 0], 6)
    assert "state x1 and input u2 move almost in step" in assess(experiment)[0].advice


def test_too_few_and_no_transitions():
    assert "at least 7 more" in assess(record(UAV, samples=5))[0].missing
    (status,) = Persistency(2, 1, [4]).status()
    assert (status.mode, status.rank, status.informative) == (4, 0, False)
    assert "no transition" in status.missing

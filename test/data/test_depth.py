import numpy as np
import pytest

from rectify_ros.data.depth import assess_with_memory
from rectify_ros.data.experiment import Experiment
from rectify_ros.data.persistency import assess

RANDOM = np.random.default_rng(0).standard_normal((2, 2000))


def spring(u, length=10**6, noise=0.0, gain=0.0):
    """A plant of second order of which one state is measured, in fragments of `length` rows."""
    x, rows = np.ones(2), []
    for k, dither in enumerate(u):
        rows.append([x[0] + noise * RANDOM[1, k], dither + gain * x[0]])
        x = np.array([[0.9, 0.3], [-0.3, 0.9]]) @ x + [0.0, rows[-1][1]]
    k, (y, u) = np.arange(len(u)), np.hsplit(np.array(rows), 2)
    return Experiment(0.1 * k, y, u, 0 * k + 1, k // length, 0.1, ("y",), ("u",))


def status(experiment, memory):
    return assess_with_memory(experiment, memory)[0][0]


def support(experiment):
    return assess_with_memory(experiment, None)[1][1]


@pytest.mark.parametrize("memory", [None, 0])
def test_without_memory_the_status_is_the_plain_one(memory):
    experiment = spring(RANDOM[0])
    assert assess_with_memory(experiment, memory)[0] == assess(experiment)


@pytest.mark.parametrize(("noise", "rank"), [(0.0, 7), (0.01, 10)])
def test_measurements_that_exact_data_ties_to_the_past_need_no_rank(noise, rank):
    found = status(spring(RANDOM[0], 50, noise), 4)
    assert (found.rank, found.rank_needed, found.informative) == (rank, rank, True)
    assert (found.fragments, found.transitions) == (40, 40 * 45)
    assert found.hankel_rank == found.hankel_needed == 10


def test_short_fragments_limit_the_memory():
    experiment = spring(RANDOM[0], 5)
    assert status(experiment, 3).informative
    assert "longer fragments" in status(experiment, 4).missing
    assert support(experiment).memory == 3
    assert "the longest has 4" in support(experiment).advice


def test_few_rows_limit_the_memory_and_the_advice_lifts_that():
    found = support(spring(RANDOM[0, :30]))
    assert found.memory == 3 and "record 5 more" in found.advice
    assert support(spring(RANDOM[0, :35])).memory == 4


def test_one_sine_under_feedback_serves_little_memory():
    experiment = spring(np.sin(0.7 * np.arange(300)), gain=-0.1)
    assert support(experiment).memory == 1
    assert status(experiment, 1).informative
    assert "add independent dither" in status(experiment, 2).missing


def test_held_dither_serves_any_memory():
    assert support(spring(np.repeat(RANDOM[0, :100], 20))).memory == 30

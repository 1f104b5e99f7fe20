import numpy as np
import pytest

from rectify_ros.runtime.sampling import Pace, Sampler


def sampled(instants, dt=0.1):
    sampler, taken = Sampler(dt), []
    for instant in instants:
        if not sampler.wait(instant):
            sampler.take(instant)
            taken.append(instant)
    return np.array(taken)


def test_a_state_at_the_sample_time_is_never_passed_over_whatever_its_jitter():
    instants = 0.1 * np.arange(500) + np.random.default_rng(0).uniform(0, 0.04, 500)
    instants[100] += 0.055
    assert len(sampled(instants)) == 500


@pytest.mark.parametrize("ratio", [2, 2.5, 5, 7.4, 50])
def test_a_fast_state_is_sampled_at_dt_on_average(ratio):
    intervals = np.diff(sampled(np.arange(int(200 * ratio)) * 0.1 / ratio))[5:]
    assert intervals.mean() == pytest.approx(0.1, rel=0.06)
    assert np.abs(intervals - 0.1).max() < 0.1 / ratio


def test_a_plant_that_waits_is_told_from_one_that_runs_free():
    sampler, now, held = Sampler(0.1), 0.0, 0
    for _ in range(3000):
        delay = sampler.wait(now)
        sampler.take(now)
        now, held = now + delay + 0.001, held + (delay > 0)
    assert sampler.lockstep
    assert held == 3
    taken = 0
    for instant in now + 0.01 * np.arange(1500):
        if not sampler.wait(instant):
            sampler.take(instant)
            taken += instant > now + 5
    assert not sampler.lockstep
    assert taken == pytest.approx(100, abs=2)


@pytest.mark.parametrize(("period", "fits"), [(0.1, 1), (0.02, 1), (0.2, 0), (0.07, 0), (0.104, 1)])
def test_a_rate_is_reported_unless_it_or_a_multiple_matches(period, fits):
    pace = Pace(0.1)
    for k in [*range(10), *range(40, 50)]:
        pace.add(k * period)
    assert (pace.mismatch == "") == fits

"""Steps in which the plant was still on an earlier input, which only the next state shows."""

import numpy as np
import pytest
from topic_events import DT, aligner_for, feed, starts, steady, without

from rectify_ros.data.fragments import Fragments, Sample


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_an_input_that_was_sent_in_time_but_acted_late_is_left_out(noise):
    random = np.random.default_rng(2)
    events, x, applied, late = [("mode", -1.0, 1)], 1.0, 0.0, []
    for k in range(2000):
        u = (-1) ** k * random.uniform(0.2, 1)
        events += [("state", k * DT, x), ("input", k * DT + 0.01, u)]
        if k > 40 and random.random() < 0.05 and abs(u - applied) > 0.2:
            late.append(x)
        else:
            applied = u
        x = 0.8 * x + applied + 3 + noise * random.standard_normal()
    kept = starts(feed(aligner_for(), events))
    assert len(late) > 50
    assert not set(late) & set(kept)
    assert len(kept) >= 1990 - len(late)


@pytest.mark.parametrize("seed", range(10))
def test_the_first_steps_of_a_fast_plant_wait_for_that_test(seed):
    random, dt = np.random.default_rng(seed), 0.002
    events, x, applied, late = [("mode", -1.0, 1)], 1.0, 0.0, []
    for k in range(200):
        u = (-1) ** k * random.uniform(0.2, 1)
        events += [("state", k * dt, x), ("input", (k + 0.1) * dt, u)]
        if k in (1 + seed, 12):
            late.append(x)
        else:
            applied = u
        x = 0.8 * x + applied
    kept = starts(feed(aligner_for(dt=dt), events))
    assert not set(late) & set(kept)
    assert len(kept) == 196


@pytest.mark.parametrize(("dt", "kept"), [(0.002, 0), (0.1, 4)])
def test_untested_steps_are_in_doubt_where_a_fast_loop_has_been_late(dt, kept):
    events = [*without(steady(), "input", 103), ("input", 0.38, 103)]
    scaled = [(topic, time * dt / DT, value) for topic, time, value in events]
    assert len(starts(feed(aligner_for(dt=dt), scaled))) == kept


def test_a_fit_of_few_steps_clears_none_where_a_fast_loop_has_been_late():
    dt, sent = 0.002, np.random.default_rng(0).uniform(-1, 1, 17)
    events, x = [("mode", -1.0, 1)], 1.0
    for k, u in enumerate(sent):
        events += [("state", k * dt, x), ("input", (k + (0.1 if k else 0.9)) * dt, u)]
        x = 0.8 * x + u
    assert starts(feed(aligner_for(dt=dt), events)) == []


def test_a_late_input_is_noticed_when_it_is_the_largest_change_so_far():
    sent = np.r_[np.random.default_rng(0).uniform(-1, 1, 100), 30.0, 0.0, 0.0, 0.0]
    events, x, states = [("mode", -1.0, 1)], 1.0, []
    for k, u in enumerate(sent):
        events += [("state", k * DT, x), ("input", k * DT + 0.01, u)]
        states.append(x)
        x = 0.8 * x + (sent[99] if k == 100 else u)
    assert starts(feed(aligner_for(), events)) == [*states[:100], states[101]]


def test_no_step_is_recorded_while_the_plant_hears_nothing():
    sent = np.random.default_rng(4).uniform(-1, 1, 500)
    events, x, states = [("mode", -1.0, 1)], 1.0, []
    for k, u in enumerate(sent):
        events += [("state", k * DT, x), ("input", k * DT + 0.01, u)]
        states.append(x)
        x = 0.99 * x + (sent[199] if 200 <= k < 400 else u)
    assert starts(feed(aligner_for(), events)) == states[:200] + states[400:498]


def test_a_waiting_step_is_tested_against_an_input_that_has_long_been_stuck():
    """Mode 2 begins just before the plant, deaf for 40 steps by then, hears again."""
    dt, sent = 0.002, np.random.default_rng(4).uniform(-1, 1, 300)
    events, x, states = [("mode", -1.0, 1), ("mode", 139.9 * dt, 2)], 1.0, []
    for k, u in enumerate(sent):
        events += [("state", k * dt, x), ("input", (k + 0.1) * dt, u)]
        states.append(x)
        x = 0.9 * x + (5.0 if 99 <= k < 142 else u)
    events = [*without(events, "input", sent[99]), ("input", 99.1 * dt, 5.0)]
    kept = starts(feed(aligner_for(dt=dt, **{"mode.announced": True}), events))
    assert kept == states[:100] + states[142:298]


def test_other_misfits_are_recorded_for_the_designer_to_see():
    random = np.random.default_rng(2)
    events, x = [("mode", -1.0, 1)], 1.0
    for k in range(500):
        u = random.uniform(-1, 1)
        events += [("state", k * DT, x), ("input", k * DT + 0.01, u)]
        x = 0.8 * x + u + 0.01 * random.standard_normal() + 20 * (k % 50 == 49)
    assert len(starts(feed(aligner_for(), events))) == 498


@pytest.mark.parametrize(("delay", "hold"), [(1, 1), (1, 4), (1, 20), (2, 6)])
def test_a_plants_own_delay_is_not_hidden(delay, hold):
    sent = np.repeat(np.random.default_rng(3).uniform(-1, 1, 610), hold)
    events, x = [("mode", -1.0, 1)], 1.0
    for k in range(600):
        events += [("state", k * DT, x), ("input", k * DT + 0.01, sent[k + delay])]
        x = 0.8 * x + sent[k]
    assert len(starts(feed(aligner_for(), events))) == 598


@pytest.mark.parametrize(("pole", "hold"), [(0.0, 5), (0.3, 5), (0.3, 20), (0.8, 20)])
def test_the_steps_that_show_a_lag_on_one_input_are_kept(pole, hold):
    random, doubts, rows = np.random.default_rng(0), [], []
    fragments = Fragments({"state_size": 2, "input_size": 2, "modes": [1], "dt": DT}, doubts.append)
    inputs = np.transpose([np.repeat(random.uniform(-1, 1, 600), h)[:600] for h in (hold, 3)])
    x, force, last = np.zeros(2), 0.0, None
    for k, u in enumerate(inputs):
        seen, earlier = x + 1e-3 * random.standard_normal(2), inputs[max(k - 16, 0) : k].tolist()
        sample = Sample(k * DT, k * DT, 1, seen.tolist(), u.tolist(), earlier)
        rows += fragments.add(last, sample) if last else []
        x, force, last = 0.9 * x + [force, u[1]], pole * force + (1 - pole) * u[0], sample
    assert not doubts and len(rows) == 600

"""Pairing states, inputs and modes by their times."""

from itertools import pairwise
from types import SimpleNamespace as Message

import numpy as np
import pytest
from topic_events import DT, aligner_for, feed, starts, steady, without

from rectify_ros.data.signals import Delivery
from rectify_ros.runtime.alignment import HOLD
from rectify_ros.runtime.sampling import Sampler


def test_clean_topics_give_one_fragment():
    rows = feed(aligner_for(), steady())
    assert [tuple(row) for row in rows] == [(k, 0, 1, [k], [100 + k]) for k in range(7)]


@pytest.mark.parametrize(
    ("events", "kept", "reason"),
    [
        (without(steady(), "state", 3), [0, 4, 5], "changed during"),
        (without(without(steady(), "state", 3), "input", 103), [0, 1, 4, 5], "not dt apart"),
        (without(steady(), "input", 103), [0, 1, 4, 5], "no input"),
        ([*without(steady(), "input", 103), ("input", 0.38, 103)], [0, 1, 4, 5], "late"),
        ([*steady(), ("input", 0.32, 7)], [0, 1, 4, 5], "changed during"),
        ([*without(steady(), "state", 3), ("state", 0.3, np.nan)], [0, 1, 4, 5], "not finite"),
        ([*without(steady(), "state", 3), ("state", 0.3, 3, 1)], [0, 1, 3, 4, 5], "state message"),
        ([*steady(), ("mode", 0.301, 2)], [0, 1, 2, 4, 5], "switched"),
        ([*steady(), ("mode", 0.399, 2)], [0, 1, 2, 4, 5], "switched"),
        ([*steady(), ("mode", 0.399, 9)], [0, 1, 2], "not one of"),
        ([*steady(), ("mode", 0.35, 1, 1)], [4, 5], "mode message was lost"),
        ([*without(steady(), "mode", 1), ("mode", 0.25, 1)], [3, 4, 5], "unknown"),
    ],
)
def test_any_doubt_ends_the_fragment(events, kept, reason):
    aligner = aligner_for()
    rows = feed(aligner, events)
    assert starts(rows) == kept
    assert all(row.u[0] == 100 + row.x[0] for row in rows)
    assert any(reason in text for text in aligner.doubts)


def test_an_announced_switch_keeps_the_fragment():
    rows = feed(aligner_for(**{"mode.announced": True}), [*steady(), ("mode", 0.399, 2)])
    assert [(row.fragment, row.mode) for row in rows] == [(0, 1)] * 4 + [(0, 2)] * 3


def test_nothing_is_recorded_before_the_plant_listens():
    aligner = aligner_for()
    aligner.heard_since = 0.25
    assert starts(feed(aligner, steady())) == [3, 4, 5]


def test_a_held_input_counts_only_if_the_plant_is_said_to_hold_it():
    events = [event for event in steady() if event[0] != "input" or event[2] in (100, 104)]
    assert not feed(aligner_for(), events)
    rows = feed(aligner_for(**{"input.held": True}), events)
    assert [row.u[0] for row in rows] == [100] * 4 + [104] * 3


def test_a_fast_state_is_sampled_where_the_controller_answered():
    states = [("state", k * DT / 5, k) for k in range(60)]
    inputs = [("input", k * DT / 5 + 0.002, 100 + k) for k in range(7, 60, 5)]
    rows = feed(aligner_for(), [("mode", -1.0, 1), *states, *inputs])
    assert [(row.x[0], row.u[0]) for row in rows] == [(k, 100 + k) for k in range(7, 59, 5)]
    assert {row.fragment for row in rows} == {0}


def states_in_each_step(instants):
    """Let a controller sample unstamped states, and count them in each step that is recorded."""
    sampler, events = Sampler(DT), [("mode", -1.0, 1)]
    for k, instant in enumerate(instants):
        events.append(("state", instant, k))
        if not sampler.wait(instant):
            sampler.take(instant)
            events.append(("input", instant + DT / 100, k))
    rows = feed(aligner_for(), events)
    return [b.x[0] - a.x[0] for a, b in pairwise(rows) if a.fragment == b.fragment]


@pytest.mark.parametrize("substeps", [4, 5, 8])
def test_a_fast_plant_whose_clock_slips_gives_no_step_that_is_a_state_short(substeps):
    """For a while each tick is late, so that one state fewer takes just dt."""
    intervals = np.full(100 * substeps, DT / substeps)
    intervals[40 * substeps : 45 * substeps] = DT / (substeps - 1)
    counts = states_in_each_step(np.cumsum(intervals))
    assert set(counts) == {substeps} and len(counts) >= 88


@pytest.mark.parametrize(("ratio", "counts"), [(3.3, {3}), (3.7, {4}), (4.4, {4}), (9.5, {9, 10})])
def test_a_rate_that_nearly_fits_loses_no_steps_and_gives_even_ones(ratio, counts):
    recorded = states_in_each_step(np.arange(400) * DT / ratio)
    assert set(recorded) == counts and sum(recorded) >= 400 - 4 * ratio


def test_an_input_that_changes_between_samples_gives_no_row():
    states = [("state", k * DT / 5, k) for k in range(60)]
    inputs = [("input", k * DT / 5 + 0.002, k) for k in range(60)]
    assert not feed(aligner_for(), [("mode", -1.0, 1), *states, *inputs])


def test_stamps_pair_messages_that_came_in_a_burst_and_survive_a_jump_back():
    aligner = aligner_for(
        modes=[1],
        **{f"{name}.stamp": "timestamp" for name in ("state", "input")},
        **{f"{name}.stamp_unit": "us" for name in ("state", "input")},
    )
    events = []
    for k, step in enumerate([50, 51, 52, 53, 54, 1, 2, 3, 4, 5]):
        for topic, value, sent in (("state", k, 0.0), ("input", 100 + k, 0.0005)):
            message = Message(data=np.array([float(value)]), timestamp=step * 100_000)
            events.append((topic, k * 0.001 + sent, message))
    rows = feed(aligner, events)
    assert starts(rows) == [0, 1, 2, 3, 5, 6, 7]
    assert all(row.u[0] == 100 + row.x[0] for row in rows)
    assert np.diff([row.step for row in rows]).min() >= 1


def test_the_state_may_come_from_two_topics_and_carry_the_mode():
    aligner = aligner_for(
        state_size=2,
        **{
            "state.topic": ["a", "b"],
            "state.fields": ["b:y", "a:y"],
            "mode.topic": "a",
            "mode.field": "q",
        },
    )
    events = [event for event in steady() if event[0] == "input"]
    events += [("a", k * DT, Message(y=k, q=1 + (k > 2))) for k in range(8)]
    events += [("b", k * DT + 0.002, Message(y=-k)) for k in range(8) if k != 6]
    signals = {signal.topic: signal for signal in aligner.wiring.signals}
    for topic, time, value in sorted(events, key=lambda event: event[1]):
        message = Message(data=np.array([float(value)])) if topic == "input" else value
        aligner.add(signals[topic], Delivery(message, time, time))
    expected = [(1 + (k > 2), [-k, k], [100 + k]) for k in range(5)]
    assert [tuple(row[2:]) for row in aligner.release()] == expected


def test_inputs_do_not_pile_up_while_the_state_is_silent():
    aligner = aligner_for()
    for k in range(5000):
        message = Message(data=np.array([1.0]))
        aligner.add(aligner.wiring.input, Delivery(message, k * DT, k * DT))
        assert not list(aligner.release(k * DT - HOLD))
    assert len(aligner._inputs[0].queue) < 100


@pytest.mark.parametrize("seed", range(20))
def test_no_wrong_pair_under_random_drops_delays_and_switches(seed):
    """The plant applies, at each tick, the last input that has reached it."""
    random = np.random.default_rng(seed)
    sent = [(k * DT + random.exponential(0.25 * DT), 1000 + k) for k in range(400)]
    sent.sort()
    modes = 1 + np.cumsum(random.random(400) < 0.15) % 2
    complete = {
        "state": [(k * DT, k) for k in range(400)],
        "input": sent,
        "mode": [(k * DT + random.choice([-1e-4, 1e-4]), int(modes[k])) for k in range(400)],
    }
    events = []
    for topic, messages in complete.items():
        lost = 0
        for time, value in messages:
            if random.random() < 0.04:
                lost += 1
            else:
                events.append((topic, time, value, lost))
                lost = 0
    rows = feed(aligner_for(), events)
    assert len(starts(rows)) > 40
    for row, following in pairwise(rows):
        if row.fragment == following.fragment:
            k = int(row.x[0])
            applied = [value for time, value in sent if time < (k + 1) * DT][-1]
            assert (following.x[0], row.mode, row.u[0]) == (k + 1, modes[k], applied)


def test_steps_are_recorded_only_while_enabled():
    switches = [
        ("go", t, Message(data=on)) for t, on in ((0.05, True), (0.35, False), (0.45, True))
    ]
    aligner = aligner_for(**{"enable.topic": "go"})
    assert starts(feed(aligner, [*steady(10), *switches])) == [1, 5, 6, 7]
    assert any("not enabled" in reason for reason in aligner.doubts)


def test_inputs_on_several_topics_make_one_row_and_a_missing_one_none():
    aligner = aligner_for(
        input_size=2, **{"input.topic": ["a", "b"], "input.fields": ["b:data", "a:data"]}
    )
    events = [event for event in steady() if event[0] != "input"]
    events += [("a", k * DT + 0.01, Message(data=float(k))) for k in range(8)]
    events += [("b", k * DT + 0.02, Message(data=-1.0 * k)) for k in range(8) if k != 3]
    rows = feed(aligner, events)
    assert starts(rows) == [0, 1, 4, 5] and all(row.u == [-row.x[0], row.x[0]] for row in rows)


def test_steps_of_two_and_three_periods_are_not_recorded_as_two_and_a_half():
    aligner, period = aligner_for(), DT / 2.5
    states = [("state", k * period, k) for k in range(100)]
    inputs = [("input", k * period + 0.001, k) for k in range(100) if k % 5 in (0, 2)]
    assert not feed(aligner, [("mode", -1.0, 1), *states, *inputs])
    assert "publish at 20 Hz or 30 Hz, or set dt to 0.08 s or 0.12 s" in aligner.pace.mismatch


@pytest.mark.parametrize(("state_origin", "input_origin"), [(0, 1e9), (1e9, 0), (-0.3, 0)])
def test_stamps_from_two_clocks_give_way_to_the_order_of_sending(state_origin, input_origin):
    aligner = aligner_for(**{"state.stamp": "t", "input.stamp": "t"})
    events = [("mode", -1.0, 1)]
    for topic, time, value in steady()[1:]:
        stamp = time + (state_origin if topic == "state" else input_origin)
        events.append((topic, time, Message(data=np.array([float(value)]), t=stamp)))
    rows = feed(aligner, events)
    assert [(row.x[0], row.u[0]) for row in rows] == [(k, 100 + k) for k in range(7)]

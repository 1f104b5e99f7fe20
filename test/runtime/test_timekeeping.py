import pytest

from rectify_ros.data.signals import Reading
from rectify_ros.runtime.timekeeping import StampWatch, coarse_clock, staleness


@pytest.mark.parametrize(
    ("speed", "origin", "said"),
    [
        (1, -0.02, ""),
        (1, -1e9, ""),
        (0.3, -1e9, "0.3 times the speed"),
        (1e6, 0, "state.stamp_unit"),
        (0, 0, "stand still"),
        (1, -0.5, "0.5 s behind"),
        (1, 2, "2 s ahead of"),
    ],
)
def test_stamps_that_do_not_keep_time_are_named(speed, origin, said):
    watch = StampWatch(0.05)
    for k in range(6):
        watch.add(Reading(0, 1e9 + k / 2, 0, 1e9 + origin + speed * k / 2, [0.0]))
    assert said in watch.problem and bool(said) == bool(watch.problem)


@pytest.mark.parametrize(
    ("stamp", "now", "said"),
    [(9.1, 0, ""), (9.0, 0, "repeat"), (8.9, 0, "out of order"), (1.0, 0, ""), (9.1, 2, "later")],
)
def test_an_old_state_is_skipped_but_a_restarted_clock_is_followed(stamp, now, said):
    reason = staleness(Reading(0, 0, 0, stamp, [0.0]), Reading(0, 0, 0, 9.0, [1.0]), now, 1, 0.1)
    assert said in reason and bool(said) == bool(reason)


def test_a_clock_must_tick_once_in_a_step():
    assert "/clock at 20 Hz" in coarse_clock(0.1, 0.05) and not coarse_clock(0.05, 0.05)

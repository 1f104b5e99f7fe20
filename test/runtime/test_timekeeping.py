import pytest

from rectify_ros.data.signals import Reading
from rectify_ros.runtime.timekeeping import StampWatch, coarse_clock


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


def test_a_clock_must_tick_once_in_a_step():
    assert "/clock at 20 Hz" in coarse_clock(0.1, 0.05) and not coarse_clock(0.05, 0.05)

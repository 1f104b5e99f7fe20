"""Which ends of fragments are only a matter of timing."""

import numpy as np
import pytest
from sample_logs import DT, HEADER, fly, table

from rectify_ros.logs.read import from_arrays
from rectify_ros.logs.runs import run_mark


def late(seed=0):
    """A flight whose row 25 is stamped 0.7 of a step late."""
    flight = fly(seed=seed)
    flight.t[25] += 0.7 * DT
    return flight


def test_a_late_stamp_stumbles_twice(read):
    experiment = read(table(late().cells()))
    assert experiment.stumbles == (24, 25)
    assert experiment.fragment[23:28].tolist() == [0, 0, 1, 2, 2]


@pytest.mark.parametrize(
    ("jump", "stumbles"), [(1, (29,)), (5, (29,)), (6, ()), (200, ()), (-1.5, ()), (-30, ())]
)
def test_only_a_short_gap_forward_is_a_stumble(jump, stumbles):
    flight = fly()
    flight.t[30:] += jump * DT
    experiment = from_arrays(flight.x, flight.u, t=flight.t)
    assert experiment.stumbles == stumbles and experiment.fragment[-1] == 1


@pytest.mark.parametrize("column", [1, 2, 4], ids=["mode", "state", "input"])
def test_a_missing_value_is_no_stumble_and_moves_the_later_ones(read, column):
    rows = late().cells()
    rows[29][column] = ""
    del rows[45], rows[30]
    experiment = read(table(rows))
    assert experiment.t[list(experiment.stumbles)] / DT == pytest.approx([24, 25.7, 44])


def test_a_declared_fragment_or_run_is_no_stumble(read):
    rows = fly().cells()
    del rows[30]
    numbered = [[*row, k // 30] for k, row in enumerate(rows)]
    assert read(table(numbered, [*HEADER, "fragment"])).stumbles == ()
    marked = table(rows[:30]) + run_mark("b", same_plant=True) + table(rows[30:], None)
    assert read(marked).stumbles == ()
    assert read(table(rows)).stumbles == (29,)


def test_stumbles_keep_their_rows_among_several_flights(read):
    first, second = late(1).cells(), late(2).cells()
    assert read({"a.csv": table(first), "b.csv": table(second)}).stumbles == (24, 25, 84, 85)
    overlapping = read({"a.csv": table(first[:20]), "b.csv": table(first[5:])})
    assert overlapping.t[list(overlapping.stumbles)] / DT == pytest.approx([24, 25.7])
    assert read({"a.csv": table(first), "b.csv": table(first)}).stumbles == (24, 25)


def test_topics_stumble_with_their_own_inputs(read):
    flight = late()
    rows = flight.cells()
    experiment = read(
        {
            "state.csv": table([row[:4] for row in rows], HEADER[:4]),
            "input.csv": table([row[::4] for row in rows], HEADER[::4]),
        }
    )
    assert experiment.stumbles == (24, 25)
    np.testing.assert_array_equal(experiment.u, flight.u)

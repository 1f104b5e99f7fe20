"""Reading a stretch of a log."""

import numpy as np
import pytest
from sample_logs import DT, HEADER, fly, table, true_steps

from rectify_ros.errors import InputError

FLIGHT = fly()
ROWS = FLIGHT.cells()


def topics(rows):
    """One file a topic; the mode is sent only when it changes."""
    return {
        "state.csv": table([[row[0], *row[2:4]] for row in rows], ["t", "x1", "x2"]),
        "input.csv": table([row[::4] for row in rows], HEADER[::4]),
        "mode.csv": table([row[:2] for row in rows[::10]], HEADER[:2]),
    }


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table(ROWS), {}),
        (table(ROWS[::-1]), {}),
        (table([[f"{1.7e9 + float(row[0]):.2f}", *row[1:]] for row in ROWS]), {}),
        (table([[700 + 50 * k, *row[1:]] for k, row in enumerate(ROWS)]), {"time_unit": "ms"}),
        (table([row[1:] for row in ROWS], HEADER[1:]), {"dt": DT}),
    ],
    ids=["plain", "newest first", "since 1970", "milliseconds", "no time"],
)
def test_the_range_counts_from_the_first_row_and_holds_both_ends(read, text, options):
    experiment = read(text, start=0.6, stop=1.7, **options)
    np.testing.assert_array_equal(experiment.x, FLIGHT.x[12:35])
    assert true_steps(experiment) == 22
    assert experiment.rows_left_out == {"outside --from 0.6 --to 1.7": 37}


def test_either_end_may_be_open(read):
    np.testing.assert_array_equal(read(table(ROWS), start=2).x, FLIGHT.x[40:])
    np.testing.assert_array_equal(read(table(ROWS), stop=1).x, FLIGHT.x[:21])
    assert read(table(ROWS), start=0, stop=99).rows_left_out == {}


def test_topics_are_cut_together_and_an_earlier_mode_still_holds(read):
    experiment = read(topics(ROWS), start=0.6, stop=1.7)
    np.testing.assert_array_equal(experiment.x, FLIGHT.x[12:35])
    assert true_steps(experiment) == 22
    assert experiment.rows_left_out == {"outside --from 0.6 --to 1.7": 37 + 37 + 3}


def test_each_flight_is_cut_from_its_own_start(read):
    other = fly(seed=1)
    other.t += 100
    experiment = read({"a.csv": table(ROWS), "b.csv": table(other.cells())}, start=2)
    np.testing.assert_array_equal(experiment.x, np.vstack([FLIGHT.x[40:], other.x[40:]]))
    with pytest.raises(InputError, match=r"b\.csv has no sample within --from 2\b"):
        read({"a.csv": table(ROWS), "b.csv": table(other.cells()[:20])}, start=2)


def test_the_sample_time_is_that_of_the_range(read):
    flight = fly()
    flight.t[40:] = 2 + 0.2 * np.arange(20)
    assert read(table(flight.cells()), start=2).dt == 0.2


def test_no_step_bridges_rows_that_were_cut_out(read):
    rows = ROWS[:40] + fly(seed=1).cells()[21:]
    assert true_steps(read(table(ROWS[:30] + rows[40:]), stop=1)) == 20
    later = [[float(row[0]) + 1.05, *row[1:]] for row in fly(5, seed=1).cells()]
    experiment = read(table(ROWS[:21] + ROWS[50:] + later), stop=1.3)
    assert true_steps(experiment) == 24 and experiment.stumbles == ()


@pytest.mark.parametrize("files", [table, topics])
def test_stumbles_are_those_within_the_range(read, files):
    flight = fly()
    flight.t[[5, 25]] += 0.7 * DT
    assert read(files(flight.cells()), start=0.6).stumbles == (12, 13)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": 2, "stop": 1}, "--from 2 --to 1 is an empty range"),
        ({"stop": 0}, "--to 0 is an empty range"),
        ({"start": -1}, "cannot be -1"),
        ({"start": float("nan")}, "--from must be a number"),
        ({"stop": "2"}, "--to must be a number"),
        ({"start": 1.7e9}, "no sample within --from 1700000000. .* from 0 to 2.95 s"),
        ({"start": 1, "stop": 1.01}, "only one sample"),
    ],
)
def test_a_range_without_steps_is_refused(read, options, words):
    with pytest.raises(InputError, match=words):
        read(table(ROWS), **options)

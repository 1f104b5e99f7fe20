"""Several flights at once."""

import pytest
from sample_logs import HEADER, fly, table, true_steps

from rectify_ros.errors import InputError

FIRST, SECOND = fly(30, 1).cells(), fly(30, 2).cells()


def test_no_transition_leads_from_one_flight_into_the_next(read):
    later = [[round(float(row[0]) + 1.5, 2), *row[1:]][::-1] for row in SECOND]
    experiment = read({"a.csv": table(FIRST), "b.csv": table(later, HEADER[::-1])})
    assert (true_steps(experiment), experiment.rows_used) == (58, 60)
    assert len(experiment.sources) == 2


@pytest.mark.parametrize(
    ("a", "b"),
    [(FIRST, FIRST), (FIRST, FIRST[5:20]), (FIRST[10:], FIRST[:20]), (FIRST[:20], FIRST[10:])],
)
def test_samples_that_two_files_share_count_once(read, a, b):
    experiment = read({"a.csv": table(a), "b.csv": table(b)})
    assert true_steps(experiment) == 29
    assert experiment.rows_used + sum(experiment.rows_left_out.values()) == len(a) + len(b)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (table([[2 * float(row[0]), *row[1:]] for row in SECOND]), "0.05 s, but.*every 0.1 s"),
        (table(SECOND, ["t", "mode", "x1", "y", "u1"]), "states x1, x2, but .* has x1$"),
        (table(SECOND, ["t", "phase", "x1", "x2", "u1"]), "b.csv has no mode column"),
        (table([[row[0], "hover", *row[2:]] for row in SECOND]), "name their modes"),
    ],
    ids=["rate", "states", "no mode", "named modes"],
)
def test_flights_that_do_not_fit_are_refused(read, second, words):
    with pytest.raises(InputError, match=words):
        read({"a.csv": table(FIRST), "b.csv": second})

"""Modes from the bands of a continuous column."""

from types import SimpleNamespace

import numpy as np
import pytest
from sample_logs import HEADER, fly, table, true_steps

from rectify_ros.errors import InputError

FLIGHT = fly()
SPEED = 10 * FLIGHT.mode + np.linspace(-2.5, 2.5, 60)
ROWS = [[row[0], speed, *row[2:]] for row, speed in zip(FLIGHT.cells(), SPEED, strict=True)]
NAMES = ["t", "speed", *HEADER[2:]]
TEXT = table(ROWS, NAMES)


@pytest.mark.parametrize("bands", ["15", " 15.0 ", 15, [15], np.array([15.0])])
def test_bands_give_the_modes(read, bands):
    experiment = read(TEXT, mode="speed", mode_bands=bands)
    assert experiment.mode.tolist() == FLIGHT.mode.tolist() and true_steps(experiment) == 59
    assert "the modes are bands of 'speed': 1 is below 15, 2 is 15 or more" in experiment.notes


def test_a_value_on_an_edge_is_in_the_upper_band_and_a_missing_one_in_none(read):
    speeds = [-3, -1, 0, 2, 7, "", 0, 0]
    rows = [[row[0], speed, *row[2:]] for row, speed in zip(ROWS, speeds, strict=False)]
    experiment = read(table(rows, NAMES), mode="speed", mode_bands="-1,2")
    assert [experiment.transitions(q).rows.tolist() for q in (1, 2, 3)] == [[0], [1, 2, 6], [3, 4]]


@pytest.mark.parametrize(
    ("column", "values"), [("x2", FLIGHT.x[:, 1]), ("u1", FLIGHT.u[:, 0]), ("t", FLIGHT.t)]
)
def test_the_column_may_have_another_job_too(read, column, values):
    experiment = read(TEXT, mode=column, mode_bands=[0.52])
    assert experiment.mode.tolist() == (1 + (values >= 0.52)).tolist()
    np.testing.assert_array_equal(np.c_[experiment.x, experiment.u], np.c_[FLIGHT.x, FLIGHT.u])


def test_the_column_may_be_a_topic_of_its_own(read):
    files = {
        "plant.csv": table([[row[0], *row[2:]] for row in ROWS], ["t", *HEADER[2:]]),
        "gps.csv": table([row[:2] for row in ROWS], NAMES[:2]),
    }
    assert true_steps(read(files, mode="speed", mode_bands=[15])) == 59


def test_a_band_without_rows_keeps_its_number_and_is_named(read):
    experiment = read(TEXT, mode="speed", mode_bands="14,16")
    assert true_steps(experiment, {1: 1, 3: 2}) == 59
    assert experiment.notes[-1].startswith("mode 2 has no rows")
    assert "'speed' from 14 to below 16" in experiment.notes[-1]


def test_one_band_alone_is_refused_unless_a_design_is_checked(read):
    with pytest.raises(InputError, match=r"is below 50 \(mode 1\).* from 7.5 to 22.5"):
        read(TEXT, mode="speed", mode_bands=[50])
    design = SimpleNamespace(state_names=(), input_names=(), modes=())
    assert read(TEXT, mode="speed", mode_bands=[50], like=design).modes == (1,)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mode_bands": "18,12"}, "ascending order, but 12 follows 18"),
        ({"mode_bands": [12, 12]}, "ascending order"),
        ({"mode_bands": "12,fast"}, "'fast' is not a finite number"),
        ({"mode_bands": [12, np.inf]}, "'inf' is not a finite number"),
        ({"mode_bands": ""}, "takes the values that divide"),
        ({"mode_bands": []}, "takes the values that divide"),
        ({"mode_bands": range(64)}, "65 modes; the limit is 64"),
        ({"mode_bands": [15], "mode": None}, "name it with --mode"),
        ({}, "is 7.5; .* give --mode-bands"),
        ({"mode": "x1"}, "chosen twice.* give --mode-bands"),
    ],
)
def test_what_is_wrong_with_the_bands_is_said(read, options, words):
    with pytest.raises(InputError, match=words):
        read(TEXT, **{"mode": "speed", **options})


def test_whole_numbers_may_be_continuous_too_but_names_are_not(read):
    rows = [[row[0], 900 + k, *row[2:]] for k, row in enumerate(fly(80).cells())]
    with pytest.raises(InputError, match=r"80 modes.* give --mode-bands"):
        read(table(rows))
    with pytest.raises(InputError, match="'hover' is not a number"):
        read(table([[row[0], "hover", *row[2:]] for row in rows]), mode_bands=[1])

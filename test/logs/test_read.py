import numpy as np
import pytest
from sample_logs import fly, table, true_steps

from rectify_ros.errors import InputError
from rectify_ros.logs.read import from_arrays, parse_log, read_log

FLIGHT = fly()
X, U, MODE = FLIGHT.x, FLIGHT.u, FLIGHT.mode
COLLECTOR = "# rectify_ros data format 1\n# dt: {dt}\nt,fragment,mode,x1,u1\n"


def test_a_row_is_a_step_of_its_own_mode_even_if_the_next_differs():
    text = COLLECTOR.format(dt=0.1) + "0,0,1,1,5\n0.1,0,2,2,6\n0.2,0,2,3,7\n0.3,1,2,4,8\n"
    experiment = parse_log(text, "the collector's data")
    assert [experiment.transitions(q).U.tolist() for q in (1, 2)] == [[[5]], [[6]]]
    assert experiment.rows_left_out == {"with no neighbour one step away": 1}


@pytest.mark.parametrize("dt", [0.0333, 60.0, 5e-05, 1000.0])
def test_the_collectors_sample_time_is_honoured(dt):
    rows = [[round(k * dt, 12), 0, 1, k, -k] for k in range(5)]
    assert parse_log(COLLECTOR.format(dt=dt) + table(rows, None), "data").dt == dt


def test_a_missing_file_and_a_plain_folder(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*nothing.csv: No such file"):
        read_log(tmp_path / "nothing.csv")
    with pytest.raises(InputError, match="a folder but no bag"):
        read_log(tmp_path)


def test_arrays_may_lack_the_last_input():
    assert true_steps(from_arrays(X, U, MODE, dt=0.05)) == 59
    assert true_steps(from_arrays(X, U[:-1, 0], MODE[:-1], dt=0.05)) == 59


def test_arrays_with_stamps_names_and_holes():
    x = X.copy()
    x[20, 1] = np.nan
    names = [["up", "down"][q - 1] for q in MODE]
    experiment = from_arrays(x, U, names, t=FLIGHT.t, fragment=FLIGHT.t > 2, state_names=["p", "q"])
    assert (experiment.dt, experiment.mode_names) == (0.05, {1: "down", 2: "up"})
    assert true_steps(experiment, {1: 2, 2: 1}) == 56
    assert experiment.rows_left_out == {"without a finite value of 'q'": 1}


def test_arrays_are_copied():
    x = X.copy()
    experiment = from_arrays(x, U, 3, dt=0.05)
    x[:] = 0
    assert experiment.modes == (3,) and np.array_equal(experiment.x, X)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((X.T, U.T), {"dt": 1}, "one row a sample"),
        ((X, U[:50]), {"dt": 1}, "x has 60 rows, but u has 50"),
        ((X * 1j, U), {"dt": 1}, "real numbers"),
        ((X, U, MODE / 2), {"dt": 1}, "index 0.*whole number"),
        ((X, U), {}, "give dt"),
        ((X, U), {"dt": -1}, "positive"),
        ((X, U), {"dt": 1, "state_names": ["p"]}, "2 columns, but 1 names"),
        ((X * np.nan, U), {"dt": 1}, "no row holds"),
    ],
)
def test_bad_arrays(arguments, options, words):
    with pytest.raises(InputError, match=words):
        from_arrays(*arguments, **options)

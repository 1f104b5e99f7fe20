"""Logs without a clock, and columns that only look like one."""

import pytest
from sample_logs import HEADER, fly, table, true_steps

from rectify_ros.errors import InputError

ROWS = fly().cells()


def stating(name, value, *, once=True, clock=None):
    rows = [
        [*row[clock is None :], value if k == 0 or not once else ""] for k, row in enumerate(ROWS)
    ]
    return table(rows, [*filter(None, [clock]), *HEADER[1:], name])


@pytest.mark.parametrize("once", [True, False])
@pytest.mark.parametrize(
    ("name", "value", "options", "dt"),
    [
        ("Ts", 4, {}, 4),
        ("Ts", 4, {"dt": 4}, 4),
        ("Ts", 4, {"time": "Ts"}, 4),
        ("Ts", 4, {"time": "none", "dt": 3}, 3),
        ("Ts", 4, {"dt": 0.004}, 0.004),
        ("T_s", 4, {"time_unit": "min"}, 240),
        ("Ts (ms)", 20, {}, 0.02),
        ("dt", 0.1, {}, 0.1),
        ("sample_time_us", 500, {}, 0.0005),
        ("Sampling period [s]", 0.5, {}, 0.5),
        ("fs", 200, {}, 0.005),
        ("Sample rate (kHz)", 2, {}, 0.0005),
    ],
)
def test_a_column_may_state_the_sample_time(read, name, value, options, dt, once):
    experiment = read(stating(name, value, once=once), **options)
    assert (experiment.dt, experiment.decimate, true_steps(experiment)) == (dt, 1, 59)
    said = f"'{name}' is no clock, but states a sample time of {dt:g} s" in str(experiment.notes)
    assert said == (options.get("time") != "none")


def test_a_multiple_of_the_stated_time_decimates(read):
    experiment = read(stating("Ts", 4), dt=12)
    assert (experiment.dt, experiment.decimate) == (4, 3)


@pytest.mark.parametrize(("name", "clock"), [("Ts", "t"), ("Ts", "time"), ("time", "timestamp")])
def test_a_real_clock_wins(read, name, clock):
    assert read(stating(name, 4, clock=clock)).dt == 0.05


@pytest.mark.parametrize("name", ["ts", "none"])
def test_a_clock_may_have_such_a_name(read, name):
    options = {"time": "none"} if name == "none" else {}
    assert read(table(ROWS, [name, *HEADER[1:]]), **options).dt == 0.05


def test_time_none_ignores_the_stamps(read):
    rows = [[k**2 % 7, *row[1:]] for k, row in enumerate(ROWS)]
    experiment = read(table(rows), time="none", dt=0.3)
    assert (experiment.dt, true_steps(experiment)) == (0.3, 59)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (table(ROWS), {"time": "none"}, "--time none needs the sample time .* --dt$"),
        (stating("Ts", 4), {"time": "none"}, "--dt; column 'Ts' seems to hold it"),
        (stating("Ts", 4), {"dt": 6}, "states a sample time of 4 s, .* add --time none"),
        (stating("Ts", 0), {}, "holds only 0, .* --time none"),
        (stating("fs", 0), {}, "holds only 0, .* --time none"),
        (stating("ts", 1700000000, once=False), {}, "neither a clock nor a sample time"),
        (stating("time", 4), {}, "'time' holds no other value than 4. .* --time none"),
    ],
    ids=["no dt", "no dt but Ts", "other dt", "zero", "no rate", "a date", "stuck"],
)
def test_a_missing_clock_is_refused_with_the_fix(read, text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, **options)


def test_a_sample_time_that_changes_far_down_is_refused(read):
    rows = [[k % 7, k % 3, 1 + (k >= 40_000)] for k in range(40_010)]
    with pytest.raises(InputError, match="line 40002: 'Ts' changes from 1 to 2"):
        read(table(rows, ["x1", "u1", "Ts"]))

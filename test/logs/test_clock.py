import datetime

import numpy as np
import pytest
from sample_logs import HEADER, fly, table, true_steps

from rectify_ros.errors import InputError

K = np.arange(60)


def timed(stamps, name="t"):
    cells = fly(len(stamps)).cells()
    rows = [[stamp, *row[1:]] for stamp, row in zip(stamps, cells, strict=True)]
    return table(rows, [name, *HEADER[1:]], ";")


@pytest.mark.parametrize(
    ("name", "stamps", "options"),
    [
        ("Time (ms)", 50 * K, {}),
        ("t_us", 50_000 * K, {}),
        ("time [\N{MICRO SIGN}s]", 50_000 * K, {}),
        ("TimeUS", 50_000 * K, {}),
        ("stamp_ns", 50_000_000 * K, {}),
        ("timestamp", 13_550_000 + 50_000 * K, {}),
        ("timestamp", 2_000_000_000 + 50_000 * K, {}),
        ("__time", 1.7e9 + 0.05 * K, {}),
        ("time", 1_700_000_000_000 + 50 * K, {}),
        ("timestamp", 1_700_000_000_000_000 + 50_000 * K, {}),
        ("%time", 1_700_000_000_000_000_000 + 50_000_000 * K, {}),
        ("t", 50 * K, {"dt": 0.05}),
        ("timestamp", 50_000_000 * K, {"dt": 0.05}),
        ("time", 50 * K, {"time_unit": "ms"}),
        ("t", K, {"dt": 0.05}),
        ("tick", 3 + K, {"dt": 0.05, "time": "tick", "time_unit": "steps"}),
    ],
)
def test_units(read, name, stamps, options):
    experiment = read(timed(stamps, name), **options)
    assert (experiment.dt, experiment.decimate, true_steps(experiment)) == (0.05, 1, 59)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S.%f+02:00",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%d.%m.%Y %H:%M:%S,%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d %b %Y %H:%M:%S.%f",
    ],
)
def test_dates_across_midnight(read, form):
    start = datetime.datetime(2024, 1, 30, 23, 59, 59)
    experiment = read(timed([(start + datetime.timedelta(0, 0.05 * k)).strftime(form) for k in K]))
    assert (experiment.dt, true_steps(experiment)) == (0.05, 59)


@pytest.mark.parametrize("dt", [1 / 30, 0.0125, 0.004, 5.0])
def test_the_sample_time_comes_out_round(read, dt):
    assert read(timed((dt * np.arange(400)).round(4))).dt == dt


@pytest.mark.parametrize("seed", range(5))
def test_jitter_is_no_gap_but_a_dropped_row_is(read, seed):
    stamps = 0.05 * (np.arange(200) + np.random.default_rng(seed).uniform(-0.15, 0.15, 200))
    lines = timed(stamps).splitlines(keepends=True)
    experiment = read("".join(lines[:100] + lines[101:]))
    assert (experiment.dt, true_steps(experiment)) == (0.05, 197)
    assert "1 fragment ends at a gap in time (line 100)" in "".join(experiment.notes)


def test_the_step_is_found_when_half_of_the_steps_are_gaps(read):
    experiment = read(timed(0.05 * (K + 7 * (K // 2))))
    assert (experiment.dt, true_steps(experiment)) == (0.05, 30)


def test_a_clock_that_restarts_ends_the_fragment(read):
    experiment = read(table(fly(30, 1).cells() + fly(30, 2).cells()))
    assert true_steps(experiment) == 58


@pytest.mark.parametrize(("dt", "digits"), [(1 / 60, 2), (0.0125, 2), (0.1, 0)])
def test_stamps_with_too_few_digits_need_the_sample_time(read, dt, digits):
    text = timed((dt * np.arange(200)).round(digits))
    with pytest.raises(InputError, match=r"stamps are rounded.*--dt"):
        read(text)
    experiment = read(text, dt=dt)
    assert (experiment.dt, true_steps(experiment)) == (dt, 199)


def test_a_lost_row_is_found_among_rounded_stamps(read):
    lines = timed((0.0125 * np.arange(300)).round(2)).splitlines(keepends=True)
    text = "".join(lines[:150] + lines[151:])
    with pytest.raises(InputError, match="stamps are rounded"):
        read(text)
    assert 250 < true_steps(read(text, dt=0.0125)) < 298


def test_a_multiple_of_the_step_asks_for_decimation_and_relabels_nothing(read):
    experiment = read(timed(0.01 * K), dt=0.05)
    assert (experiment.dt, experiment.decimate, true_steps(experiment)) == (0.01, 5, 59)


@pytest.mark.parametrize(
    ("name", "stamps", "options", "words"),
    [
        ("t", 50 * K, {}, "advances by 50 a row.*--time-unit"),
        ("time", 4 * K, {}, "advances by 4 a row"),
        ("date", 45000 + K / 86400, {}, "--time-unit"),
        ("t", 0.02 * K, {"dt": 0.05}, "every 0.02 s.*no whole multiple"),
        ("t", 0.1 * K, {"dt": 0.05}, "every 0.1 s.*no whole multiple"),
        ("Time (s)", K, {"dt": 0.001}, "every 1 s"),
        ("t", 0 * K, {}, "does not advance"),
        ("t", np.random.default_rng(0).exponential(0.05, 300).cumsum(), {}, "no steady"),
        ("t", 0.05 * K, {"dt": float("nan")}, "positive number"),
        ("t", 0.05 * K, {"time_unit": "weeks"}, "'weeks' is unknown"),
    ],
)
def test_refusals(read, name, stamps, options, words):
    with pytest.raises(InputError, match=words):
        read(timed(stamps, name), **options)


@pytest.mark.parametrize("jitter", [0, 0.05])
@pytest.mark.parametrize(
    ("rate", "tick"),
    [(400, 1e-3), (300, 1e-3), (150, 1e-3), (550, 1e-3), (30, 0.01), (15, 0.01), (20, 1 / 64)],
)
def test_stamps_of_a_few_ticks_a_step_give_the_true_sample_time(read, rate, tick, jitter):
    times = (np.arange(600) + np.random.default_rng(0).uniform(0, jitter, 600)) / rate
    lines = timed((np.floor(times / tick + 1e-9) * tick).round(4)).splitlines(keepends=True)
    for options in ({}, {"dt": 1 / rate}):
        experiment = read("".join(lines[:300] + lines[301:]), **options)
        assert experiment.dt == pytest.approx(1 / rate, rel=0.011)
        assert true_steps(experiment) == 597


def test_steps_on_an_odd_grid_need_the_sample_time(read):
    text = timed(0.025 * np.floor(2.2 * np.arange(201) + 1e-9))
    with pytest.raises(InputError, match=r"rounded to 0.025 s.*--dt"):
        read(text)
    assert true_steps(read(text, dt=0.055)) == 200
    assert true_steps(read(text, dt=0.05)) == 160


def test_a_few_even_gaps_are_gaps_unless_the_sample_time_says_otherwise(read):
    text = timed((0.011 * np.arange(201) + 1e-6).round(2))
    experiment = read(text)
    assert (experiment.dt, true_steps(experiment)) == (0.01, 180)
    assert "0.011 s apart" in "".join(experiment.notes)
    assert true_steps(read(text, dt=0.011)) == 200

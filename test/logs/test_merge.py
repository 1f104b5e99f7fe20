"""Columns with stamps of their own: one file a topic, and PlotJuggler's sparse table."""

import numpy as np
import pytest
from sample_logs import DT, fly, table, true_steps

from rectify_ros.errors import InputError

FLIGHT = fly()
NAMES = {"state": "rates:xyz[0],rates:xyz[1]", "input": "torque:xyz[0]", "mode": "nav_state"}


def topic(t, values, *names):
    stamps = np.round(1e6 * (20 + np.asarray(t))).astype(int)
    rows = np.reshape(values, (len(stamps), -1)).tolist()
    return table([[s, *row] for s, row in zip(stamps, rows, strict=True)], ["timestamp", *names])


def ulog(flight=FLIGHT, lag=0.1, inputs=slice(None), modes=slice(None, None, 10)):
    return {
        "log_rates_0.csv": topic(flight.t, flight.x, "xyz[0]", "xyz[1]"),
        "log_torque_0.csv": topic(flight.t[inputs] + lag * DT, flight.u[inputs], "xyz[0]"),
        "log_status_0.csv": topic(flight.t[modes] - 0.001, flight.mode[modes], "nav_state"),
    }


@pytest.mark.parametrize("lag", [-0.2, 0.0, 0.02, 0.4])
def test_an_input_goes_with_the_step_in_which_it_acts(read, lag):
    experiment = read(ulog(lag=lag), **NAMES)
    assert (experiment.dt, true_steps(experiment)) == (DT, 59)
    assert experiment.rows_used + sum(experiment.rows_left_out.values()) == 60 + 60 + 6


def test_an_input_in_mid_step_is_refused_and_the_remedy_works(read):
    with pytest.raises(InputError, match=r"60 % of a step after.*--input-shift -0.03;"):
        read(ulog(lag=0.6), **NAMES)
    assert true_steps(read(ulog(lag=0.6), **NAMES, input_shift=-0.03)) == 59


@pytest.mark.parametrize("share", [0.05, 0.5, 0.8])
def test_a_lost_input_is_not_replaced_by_the_one_before(read, share):
    kept = np.random.default_rng(0).random(200) > share
    assert true_steps(read(ulog(fly(200), inputs=kept), **NAMES)) == kept[:-1].sum()


def test_a_steady_slow_input_is_held(read):
    assert true_steps(read(ulog(fly(hold=5), inputs=slice(None, None, 5)), **NAMES)) == 59


def test_an_input_sent_on_change_is_held_only_on_request(read):
    flight, sent = fly(hold=4), np.isin(np.arange(60) % 4, [0, 1])
    assert true_steps(read(ulog(flight, inputs=sent), **NAMES)) == 30
    assert true_steps(read(ulog(flight, inputs=sent), **NAMES, input_held=True)) == 59


def test_a_fast_input_is_averaged_and_the_notes_say_so(read):
    t = np.arange(240) * DT / 4
    wiggle = np.repeat(FLIGHT.u[:, 0], 4) + np.tile([1, -1, 2, -2], 60)
    experiment = read({**ulog(), "log_torque_0.csv": topic(t, wiggle, "xyz[0]")}, **NAMES)
    np.testing.assert_allclose(experiment.u[:-1], FLIGHT.u[:-1], atol=1e-9)
    assert "averaged" in "".join(experiment.notes)


def test_no_mode_is_assumed_before_its_first_message(read):
    assert true_steps(read(ulog(modes=slice(10, None, 10)), **NAMES)) == 49


def test_a_slowly_repeated_mode_leaves_the_time_of_a_switch_open(read):
    assert 40 <= true_steps(read(ulog(modes=slice(None, None, 3)), **NAMES)) < 59


def test_states_from_two_files(read):
    def files(skew):
        first = {"log_rates_0.csv": topic(FLIGHT.t, FLIGHT.x[:, 0], "p")}
        return {**ulog(), **first, "b.csv": topic(FLIGHT.t + skew * DT, FLIGHT.x[:, 1], "q")}

    names = {**NAMES, "state": "p,q"}
    assert true_steps(read(files(-0.1), **names)) == 59
    with pytest.raises(InputError, match=r"50 % of a step apart.*--interpolate"):
        read(files(0.5), **names)
    between = read(files(0.5), **names, interpolate=True).x[:, 1]
    np.testing.assert_allclose(between, (FLIGHT.x[1:, 1] + FLIGHT.x[:-1, 1]) / 2)


def test_a_name_in_two_files_must_be_qualified(read):
    with pytest.raises(InputError, match=r"'log_rates_0:xyz\[0\]' or 'log_torque_0:xyz\[0\]'"):
        read(ulog(), **{**NAMES, "input": "xyz[0]"})


def test_files_on_different_clocks_are_refused(read):
    with pytest.raises(InputError, match="one clock"):
        read(ulog(lag=1000), **NAMES)
    with pytest.raises(InputError, match="one clock"):
        read({**ulog(), "log_status_0.csv": topic([-5000, -4999], [1, 2], "nav_state")}, **NAMES)


@pytest.mark.parametrize(("time", "empty"), [("__time", ""), ("time", "NaN")])
@pytest.mark.parametrize("lag", [0.0, 0.002])
def test_plotjugglers_export_of_our_topics_needs_no_options(read, time, empty, lag):
    rows = {}
    for k, t in enumerate(1.7e9 + FLIGHT.t):
        cells = [(t, 2, FLIGHT.x[k, 0]), (t, 3, FLIGHT.x[k, 1]), (t + lag, 0, FLIGHT.u[k, 0])]
        cells += [(t + 0.02, 4, 0.5)] + [(t - 0.001, 1, FLIGHT.mode[k])] * (k % 10 == 0)
        for stamp, column, value in cells:
            rows.setdefault(f"{stamp:.6f}", [empty] * 5)[column] = value
    names = ["/input/data[0]", "/mode/data", "/state/data[0]", "/state/data[1]", "/lyapunov/data"]
    experiment = read(table([[t, *rows[t]] for t in sorted(rows)], [time, *names]))
    assert (experiment.dt, true_steps(experiment)) == (DT, 59)
    assert experiment.rows_used + sum(experiment.rows_left_out.values()) == len(rows)

import numpy as np
import pytest
from sample_logs import fly, table

from rectify_ros.errors import InputError

FLIGHT = fly()
OWN = ["Elapsed (sec)", "flight_mode", "Angle (deg, raw)", "/imu/xyz[0]", "Heater 1 (%)"]


@pytest.mark.parametrize(
    "state",
    ["Angle (deg, raw),/imu/xyz[0]", "angle, imu.xyz.0", ["ANGLE", "xyz[0]"], "ang*,*xyz*"],
)
def test_columns_are_found_as_people_type_them(read, state):
    text = table(FLIGHT.cells(), OWN, ";")
    experiment = read(text, state=state, input="heater 1", mode="flight_mode")
    assert np.array_equal(experiment.x, FLIGHT.x)
    assert experiment.state_names == ("Angle (deg, raw)", "/imu/xyz[0]")


def test_a_likely_mode_column_is_pointed_out(read):
    experiment = read(table(FLIGHT.cells(), OWN, ";"), state="angle", input="heater 1")
    assert "if 'flight_mode' is the mode, give --mode" in "".join(experiment.notes)


def test_default_columns_go_by_number_and_not_by_the_alphabet(read):
    names = [f"x{i}" for i in (10, 2, 1, 3, 4, 5, 6, 7, 8, 9)]
    rows = [[k / 10, *(name[1:] for name in names), k] for k in range(5)]
    assert read(table(rows, ["t", *names, "u"])).x[0].tolist() == list(range(1, 11))


@pytest.mark.parametrize(
    ("header", "options", "words"),
    [
        ("t,mode,a,b,u1", {}, "no state columns.*\n.*are: t, mode, a, b, u1"),
        ("t,mode,roll,b,u1", {"state": "rol"}, "no column 'rol' for --state. Did you mean 'roll'"),
        ("t,mode,x1,x3,u1", {}, "x3 but no x2"),
        ("t,mode,x1,x1,u1", {}, r"'x1' \(column 3\) or 'x1' \(column 4\)"),
        ("t,mode,x1,x2,u1", {"input": "x2"}, "'x2' is chosen twice"),
        ("t,mode,x1,x2,u1", {"state": "t"}, "'t' is also the time"),
        ("when,mode,x1,x2,u1", {}, "no time column.*--dt"),
        ("time_s,time_ms,x1,x2,u1", {}, "the time could be"),
    ],
)
def test_refusals(read, header, options, words):
    with pytest.raises(InputError, match=words):
        read(table(FLIGHT.cells(), header.split(",")), **options)


def test_too_many_states(read):
    with pytest.raises(InputError, match="101 states; the limit is 100"):
        read(table([[0] * 103] * 3, ["t", "u1", *(f"x{i + 1}" for i in range(101))]))


def numbers(header):
    names = header.split(",")
    return table([[k / 10, *(k * i % 7 for i in range(1, len(names)))] for k in range(9)], names)


@pytest.mark.parametrize(
    ("header", "states", "inputs"),
    [
        ("t,u,y", ("y",), ("u",)),
        ("t,r,Y (rpm),U (V)", ("Y (rpm)",), ("U (V)",)),
        ("t,y2,y1,u1,u2", ("y1", "y2"), ("u1", "u2")),
        ("Time,Input,Output", ("Output",), ("Input",)),
        ("t,x1,y,u,input", ("x1",), ("u",)),
    ],
)
def test_outputs_stand_in_for_states(read, header, states, inputs):
    experiment = read(numbers(header))
    assert (experiment.state_names, experiment.input_names) == (states, inputs)


@pytest.mark.parametrize(
    "header", ["t,x,y,u", "t,y,z,u", "t,y,y1,u", "t,y1,y3,u", "t,y,output,u", "t,y1,output2,u"]
)
def test_outputs_in_doubt_are_not_guessed(read, header):
    with pytest.raises(InputError, match="name yours with --state"):
        read(numbers(header))


def test_a_y_in_another_topic_does_not_make_it_a_flight(read):
    experiment = read({"state.csv": numbers("t,x1"), "input.csv": numbers("t,u,y")})
    assert (experiment.state_names, len(experiment.t)) == (("x1",), 9)


def test_numpys_comment_mark_may_have_become_part_of_a_name(read):
    assert read(numbers('"# time (s)","x1","u1"')).dt == 0.1

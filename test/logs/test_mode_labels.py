from types import SimpleNamespace

import pytest
from sample_logs import fly, table, true_steps

from rectify_ros.errors import InputError


def named(*names, steps=60, seed=0):
    return [[row[0], names[int(row[1]) - 1], *row[2:]] for row in fly(steps, seed).cells()]


def test_names_get_ids_by_the_alphabet_whatever_their_case(read):
    rows = named("none", "Aileron stuck")
    rows[12][1] = " AILERON  stuck "
    experiment = read(table(rows))
    assert experiment.mode_names == {1: "Aileron stuck", 2: "none"}
    assert true_steps(experiment, {1: 2, 2: 1}) == 59


def test_a_name_has_one_id_in_all_flights_and_in_a_design(read):
    short = table(named("hover", "cruise", steps=10, seed=1))
    both = read({"a.csv": short, "b.csv": table(named("hover", "cruise"))})
    assert true_steps(both, {1: 2, 2: 1}) == 68
    modes = [SimpleNamespace(id=mode, name=name) for mode, name in both.mode_names.items()]
    design = SimpleNamespace(state_names=(), input_names=(), modes=modes)
    assert read(short, like=design).mode_names == {2: "hover"}


def test_whole_floats_and_truth_values_are_ids(read):
    assert read(table(named("-3.0", "7e0"))).modes == (-3, 7)
    assert read(table(named("FALSE", "true"))).modes == (0, 1)


def test_a_code_page_keeps_modes_apart_and_is_pointed_out(read):
    experiment = read(table(named("полёт", "отказ")).encode("cp1251"))
    assert len(experiment.mode_names) == 2
    assert "line 2 is not UTF-8" in "".join(experiment.notes)


def test_names_carry_no_control_characters(read):
    experiment = read(table(named("\x1b[31mred\x1b[0m", "be\x07ll")))
    assert set(experiment.mode_names.values()) == {"red", "be ll"}


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (("1", "1.5"), "line 12: the mode in 'mode' is 1.5"),
        (("1", "4e9"), "line 12.*32 bits"),
        (("1", "hover"), "line 12.*'hover', but a number in line 2"),
    ],
)
def test_refusals(read, names, words):
    with pytest.raises(InputError, match=words):
        read(table(named(*names)))


@pytest.mark.parametrize("prefix", ["", "m"])
def test_too_many_modes(read, prefix):
    rows = [[row[0], f"{prefix}{k}", *row[2:]] for k, row in enumerate(fly(100).cells())]
    with pytest.raises(InputError, match=r"limit (is|of) 64"):
        read(table(rows))

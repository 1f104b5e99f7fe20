"""Damage within the rows: what is left out, and what the account says."""

import numpy as np
import pytest
from sample_logs import HEADER, fly, table, true_steps

from rectify_ros.errors import InputError


def with_cell(column, text, rows=(20,), steps=60):
    cells = fly(steps).cells()
    for row in rows:
        cells[row][HEADER.index(column)] = text
    return table(cells)


@pytest.mark.parametrize("text", ["", "NaN", "Inf", "-nan", "n/a", "#DIV/0!", "about 3", "1_0"])
@pytest.mark.parametrize(("column", "lost"), [("t", 2), ("x2", 2), ("u1", 1)])
def test_a_bad_cell_costs_only_the_steps_that_need_it(read, column, lost, text):
    experiment = read(with_cell(column, text))
    assert true_steps(experiment) == 59 - lost
    assert "line 22" in "\n".join(experiment.notes)
    assert experiment.rows_used + sum(experiment.rows_left_out.values()) == 60


def test_a_missing_mode_is_not_guessed(read):
    assert true_steps(read(with_cell("mode", ""))) == 58


def test_without_a_time_column_a_bad_row_still_ends_the_fragment(read):
    rows = [row[1:] for row in fly().cells()]
    rows[20], rows[40] = ["#N/A"] * 4, rows[40][:2]
    assert true_steps(read(table(rows, HEADER[1:]), dt=0.05)) == 55


def test_a_column_of_text_is_refused_with_its_first_cell(read):
    with pytest.raises(
        InputError, match=r"line 7, column 'x1': '\(0.3\)' is not a number.* 20 rows"
    ):
        read(with_cell("x1", "(0.3)", range(5, 25)))


def test_an_empty_column_is_refused(read):
    with pytest.raises(InputError, match="'u1' has no values"):
        read(with_cell("u1", "", range(60)))


def test_a_short_and_a_long_row_do_not_cancel(read):
    rows = fly().cells()
    rows[10], rows[30] = rows[10][1:], [*rows[30][:2], "7", *rows[30][2:]]
    experiment = read(table(rows))
    assert true_steps(experiment) == 55
    assert experiment.rows_left_out == {"without the 5 cells of a row": 2}


def test_thousands_are_read_only_where_they_are_certain(read):
    rows = [[cell.replace(".", ",") for cell in row] for row in fly().cells()]
    rows[5][2], rows[6][2], rows[7][2] = "1.234,5", "1 234,5", "1.234"
    experiment = read(table(rows, separator=";"))
    assert experiment.x[5:7, 0].tolist() == [1234.5, 1234.5]
    assert "line 9, column 'x1': '1.234' may or may not be thousands" in "".join(experiment.notes)


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (0, 1, 4, 2, 3), (1, 2, 3, 4, 0)])
def test_a_file_torn_at_any_byte_gives_only_true_steps(read, order):
    text = table([[row[i] for i in order] for row in fly(25).cells()], [HEADER[i] for i in order])
    for cut in range(1, len(text.splitlines()[-1]) + 1):
        assert true_steps(read(text[:-cut])) >= 23


def test_the_collectors_torn_line_is_always_left_out(read):
    experiment = read("# rectify_ros data format 1\n# dt: 0.05\n" + table(fly().cells())[:-3])
    assert experiment.rows_left_out == {"cut off by the file's end": 1}


def test_a_torn_mode_name_makes_no_new_mode(read):
    rows = [[row[0], *row[2:], "hover"] for row in fly().cells()]
    assert read(table(rows, ["t", "x1", "x2", "u1", "mode"])[:-3]).mode_names == {1: "hover"}


def test_a_second_header_in_another_order_is_refused(read):
    rows = fly().cells()
    with pytest.raises(InputError, match="line 32: a second header"):
        read(table([*rows[:30], ["t", "mode", "x2", "x1", "u1"], *rows[30:]]))


def test_an_open_quote_is_refused(read):
    with pytest.raises(InputError, match="line 22: a quotation mark"):
        read(with_cell("x1", '"0.3'))


def test_line_numbers_hold_across_blocks(read):
    text = with_cell("x1", "oops", [7000], steps=9000).splitlines(keepends=True)
    experiment = read("".join([*text[:3000], "\n", "# pause\n", *text[3000:]]))
    assert "line 7004, column 'x1'" in "".join(experiment.notes)
    assert true_steps(experiment) == 8997


def test_fragments_may_be_named_and_may_restart_the_clock(read):
    flights = {"left": fly(20, 1), "right": fly(20, 2)}
    rows = [[name, *row] for name, flight in flights.items() for row in flight.cells()]
    experiment = read(table(rows, ["fragment", *HEADER]))
    assert true_steps(experiment) == 38
    assert np.unique(experiment.fragment).size == 2

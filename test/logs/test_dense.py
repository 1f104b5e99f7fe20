"""Tables in which each row is one sample."""

import pytest
from sample_logs import HEADER, fly, table, true_steps

from rectify_ros.errors import InputError


def test_inputs_are_shifted_within_their_fragments(read):
    rows = []
    for fragment in range(2):
        cells = fly(30, fragment).cells()
        inputs = ["0.0"] + [row[-1] for row in cells[:-1]]
        rows += [[fragment, *row[:-1], u] for row, u in zip(cells, inputs, strict=True)]
    text = table(rows, ["fragment", *HEADER])
    assert true_steps(read(text, input_shift=-0.05)) == 58
    with pytest.raises(InputError, match="whole samples"):
        read(text, input_shift=-0.02)


def test_a_fault_label_ends_where_its_cells_are_empty(read):
    rows = [[t, "rudder" * (mode == "2"), *rest] for t, mode, *rest in fly(70).cells()]
    experiment = read(table(rows))
    assert true_steps(experiment, {1: 2}) == 30
    assert "without a mode" in "".join(experiment.notes)


def test_a_value_too_large_to_compute_with_is_counted(read):
    rows = fly(30).cells()
    rows[12][2] = "1.7976931348623157e308"
    experiment = read(table(rows))
    assert true_steps(experiment) == 27
    assert experiment.rows_left_out == {"with 'x1' beyond 1e+100": 1}

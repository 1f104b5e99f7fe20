import resource

import pytest

from rectify_ros.data.fragments import Row
from rectify_ros.errors import InputError
from rectify_ros.logs.read import parse_log, read_log
from rectify_ros.logs.recording import Recording
from rectify_ros.parameters.settings import complete_plant, settings_for


def recording(path, steps=0, publisher="a1", **given):
    base = {"state_size": 1, "input_size": 1, "modes": [1, 2], "dt": 0.1}
    settings = settings_for("collector", base | given)
    complete_plant(settings)
    result = Recording(path, settings)
    result.follow(publisher)
    for k in range(steps):
        result.append(Row(k, 0, 1 + (k >= 5), [k / 3], [k % 3 / 7]))
    result.flush()
    return result


def test_rows_round_trip_and_a_restart_goes_on_in_a_new_fragment(tmp_path):
    path = tmp_path / "new" / "data.csv"
    recording(path, 10).close()
    with path.open("a") as file:
        file.write("1.0,0,2,3.33")
    again = recording(path, 10)
    experiment = read_log(path)
    assert experiment.x[:, 0].tolist() == [k / 3 for k in range(10)] * 2
    assert len(set(experiment.fragment.tolist())) == 2
    assert [status.transitions for status in again.window.persistency.status()] == [10, 8]


def test_the_designer_gets_an_earlier_run_only_from_the_same_publisher_or_if_told(tmp_path):
    path = tmp_path / "data.csv"

    def handed_out(steps, publisher, **given):
        again = recording(path, steps, publisher, **given)
        again.close()
        return sum(line[0].isdigit() for line in again.text().splitlines())

    assert handed_out(10, "simulator") == 10
    assert handed_out(0, "") == handed_out(0, "robot") == 0
    assert handed_out(4, "robot") == 4
    assert handed_out(0, "simulator") == 0
    assert handed_out(3, "robot") == 7
    assert handed_out(2, "rebooted", same_plant=True) == 19
    assert len(read_log(path).x) == 19
    assert handed_out(2, "") == handed_out(2, "") == 2
    last = read_log(path)
    assert len(last.x) == 2
    assert "left out 21 rows of earlier runs" in last.notes[1]
    assert len(read_log(path, all_runs=True).x) == 23


@pytest.mark.parametrize(("same_plant", "rows"), [(False, 2), (True, 5)])
def test_a_new_publisher_starts_a_new_run(tmp_path, same_plant, rows):
    first = recording(tmp_path / "data.csv", 3, same_plant=same_plant)
    first.follow("b2")
    for k in (5, 6):
        first.append(Row(k, 1, 1, [k], [0.0]))
    first.close()
    again = recording(first.path, publisher="b2", same_plant=same_plant)
    assert first.window.rows == again.window.rows == len(read_log(first.path).x) == rows


def test_a_run_keeps_its_mark_when_a_full_disk_costs_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("rectify_ros.logs.recording._BACKLOG", 4)
    recording(tmp_path / "data.csv", 3).close()
    second = recording(tmp_path / "data.csv", 10, "b2")
    second.close()
    assert second.lost == 6
    assert recording(tmp_path / "data.csv", publisher="b2").window.rows == 4


@pytest.mark.parametrize(
    ("given", "damage"),
    [({"dt": 0.2}, b""), ({"resume": False}, b""), ({}, b"x,y\n"), ({}, b"\xff\xfe\n")],
)
def test_a_file_that_cannot_be_continued_is_kept(tmp_path, given, damage):
    path = tmp_path / "data.csv"
    recording(path, 10).close()
    path.write_bytes(before := path.read_bytes() + damage)
    again = recording(path, 3, **given)
    assert (tmp_path / "data.1.csv").read_bytes() == before
    assert "data.1.csv" in again.notes[0]
    assert len(read_log(path).x) == again.rows == 3


def test_two_collectors_cannot_share_a_file(tmp_path):
    first = recording(tmp_path / "data.csv", 3)
    with pytest.raises(InputError, match="another collector"):
        recording(tmp_path / "data.csv")
    first.close()


def test_rows_wait_while_the_disk_is_full_and_the_file_stays_whole(tmp_path):
    path = tmp_path / "data.csv"
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300, limits[1]))
    try:
        full = recording(path, 50)
        full.flush()
        problem, text = full.problem, path.read_text()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot write" in problem
    assert text.endswith("\n")
    full.flush()
    assert not full.problem
    assert read_log(path).x[:, 0].tolist() == [k / 3 for k in range(50)]


def test_the_window_keeps_a_rare_mode_and_joins_no_rows_across_the_hole(tmp_path):
    experiment = parse_log(recording(tmp_path / "data.csv", 100, window=20).text(), "window")
    for mode, count in ((1, 5), (2, 19)):
        steps = experiment.transitions(mode)
        assert steps.X_next - steps.X == pytest.approx(1 / 3)
        assert steps.X.shape[1] == count

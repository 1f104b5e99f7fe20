import json

import pytest
from sample_logs import fly, table

from rectify_ros.cli.main import main


@pytest.fixture
def check(tmp_path, capsys):
    def check(text, *options):
        (tmp_path / "log.csv").write_text(text)
        return main(["check", str(tmp_path / "log.csv"), *options]), *capsys.readouterr()

    return check


def test_enough_data(check):
    text = table(fly().cells(), ["when", "phase", "p", "q", "r"])
    code, out, err = check(
        text, "--state", "p,q", "--input", "r", "--mode", "phase", "--time", "when"
    )
    assert (code, err) == (0, "")
    assert "used 60 of 60 rows" in out
    assert "2 3 29 3 of 3 3 of 3" in " ".join(out.split())


def test_too_little_data_as_json(check):
    rows = [[*row[:4], "0" if row[1] == "2" else row[4]] for row in fly().cells()]
    rows[3][2] = ""
    code, out, err = check(table(rows), "--json")
    assert code == 3
    assert "mode 2 is not informative: rank [X; U] is 2 of 3. Input u1 never moves" in err
    result = json.loads(out, parse_constant=pytest.fail)
    assert [mode["informative"] for mode in result["modes"]] == [True, False]
    assert (result["rows_used"], sum(result["rows_left_out"].values())) == (59, 1)


def test_an_unreadable_log(check):
    code, out, err = check("nothing here\n")
    assert (code, out) == (2, "")
    assert err.startswith("error: ") and "no table of numbers" in err


@pytest.mark.parametrize("rows", [4, 5])
def test_data_without_a_spare_transition_is_pointed_out(check, rows):
    code, out, _ = check(
        "t,x1,x2,u1\n"
        + "".join(["0,1,0,1\n", "1,0,1,-1\n", "2,2,1,3\n", "3,1,5,0\n", "4,3,2,1\n"][:rows])
    )
    assert code == 0
    assert ("mode 1: No transition is spare" in out) == (rows == 4)


def test_it_says_how_much_memory_the_data_supports_and_tests_for_more(check):
    text = table(fly().cells())
    modes = json.loads(check(text, "--json")[1])["modes"]
    assert [mode["memory_supported"] for mode in modes] == [1, 1]
    assert "supports a memory of up to 1. For memory 2, record" in check(text)[1]
    code, out, _ = check(text, "--memory", "1")
    assert code == 0 and "rank [Z; U]" in out and "supports" not in out
    code, _, err = check(text, "--memory", "12")
    assert code == 3 and "longer fragments" in err
    assert check(text, "--memory", "lots")[0] == 2

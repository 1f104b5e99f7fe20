import pytest
from sample_logs import fly, table

from rectify_ros.cli.main import main


@pytest.fixture
def designed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(table(fly().cells(), ["t", "mode", "roll", "rate", "stick"]))
    assert main(["design", "log.csv", "--state=roll,rate", "--input=stick", "-o", "d.yaml"]) == 0
    return tmp_path


def test_the_design_supplies_the_columns(designed, capsys):
    assert main(["report", "d.yaml", "log.csv", "--run", "log.csv", "-o", "r.html"]) == 0
    assert "Certified: this feedback" in capsys.readouterr().out
    page = (designed / "r.html").read_text(encoding="utf-8")
    assert "used 60 of 60 rows" in page and "Recorded under" in page


@pytest.mark.parametrize(
    ("output", "words"), [("./log.csv", "overwrite"), ("a/b.html", "cannot write")]
)
def test_bad_outputs(designed, capsys, output, words):
    assert main(["report", "d.yaml", "log.csv", "-o", output]) == 2
    assert words in capsys.readouterr().err
    assert (designed / "log.csv").read_text().startswith("t,mode")

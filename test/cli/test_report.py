import pytest
from sample_logs import fly, table

from rectify_ros import read_design
from rectify_ros.cli.main import main
from rectify_ros.report.run_file import read_run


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


def test_a_refuted_design_is_named_on_the_terminal_and_keeps_the_exit_code(designed, capsys):
    flight = fly()
    flight.u *= -1
    (designed / "new.csv").write_text(table(flight.cells(), ["t", "mode", "roll", "rate", "stick"]))
    assert main(["report", "d.yaml", "new.csv", "-o", "r.html"]) == 0
    out, err = capsys.readouterr()
    assert "do not use" in out and "Mode 1, contradicted" in out and "refuted" in err


@pytest.mark.parametrize(
    ("extra", "moves"), [("V,r1,r2", True), ("v,R1,R2", True), ("w,r1,r2", False)]
)
def test_a_run_brings_its_set_points(designed, extra, moves):
    rows = (f"{k / 20},1,0,0,0,0,{k // 10},0\n" for k in range(30))
    (designed / "run.csv").write_text(f"t,mode,x1,x2,u1,{extra}\n{''.join(rows)}")
    run, setpoints = read_run(designed / "run.csv", read_design(designed / "d.yaml"))
    assert run.x.shape == (30, 2) and (setpoints is not None) == moves
    if extra.startswith("V"):
        assert main(["report", "d.yaml", "--run", "run.csv", "-o", "r.html"]) == 0
        assert "2 new set points" in (designed / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("output", "words"), [("./log.csv", "overwrite"), ("a/b.html", "cannot write")]
)
def test_bad_outputs(designed, capsys, output, words):
    assert main(["report", "d.yaml", "log.csv", "-o", output]) == 2
    assert words in capsys.readouterr().err
    assert (designed / "log.csv").read_text().startswith("t,mode")

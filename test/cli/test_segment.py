"""Logs without labels, from the command line and from Python."""

import json

import numpy as np
import pytest

from benchmarks.segmentation import true_rate
from benchmarks.segmentation_logs import flown, random_family
from rectify_ros import InputError, from_arrays, read_design, read_log, rectify
from rectify_ros.cli.main import main

FAMILY = random_family(np.random.default_rng(1), 2, 2)
MODE = np.arange(600) // 100 % 2


def saved(name, noise=0.01, mode=MODE, family=FAMILY, **extra):
    log = flown(np.random.default_rng(len(name)), family, mode, noise)
    header = ",".join(["t", *log.state_names, *log.input_names, *extra])
    rows = np.column_stack([log.t, log.x, log.u, *extra.values()])
    np.savetxt(name, rows, "%.17g", ",", header=header, comments="")
    return log


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_segment_writes_the_log_row_for_row(capsys):
    log = saved("log.csv")
    assert main(["segment", "log.csv", "-o", "out.csv"]) == 0
    assert "2 modes were found" in capsys.readouterr().out
    back = read_log("out.csv")
    assert (back.x == log.x).all() and (back.u == log.u).all() and np.allclose(back.t, log.t)
    assert np.mean(back.mode == log.mode) > 0.99
    assert rectify(back).grade == "validated"


@pytest.mark.parametrize(("noise", "grade"), [(0, "certified"), (0.01, "validated")])
def test_only_exact_data_gives_inferred_modes_a_certificate(capsys, noise, grade):
    saved("log.csv", noise)
    assert main(["design", "log.csv", "--mode", "auto", "-o", "d.yaml"]) == 0
    out, design = capsys.readouterr().out, read_design("d.yaml")
    assert design.grade == grade and design.confidence is None
    assert true_rate(FAMILY, design, {1: 1, 2: 2}) < design.decay + 10 * noise + 1e-6
    assert all(text in out for text in ("2 modes were found", "mode.detect", "late or inferred"))


def test_a_later_flight_is_labelled_by_the_designs_own_models(capsys, tmp_path):
    saved("log.csv")
    saved("later.csv", mode=1 - MODE)
    saved("other.csv", family=random_family(np.random.default_rng(1), 2, 2, "B"))
    assert main(["design", "log.csv", "--modes", "2", "-o", "d.yaml"]) == 0
    assert main(["verify", "d.yaml", "later.csv"]) == 0
    assert main(["verify", "d.yaml", "other.csv", "--mode", "auto"]) == 4
    assert main(["report", "d.yaml", "later.csv", "-o", "r.html"]) == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "modes of this log were not recorded" in page and "there are 5 switches" in page


def test_a_log_that_hides_modes_gets_the_name_of_the_option(capsys):
    saved("log.csv")
    main(["design", "log.csv"])
    assert "seems to hold 2. Try --mode auto" in "".join(capsys.readouterr())


def test_check_counts_the_modes_that_it_finds_and_a_column_named_auto_wins(capsys):
    saved("log.csv")
    saved("named.csv", auto=7 + MODE)
    for name, ids in (("log.csv", [1, 2]), ("named.csv", [7, 8])):
        assert main(["check", name, "--mode", "auto", "--json"]) == 0
        assert [mode["mode"] for mode in json.loads(capsys.readouterr().out)["modes"]] == ids


def test_python_takes_the_options_as_keywords():
    log = saved("log.csv")
    assert len(rectify(from_arrays(log.x, log.u, dt=0.02), mode="auto").modes) == 2
    for options, words in (
        ({"modes": 2}, "add --mode auto"),
        ({"mode": "fault"}, "can only be 'auto'"),
        ({"mode": "auto", "noise_bound": 0.1}, "must be labelled"),
    ):
        with pytest.raises(InputError, match=words):
            rectify(log, **options)


def test_segment_overwrites_no_log(capsys):
    saved("log.csv")
    assert main(["segment", "log.csv", "-o", "./log.csv"]) == 2
    assert "one of the files to read" in capsys.readouterr().err

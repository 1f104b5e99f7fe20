import os
import subprocess
import sys

import pytest
from sample_logs import fly, table

from rectify_ros.cli import check, design
from rectify_ros.cli.main import main


def python(code, *arguments, **options):
    command = [sys.executable, "-c", f"from rectify_ros.cli.main import *; {code}", *arguments]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=120, **options)


@pytest.mark.parametrize(("argv", "code"), [([], 2), (["fly"], 2), (["check"], 2), (["--help"], 0)])
def test_usage(argv, code, capsys):
    assert main(argv) == code
    assert "usage: rectify" in capsys.readouterr()[bool(code)]


def test_a_list_may_start_with_a_minus(monkeypatch):
    seen = []
    monkeypatch.setattr(design, "run", lambda args: seen.append(args.setpoint) or 0)
    assert main(["design", "log.csv", "-o", "d.yaml", "--setpoint", "-1.5,2"]) == 0
    assert "-1.5" in str(seen)


def test_ctrl_c(monkeypatch, capsys):
    def interrupt(args):
        raise KeyboardInterrupt

    monkeypatch.setattr(check, "run", interrupt)
    assert (main(["check", "log.csv"]), capsys.readouterr().err) == (130, "interrupted\n")


def test_a_closed_pipe_and_a_full_disk_give_no_traceback(tmp_path):
    (tmp_path / "log.csv").write_text(table(fly().cells()))
    reader, writer = os.pipe()
    os.close(reader)
    done = python("sys.exit(main())", "check", str(tmp_path / "log.csv"), stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")
    with open("/dev/full", "w") as full:
        done = python("sys.exit(main())", "check", str(tmp_path / "log.csv"), stdout=full)
    assert (done.returncode, done.stderr) == (2, "error: No space left on device\n")


def test_help_loads_nothing_heavy():
    heavy = "{'scipy', 'matplotlib', 'cvxopt', 'rclpy'} & set(sys.modules)"
    assert python(f"build_parser(); sys.exit(str({heavy}))").stderr == "set()\n"

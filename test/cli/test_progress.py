import os
import select
import sys
import time

from rectify_ros.cli.progress import progress


def test_a_terminal_sees_the_line_and_then_a_clean_one(monkeypatch):
    screen, terminal = os.openpty()
    monkeypatch.setenv("TERM", "xterm")
    with open(terminal, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        with progress("reading") as update:
            update("line\n7")
            assert select.select([screen], [], [], 30)[0]
        shown = b""
        while not shown.endswith(b"\r\x1b[K"):
            shown += os.read(screen, 1000)
    os.close(screen)
    assert b"reading (" in shown and b"s): line 7" in shown


def test_a_pipe_sees_nothing(capsys):
    with progress("reading") as update:
        update("line 7")
        time.sleep(0.4)
    assert capsys.readouterr() == ("", "")

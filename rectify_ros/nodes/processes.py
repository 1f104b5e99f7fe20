"""Starts nodes as child processes that end with their parent, however it ends."""

import ctypes
import signal
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl


def node_command(role: str, arguments: Sequence[str]) -> list[str]:
    """Return the command line of a node, for this interpreter."""
    return [sys.executable, "-m", "rectify_ros.nodes.entry", role, "--ros-args", *arguments]


def start(
    command: Sequence[str], environment: Mapping[str, str], log: Path
) -> "subprocess.Popen[bytes]":
    """Start a process with its output in `log`. Ctrl-C does not reach it: `stop` ends it."""
    with log.open("ab") as output:
        return subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
        )


def stop(processes: Iterable["subprocess.Popen[bytes]"]) -> None:
    """Ask the processes to end, and kill those that have not after five seconds."""
    processes = list(processes)
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

"""Runs designs in a child process, which neither blocks the node nor outlives it."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple


class Job(NamedTuple):
    data: str
    options: dict[str, Any]
    counted: dict[int, int]
    """The steps so far of each mode for which it is worth waiting, if `data` has too few."""
    to_beat: str = ""
    """The text of a design. The new one counts only if it is clearly better."""
    names: tuple[tuple[int, str], ...] = ()
    """The ids and names of the modes, if they have names."""
    modes: tuple[int, ...] = ()
    """The modes to design for; empty for all that `data` has."""
    known: str = ""
    """With `mode.learn`, the text of the active design. None of its modes may be lost."""


class Outcome(NamedTuple):
    """The design file's text and a summary, or else no text and the reason."""

    design: str
    message: str
    final: bool = False
    """More data cannot help."""
    wanted: int = 0
    """Steps of each mode before which another try is of no use."""


class SolverProcess:
    """The parent's side. A child that has died is replaced at the next job."""

    def __init__(self) -> None:
        self._child = self._spawn()
        self._thread = ThreadPoolExecutor(1)

    def submit(self, job: Job) -> "Future[Outcome]":
        if self._child.poll() is not None:
            self._child = self._spawn()
        return self._thread.submit(self._exchange, self._child, job)

    def close(self) -> None:
        self._child.kill()
        self._thread.shutdown()
        self._child.wait()

    @staticmethod
    def _spawn() -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # Ctrl-C is for the parent
        )

    @staticmethod
    def _exchange(child: Any, job: object) -> Outcome:
        try:
            with open(child.stdin.fileno(), "wb", closefd=False) as pipe:
                pickle.dump(job, pipe)
            with open(child.stdout.fileno(), "rb", closefd=False) as pipe:
                return Outcome(*pickle.load(pipe))
        except (OSError, EOFError, pickle.UnpicklingError):
            return Outcome("", f"the solver's process ended with code {child.wait()}")


def _listen(jobs: "queue.Queue[Any]") -> None:
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the parent is gone, perhaps in the middle of a job


def _serve() -> None:
    for number in (signal.SIGINT, signal.SIGPIPE):
        signal.signal(number, signal.SIG_DFL)
    os.nice(5)  # a controller on the same machine comes first
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    jobs: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()

    from rectify_ros.nodes.design_job import run

    while True:
        pickle.dump(tuple(run(jobs.get())), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()

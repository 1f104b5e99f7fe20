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

from rectify_ros.errors import InputError, RectifyError


class Outcome(NamedTuple):
    """The design file's text and a summary, or else no text and the reason."""

    design: str
    message: str
    final: bool = False
    """More data cannot help."""


class SolverProcess:
    """The parent's side. A child that has died is replaced at the next job."""

    def __init__(self) -> None:
        self._child = self._spawn()
        self._thread = ThreadPoolExecutor(1)

    def submit(self, data: str, options: dict[str, Any]) -> "Future[Outcome]":
        if self._child.poll() is not None:
            self._child = self._spawn()
        return self._thread.submit(self._exchange, self._child, (data, options))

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

    from rectify_ros.certificate.file import dump_design
    from rectify_ros.design.pipeline import rectify
    from rectify_ros.design.summary import describe
    from rectify_ros.logs.read import parse_log

    while True:
        data, options = jobs.get()
        try:
            design = rectify(parse_log(data, "the collector's data"), **options)
            outcome = Outcome(dump_design(design), describe(design))
        except RectifyError as error:
            outcome = Outcome("", str(error), isinstance(error, InputError))
        pickle.dump(tuple(outcome), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()

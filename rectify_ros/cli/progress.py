"""One line on a terminal that says what long work is doing. In a pipe there is none."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PERIOD = 0.25
_ERASE_LINE = "\r\x1b[K"


@contextmanager
def progress(label: str) -> Iterator[Callable[[str], None]]:
    """Show `label`, the time spent and the latest text given to the yielded function.

    The line appears only once the work has taken a moment, and is erased at the end.
    """
    stream = sys.stderr
    if not stream.isatty() or os.environ.get("TERM") == "dumb":
        yield lambda text: None
        return

    latest = ""
    done = threading.Event()
    start = time.monotonic()

    def update(text: str) -> None:
        nonlocal latest
        latest = " ".join(text.split())

    # A thread keeps the clock running while a solver is silent.
    def draw() -> None:
        while not done.wait(_PERIOD):
            line = f"{label} ({time.monotonic() - start:.0f} s){': ' * bool(latest)}{latest}"
            stream.write(_ERASE_LINE + line[: shutil.get_terminal_size().columns - 1])
            stream.flush()

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield update
    finally:
        done.set()
        painter.join()
        stream.write(_ERASE_LINE)
        stream.flush()

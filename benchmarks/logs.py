"""Reading a long CSV log, beside numpy.loadtxt: time, growth of time, and memory.

python -m benchmarks.logs [ROWS]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from rectify_ros.data.persistency import assess
from rectify_ros.logs.read import read_log


@dataclass(frozen=True)
class Case:
    """A kind of file. `rewrite` turns the clean text, which loadtxt gets, into what we get."""

    name: str
    states: int
    inputs: int
    number: str
    rewrite: Callable[[str], str] = str


def _holes(text: str) -> str:
    lines = text.split("\n")
    lines[100::100] = [line.rpartition(",")[0] + "," for line in lines[100::100]]
    return "\n".join(lines)


def _dates(text: str) -> str:
    header, *lines = text.splitlines()
    stamps = np.datetime64("2024-03-01T10:00:00.000") + 10 * np.arange(len(lines))
    rows = (f"{t}Z,{line.partition(',')[2]}" for t, line in zip(stamps, lines, strict=True))
    return "\n".join([header, *rows, ""])


CASES = (
    Case("7 states, 5 inputs, 17 digits", 7, 5, "%.17g"),
    Case("2 states, 1 input, 4 decimals", 2, 1, "%.4f"),
    Case("4 states, 2 inputs, 9 digits", 4, 2, "%.9g"),
    Case("the same, decimal commas", 4, 2, "%.9g", lambda s: s.translate({44: ";", 46: ","})),
    Case(
        "the same, named modes",
        *(4, 2, "%.9g"),
        lambda s: s.replace(",-1,", ",hover,").replace(",-2,", ",cruise,"),
    ),
    Case("the same, time as ISO dates", 4, 2, "%.9g", _dates),
    Case("the same, an empty cell in 1 % of rows", 4, 2, "%.9g", _holes),
)


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    print(f"{rows:,} rows, numpy {np.__version__}; CPU time, best of 3\n")
    print(
        "| file | loadtxt | read_log | ratio | time over that of a quarter of the rows "
        "| peak memory over loadtxt's | over that of a quarter | rank check |"
    )
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        clean, whole, quarter = (Path(folder, name) for name in ("a.csv", "b.csv", "c.csv"))
        peer = partial(np.loadtxt, clean, delimiter=",", skiprows=1)
        for case in CASES:
            clean.write_text(text := _text(case, rows))
            whole.write_text(case.rewrite(text))
            quarter.write_text(case.rewrite(_text(case, rows // 4)))
            jobs = (peer, partial(read_log, whole), partial(read_log, quarter))
            # In turns, so that a busy moment hits all alike.
            theirs, ours, short = np.min(
                [[_seconds(job) for job in jobs] for _ in range(3)], axis=0
            )
            their_peak, our_peak, short_peak = map(_peak, jobs)
            experiment = read_log(whole)
            assert experiment.rows_used is not None and experiment.rows_used > 0.99 * rows
            print(
                f"| {case.name} | {theirs:.2f} s | {ours:.2f} s | {ours / theirs:.2f} "
                f"| {ours / short:.1f} | {our_peak / their_peak:.1f} | {our_peak / short_peak:.1f} "
                f"| {_seconds(partial(assess, experiment)):.2f} s |",
                flush=True,
            )


def _text(case: Case, rows: int) -> str:
    """Return a log in our own layout. The channels repeat, since writing is slower than reading."""
    size = case.states + case.inputs
    values = np.random.default_rng(0).standard_normal((10_000, size)).tolist()
    tails = [",".join(case.number % value for value in row) for row in values]
    names = [f"x{i + 1}" for i in range(case.states)] + [f"u{i + 1}" for i in range(case.inputs)]
    lines = (
        f"{k / 100:.2f},{k // 5000},{-1 - k // 50 % 2},{tails[k % 10_000]}\n" for k in range(rows)
    )
    return f"t,fragment,mode,{','.join(names)}\n{''.join(lines)}"


def _seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def _peak(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    main()

"""Runs the nodes of a demo, follows them, and presents what they leave."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rectify_ros.errors import InputError, NoDesignError
from rectify_ros.files import set_aside, write_atomic
from rectify_ros.nodes import processes
from rectify_ros.nodes.entry import import_rclpy
from rectify_ros.nodes.isolation import joining_advice, private_domain
from rectify_ros.parameters.table import NODES, SPECS

if TYPE_CHECKING:
    from rectify_ros.nodes.watcher import Watcher

_RESULTS = ("data.csv", "design.yaml", "run.csv", "run.png", "report.html")


def fly(files: Sequence[Path], out: Path, seed: int, timeout: float) -> "Watcher":
    """Run the four nodes until the simulator has saved a regulated run."""
    SPECS["seed"].coerce(seed)
    import_rclpy()
    from rectify_ros.nodes.watcher import Watcher

    try:
        (out / "logs").mkdir(parents=True, exist_ok=True)
        logs = {role: out / "logs" / f"{role}.log" for role in NODES}
        for log in logs.values():
            log.write_bytes(b"")
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}") from None
    if kept := [path.name for name in _RESULTS if (path := set_aside(out / name))]:
        print(f"Kept the earlier results as {', '.join(kept)}.")
    arguments = [word for path in files for word in ("--params-file", str(path))]
    arguments += ["-p", f"seed:={seed}", "-p", f"output_dir:={out.resolve()}"]
    arguments += ["--disable-external-lib-logs"]
    with ExitStack() as stack:
        interrupts = stack.enter_context(_deferred_interrupts())
        environment = stack.enter_context(private_domain())
        os.environ.clear()
        os.environ.update(environment)
        nodes: dict[str, subprocess.Popen[bytes]] = {}
        stack.callback(processes.stop, nodes.values())
        for role in NODES:
            command = processes.node_command(role, arguments)
            nodes[role] = processes.start(command, environment, logs[role])
        print(f"Started the {', '.join(NODES)} on ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}.")
        print(joining_advice(environment))
        watcher = Watcher()
        stack.callback(watcher.close)
        narrator, deadline = _Narrator(), time.monotonic() + timeout
        while not (out / "run.csv").exists() and not interrupts:
            watcher.listen(0.1)
            narrator.tell(watcher)
            _check_alive(nodes, logs)
            if time.monotonic() > deadline:
                state = "the run was not finished" if watcher.design else watcher.designer
                raise NoDesignError(f"gave up after {timeout:g} s: {state}; see {out / 'logs'}")
    if not (out / "design.yaml").exists():
        # The parameters have named a design_file.
        write_atomic(out / "design.yaml", watcher.active)
    return watcher


def conclude(out: Path, watcher: "Watcher") -> None:
    """Print the result, and write the plot and the report."""
    import numpy as np

    from rectify_ros.certificate.file import read_design
    from rectify_ros.design.summary import describe
    from rectify_ros.logs.read import read_log
    from rectify_ros.report.fault_plot import save_fault_plot
    from rectify_ros.report.page import write_report
    from rectify_ros.report.plots import save_run_plot
    from rectify_ros.report.run_file import read_run

    design = read_design(out / "design.yaml")
    run, setpoints = read_run(out / "run.csv", design)
    table = np.genfromtxt(out / "run.csv", delimiter=",", names=True).reshape(-1)
    values = table["V"]
    switches = np.count_nonzero(np.diff(run.mode))
    print(f"\n{describe(design)}\n")
    print(
        f"V went from {values[0]:.3g} to {values[-1]:.3g} "
        f"in {len(values) - 1} steps with {switches} mode switches."
    )
    for line in _visits(table, design.state_size):
        print(line)
    if watcher.estimates:
        print(f"The controller inferred the modes {_changes(watcher.estimates)},")
        print(f"and the plant was in the modes    {_changes(run.mode.tolist())}.")
    if watcher.fault.mode in run.mode.tolist():
        start = run.t[np.argmax(run.mode == watcher.fault.mode)]
        events = {event: start + steps * run.dt for event, steps in watcher.fault.steps.items()}
        print(f"In flight time: {', '.join(f'{e} at {t:.2f} s' for e, t in events.items())}.")
        save_fault_plot(out / "run.png", design, run, values, events)
    else:
        save_run_plot(out / "run.png", design, run, setpoints)
    write_report(out / "report.html", design, read_log(out / "data.csv"), run, setpoints)
    print(f"Wrote {', '.join(_RESULTS)} to {out}.")


class _Narrator:
    """Prints the progress of each mode once a second, while it changes."""

    def __init__(self) -> None:
        self._said = self._refusal = ""
        self._next = 0.0
        self._done = False
        self._events = 0

    def tell(self, watcher: "Watcher") -> None:
        for event in list(watcher.fault.steps)[self._events :]:
            print(f"  {event}", flush=True)
            self._events += 1
        if self._done or (time.monotonic() < self._next and not watcher.design):
            return
        line = " | ".join(
            f"mode {m['mode']}: {m['transitions']:3} steps, rank {m['rank']:2}/{m['rank_needed']}, "
            f"Hankel {m['hankel_rank']:2}/{m['hankel_needed']}"
            for m in watcher.modes
        )
        if line != self._said:
            print(f"  {line}")
            self._said, self._next = line, time.monotonic() + 1.0
        refusal = watcher.designer if watcher.hopeless else "no design yet; collecting more data"
        if watcher.designer.startswith("no design") and refusal != self._refusal:
            self._refusal = refusal
            print(f"  {refusal}")
        if watcher.design:
            from rectify_ros.certificate.file import parse_design

            self._done, grade = True, parse_design(watcher.design).grade
            print(f"The design is {grade}. Disturbing the plant, and regulating it.")
        sys.stdout.flush()


def _visits(table: Any, n: int) -> Iterator[str]:
    """Say how close the run has come to each set point that was commanded in it."""
    if "r1" not in table.dtype.names:
        return
    for point, rows in groupby(table, lambda row: [row[f"r{i + 1}"] for i in range(n)]):
        last = list(rows)[-1]
        miss = max(abs(last[f"x{i + 1}"] - value) for i, value in enumerate(point))
        yield f"  set point {', '.join(f'{value:g}' for value in point)}: ended within {miss:.2g}"


def _changes(modes: Sequence[int]) -> str:
    return " ".join(str(mode) for mode, _ in groupby(modes))


def _check_alive(nodes: Mapping[str, "subprocess.Popen[bytes]"], logs: Mapping[str, Path]) -> None:
    for role, process in nodes.items():
        if (code := process.poll()) is not None:
            last = logs[role].read_text(errors="replace").strip().rpartition("\n")[2]
            cause = last.partition("error: ")[2] or f"exit code {code}; see {logs[role]}"
            raise InputError(f"the {role} ended: {cause}")


@contextmanager
def _deferred_interrupts() -> Iterator[list[int]]:
    """Note signals, and raise only on leaving, so that none can cut the clean-up short."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda got, _: caught.append(got)) for number in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, signal.SIG_IGN if caught else handler)
    if caught:
        raise KeyboardInterrupt

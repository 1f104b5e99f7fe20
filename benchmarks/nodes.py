"""The nodes at 500 Hz: round trip beside an echo node, a long run, and the cost of a row."""

import argparse
import os
import re
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from scipy.linalg import solve_discrete_are
from std_msgs.msg import Bool, Float64, Float64MultiArray, Int32

from rectify_ros import Design, rectify_model, write_design
from rectify_ros.certificate.decay import mode_decay
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.model import ModeModel
from rectify_ros.data.signals import Delivery
from rectify_ros.logs.recording import Recording
from rectify_ros.nodes import processes
from rectify_ros.nodes.isolation import private_domain
from rectify_ros.nodes.loop import Loop
from rectify_ros.nodes.topic_reader import LATCHED, TopicReader
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.plants.linear import load_plant
from rectify_ros.runtime.alignment import HOLD, Aligner

DT = 0.002
PLANT = load_plant("random6")
SIZES = {"state_size": 6, "input_size": 2, "modes": [1, 2, 3, 4], "dt": DT}
ECHO = [sys.executable, "-m", "benchmarks.nodes_echo"]


class Port:
    """The plant's side of the topics in one namespace."""

    def __init__(self, node: Any, loop: Loop, namespace: str) -> None:
        self.states = node.create_publisher(Float64MultiArray, f"/{namespace}/state", 10)
        self.modes = node.create_publisher(Int32, f"/{namespace}/mode", LATCHED)
        self.inputs = loop.add(TopicReader(node, Float64MultiArray, f"/{namespace}/input"))
        self.modes.publish(Int32(data=1))
        self.x = np.zeros(6)


@contextmanager
def started(folder: Path, *commands: list[str]) -> Iterator[list[Any]]:
    running = [processes.start(command, os.environ, folder / "nodes.log") for command in commands]
    try:
        yield running
    finally:
        processes.stop(running)


def node_command(role: str, namespace: str, values: dict[str, Any]) -> list[str]:
    words = [
        word for name, value in (SIZES | values).items() for word in ("-p", f"{name}:={value}")
    ]
    return processes.node_command(role, ["-r", f"__ns:=/{namespace}", *words])


def round_trips(port: Port, loop: Loop, count: int) -> list[float]:
    """Send `count` states of the noisy closed loop at 500 Hz, and time the answer to each."""
    times = []
    for noise in 0.01 * np.random.default_rng(0).standard_normal((count, 6)):
        message = Float64MultiArray(data=(port.x + noise).tolist())
        loop.take()
        start = time.perf_counter()
        port.states.publish(message)
        while not (answers := port.inputs.take()) and time.perf_counter() < start + 0.1:
            loop.wait(0.02)
        times.append(time.perf_counter() - start)
        u = np.array(answers[-1].message.data) if answers else ()
        # The echo's answer is no input.
        port.x = PLANT.A[1] @ (port.x + noise) + PLANT.B[1] @ u if len(u) == 2 else np.zeros(6)
        time.sleep(max(0.0, start + DT - time.perf_counter()))
    return times


def latency(node: Any, folder: Path) -> Iterator[tuple[str, str]]:
    loop = Loop(node, sim_time=False)
    names = {"given": "", "memory": " with a memory of 8, two integrators and a set point"}
    ports = [Port(node, loop, name) for name in ("echo", *names)]
    # Subscribed, so that the controller really sends its monitoring topics.
    for type, name in ((Float64, "lyapunov"), (Float64, "lyapunov_ratio"), (Bool, "alarm")):
        for namespace in names:
            TopicReader(node, type, f"/{namespace}/{name}", depth=1)
    setpoints = node.create_publisher(Float64MultiArray, "/memory/setpoint_command", LATCHED)
    setpoints.publish(Float64MultiArray(data=[0.2] * 6))
    commands = [
        node_command(
            "controller", name, {"design_file": folder / f"{name}.yaml", "state_timeout": 100}
        )
        for name in names
    ]
    times: list[list[float]] = [[] for _ in ports]
    with started(folder, ECHO, *commands):
        for port in ports:
            while max(round_trips(port, loop, 20)) >= 0.1:
                pass
        for _ in range(40):
            for port, own in zip(ports, times, strict=True):
                own += round_trips(port, loop, 250)
    for label, share, target in (("median", 50, 1.1), ("99th percentile", 99, 1.5)):
        peer, *others = 1e3 * np.percentile(times, share, axis=1)
        for kind, ours in zip(names.values(), others, strict=True):
            text = f"{ours:.2f} ms, {ours / peer:.2f} times the echo's {peer:.2f} ms"
            yield f"round trip{kind}, {label} (at most {target} times)", text


def with_memory(design: Design, memory: int, integral: tuple[int, ...]) -> Design:
    """Return a design of that size, the LQR of one plant: a step costs as much as any other."""
    n, m = design.state_size, design.input_size
    layout = Layout(n, m, memory, integral=integral)
    A = np.pad(PLANT.A[1], ((0, 0), (0, layout.size - n)))
    certain = np.zeros((n, n)), np.zeros((1, layout.size + m))
    model = layout.completed(ModeModel(1, A, PLANT.B[1], *certain, None, np.eye(n)))
    P = solve_discrete_are(model.A, model.B, np.eye(layout.size), np.eye(m))
    F = -np.linalg.solve(np.eye(m) + model.B.T @ P @ model.B, model.B.T @ P @ model.A)
    modes = tuple(replace(q, F=F, model=replace(model, id=q.id)) for q in design.modes)
    changes = {"memory": memory, "integral": integral, "decay": mode_decay(model, F, P)}
    return replace(design, modes=modes, P=P, V=None, **changes)


def resident(process: Any) -> float:
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE") / 2**20


def next_tick(due: float) -> float:
    """Sleep until the plant's tick after `due`, and return its time. It catches up a little."""
    due = max(due + DT, time.perf_counter() + 0.8 * DT)
    time.sleep(max(0.0, due - time.perf_counter()))
    return due


def machine_alone(node: Any, folder: Path, seconds: float) -> Iterator[tuple[str, str]]:
    """Count the steps that break the collector's limits on time with none of our nodes running."""
    port, limits = Port(node, Loop(node, sim_time=False), "alone"), settings_for("collector", SIZES)
    message, sent, lags = Float64MultiArray(data=[0.0] * 6), [], []
    with started(folder, [*ECHO, "--ros-args", "-r", "__ns:=/alone"]):
        due = time.perf_counter()
        while len(sent) <= seconds / DT:
            start = time.time()
            port.states.publish(message)
            due = next_tick(due)
            answers = port.inputs.take()
            if port.inputs.count:
                sent.append(start)
                lags.append(answers[0].time - start if len(answers) == 1 else np.inf)
    late = np.array(lags[:-1]) > limits["input.max_lag"] * DT
    uneven = np.abs(np.diff(sent) - DT) > limits["jitter"] * DT
    yield "steps out of time with the echo node alone", f"{100 * np.mean(late | uneven):.1f} %"


def long_run(node: Any, folder: Path, seconds: float) -> Iterator[tuple[str, str]]:
    """A plant that waits for nobody: at each tick it applies the last input that has come.

    The whole pipeline runs. The plant is learned in the first seconds, and from then on regulated.
    """
    loop, random = Loop(node, sim_time=False), np.random.default_rng(0)
    port = Port(node, loop, "long")
    steps = round(seconds / DT)
    truth, memory = np.zeros((steps, 9)), []
    x, u, mode, unanswered, restarts = np.ones(6), np.zeros(2), 1, 0, 0
    learn = {"excitation.amplitude": 1, "decay": 0.8, "auto_apply": True, "min_transitions": 200}
    roles = ("controller", "collector", "designer")
    commands = [node_command(role, "long", learn | {"output_dir": folder}) for role in roles]
    with started(folder, *commands) as (controller, *_):
        while port.states.get_subscription_count() < 2:
            time.sleep(0.1)
        due = begin = time.perf_counter()
        for step in range(steps):
            port.states.publish(Float64MultiArray(data=x.tolist()))
            due = next_tick(due)
            if answers := port.inputs.take():
                u = np.array(answers[-1].message.data)
            unanswered += not answers
            truth[step] = mode, *x, *u
            x = PLANT.A[mode] @ x + PLANT.B[mode] @ u
            if random.random() < 0.02:
                mode = int(random.integers(1, 5))
                port.modes.publish(Int32(data=mode))
            if not 1e-6 < np.abs(x).max() < 100:
                x, restarts = random.standard_normal(6), restarts + 1
                time.sleep(2 * DT)  # a new start, after a gap
            if step in (steps // 10, steps - 1):
                memory.append(resident(controller))
        elapsed = time.perf_counter() - begin
        time.sleep(2 * HOLD)
        counted = left_out(node, loop)
    recorded, wrong = judge(folder / "data.csv", truth)
    yield (
        "long run",
        f"{steps:,} steps in {elapsed:.0f} s, gaps included; {unanswered:,} not answered in time",
    )
    yield "wrong pairs (none)", f"{wrong} of {recorded:,} recorded"
    reasons = "; ".join(f"{count:,}: {reason}" for reason, count in counted.most_common(5))
    # A restart's next state does not come from the plant's law, so to record it would be wrong.
    missed, possible = steps - restarts - recorded, steps - restarts
    yield (
        "steps left out (under 5 %)",
        f"{100 * missed / possible:.1f} %: {missed:,} of {possible:,}; "
        f"{100 * (1 - recorded / steps):.1f} % with the {restarts:,} that end in a restart",
    )
    yield "doubts, those of restarts included", f"{counted.total():,} ({reasons})"
    yield "controller's memory (flat)", "{:.1f} MB after a tenth, {:.1f} at the end".format(*memory)


def left_out(node: Any, loop: Loop) -> Counter[str]:
    reader = loop.add(TopicReader(node, DiagnosticArray, "/diagnostics"))
    while True:
        loop.wait(0.02)
        for status in (status for delivery in reader.take() for status in delivery.message.status):
            if status.name == "rectify_collector: recording":
                found = ((re.match("left out: ([^;]*)", v.key), v.value) for v in status.values)
                return Counter({key[1]: int(count) for key, count in found if key})


def judge(path: Path, truth: Any) -> tuple[int, int]:
    """Count the recorded transitions, and those that differ from the plant's own log."""
    rows = np.loadtxt(path, delimiter=",", comments=("#", "t,"))
    where = {state.tobytes(): step for step, state in enumerate(truth[:, 1:7])}
    recorded = wrong = 0
    for row, following in pairwise(rows):
        if row[1] == following[1]:
            step = where[row[3:9].tobytes()]
            recorded += 1
            wrong += (truth[step] != row[2:]).any() or where[following[3:9].tobytes()] != step + 1
    return recorded, wrong


def million_rows(folder: Path) -> Iterator[tuple[str, str]]:
    """The collector's work from message to file, without the transport."""
    settings = settings_for("collector", SIZES | {"mode.announced": True})
    complete_plant(settings)
    aligner, recording = Aligner(settings), Recording(folder / "million.csv", settings)
    wiring, random, costs = aligner.wiring, np.random.default_rng(0), []
    assert wiring.mode is not None
    for block in range(10):
        values, start = random.standard_normal((100_000, 8)), time.process_time()
        for step, row in enumerate(values, start=100_000 * block):
            for signal, data, t in (
                (wiring.mode, 1 + step // 50 % 4, (step - 0.01) * DT),
                (wiring.state[0], row[:6], step * DT),
                (wiring.input, row[6:], (step + 0.1) * DT),
            ):
                aligner.add(signal, Delivery(SimpleNamespace(data=data), t, t))
            if step % 25 == 0:
                for settled in aligner.release(step * DT - HOLD):
                    recording.append(settled)
                recording.flush()
            if step % 125 == 0:
                recording.window.assess()
        costs.append(10 * (time.process_time() - start))
    recording.close()
    text = f"{costs[-1]:.0f} µs in the last 100,000, {costs[-1] / costs[0]:.2f} times the first"
    yield f"cost of a row over {recording.rows:,} rows (constant)", text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="length of the long run")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--round-trips", action="store_true", help="measure only these")
    only.add_argument("--long-run", action="store_true", help="measure only this")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, private_domain() as environment:
        folder = Path(name)
        os.environ.clear()
        os.environ.update(environment)
        A, B = list(PLANT.A.values()), list(PLANT.B.values())
        write_design(folder / "given.yaml", design := rectify_model(A, B, dt=DT, decay=0.8))
        write_design(folder / "memory.yaml", with_memory(design, 8, (0, 1)))
        rclpy.init(args=[])
        print("| what (target) | measured |\n|---|---|")
        parts = [] if args.long_run else [latency(rclpy.create_node("timer"), folder)]
        if not args.round_trips:
            parts += [
                machine_alone(rclpy.create_node("reference"), folder, args.seconds / 10),
                long_run(rclpy.create_node("plant"), folder, args.seconds),
            ]
        if not (args.round_trips or args.long_run):
            parts.append(million_rows(folder))
        for rows in parts:
            for label, text in rows:
                print(f"| {label} | {text} |", flush=True)
        rclpy.shutdown()


if __name__ == "__main__":
    main()

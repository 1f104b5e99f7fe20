"""Write the tutorial's log, or draw the manual's pictures.

python docs/images/make.py log                   # docs/arm.csv
python docs/images/make.py arm flight/run.csv    # the arm's pictures, after the tutorial
python docs/images/make.py flow                  # the diagram of the architecture page

fault.png is the run.png of `rectify demo fault`.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from rectify_ros.plants.arm import Arm

HERE = Path(__file__).parent
LOG = HERE.parent / "arm.csv"
BLUE, ORANGE, GREY, SAND = "#1f6fb2", "#d9730d", "#555555", "#f3ead7"
JOINTS = (("shoulder", BLUE), ("elbow", ORANGE))
LINKS = (0.35, 0.3)


def log() -> None:
    """Shake the arm about its pose for 24 s, and change its payload every 2 s."""
    arm, random = Arm(), np.random.default_rng(0)
    lines = ["time,shoulder,elbow,tau1,tau2,mode"]
    for k in range(2400):
        mode = 1 + k // 200 % 2
        if k % 3 == 0:
            dither = random.uniform(-1, 1, 2) * [3, 1]
        y = arm.measure() + 1e-4 * random.standard_normal(2)
        u = np.round([5.9, 2.3] - np.array([8, 5]) * (y - arm.pose) + dither, 3)
        lines.append(f"{k * arm.dt:.2f},{y[0]:.5f},{y[1]:.5f},{u[0]:.3f},{u[1]:.3f},{mode}")
        arm.step(u, mode)
    LOG.write_text("\n".join(lines) + "\n")


def arm(flight: str) -> None:
    data, run = (np.genfromtxt(path, delimiter=",", names=True) for path in (LOG, flight))

    figure = Figure((11, 3.5), layout="constrained")
    axes = figure.subplot_mosaic("aRc;bRd", width_ratios=(1, 0.8, 1.15))
    _log_panels(axes["a"], axes["b"], data[:800])
    _robot(axes["R"], run)
    _flight_panels(axes["c"], axes["d"], run)
    axes["a"].set_title("In: a log of angles and torques")
    axes["R"].set_title("A simulated arm")
    axes["c"].set_title("Out: a controller that follows set points")
    _save(figure, "arm.png")

    figure = Figure((9, 3.2), layout="constrained")
    _log_panels(*figure.subplots(2), data)
    _save(figure, "log.png")

    figure = Figure((9, 4.6), layout="constrained")
    angles, torques, value = figure.subplots(3, height_ratios=(1.5, 1, 1))
    _flight_panels(angles, torques, run)
    torques.set_xlabel("")
    torques.tick_params(labelbottom=False)
    value.semilogy(run["t"], run["V"], color=GREY, linewidth=1)
    _frame(value, run["t"], run["mode"], "V", last=True)
    _save(figure, "flight.png")


def _log_panels(angles: Axes, torques: Axes, data: np.ndarray) -> None:
    for i, (name, colour) in enumerate(JOINTS, 1):
        angles.plot(data["time"], data[name], color=colour, linewidth=1.2)
        torques.plot(data["time"], data[f"tau{i}"], color=colour, linewidth=0.5)
    _frame(angles, data["time"], data["mode"], "angle (rad)")
    _frame(torques, data["time"], data["mode"], "torque (N m)", last=True)
    _legend(angles)


def _flight_panels(angles: Axes, torques: Axes, run: np.ndarray) -> None:
    for i, (_, colour) in enumerate(JOINTS, 1):
        angles.plot(run["t"], run[f"x{i}"], color=colour, linewidth=1.4)
        torques.plot(run["t"], run[f"u{i}"], color=colour, linewidth=1)
    for i in (1, 2):
        angles.plot(run["t"], run[f"r{i}"], color=GREY, linewidth=0.7, linestyle="--")
    _frame(angles, run["t"], run["mode"], "angle (rad)")
    _frame(torques, run["t"], run["mode"], "torque (N m)", last=True)
    _legend(angles)


def _frame(axes: Axes, t: np.ndarray, mode: np.ndarray, label: str, last: bool = False) -> None:
    axes.fill_between(t, 0, 1, mode == 2, color=SAND, transform=axes.get_xaxis_transform())
    axes.set(xlim=(t[0], t[-1]), ylabel=label, xlabel="time (s); shaded with payload" * last)
    axes.tick_params(labelbottom=last)
    axes.spines[["top", "right"]].set_visible(False)


def _legend(axes: Axes) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.25 * (high - low))
    names = [name for name, _ in JOINTS]
    axes.legend(axes.lines[:2], names, ncols=2, loc="upper left", frameon=False, borderaxespad=0)


def _robot(axes: Axes, run: np.ndarray) -> None:
    """Draw the arm where it has settled at each set point, and the path of its hand."""
    elbow = LINKS[0] * np.exp(1j * (run["x1"] - np.pi / 2))
    hand = elbow + LINKS[1] * np.exp(1j * (run["x1"] + run["x2"] - np.pi / 2))
    for row, solid in ((880, False), (1180, False), (580, True)):
        ends = np.array([0, elbow[row], hand[row]])
        colours = (BLUE, ORANGE, GREY) if solid else ("#cfe0ef", "#f7e0c9", "#d8d8d8")
        for link, width in enumerate((19, 14)):
            part = ends[link : link + 2]
            axes.plot(part.real, part.imag, c=colours[link], lw=width, solid_capstyle="round")
        axes.plot(ends[:2].real, ends[:2].imag, "o", ms=10, mfc="white", mec=colours[2], mew=2)
        corner = (4, 0, 45 + np.degrees(run["x1"][row] + run["x2"][row]))
        axes.plot(hand[row].real, hand[row].imag, marker=corner, ms=30, c=colours[2])
    axes.plot(hand.real, hand.imag, color="black", linewidth=0.7)
    axes.fill([-0.09, 0.09, 0.04, -0.04], [0.07, 0.07, -0.02, -0.02], color="#999999", zorder=1)
    axes.text(0.44, -0.53, "path of\nthe hand", color=GREY)
    axes.set(xlim=(-0.1, 0.64), ylim=(-0.62, 0.08), aspect="equal", anchor="N")
    axes.axis("off")


SAMPLE = (
    ("Take", "state and mode,\nwith their send times", "nodes/topic_reader"),
    ("Assemble", "check the fields,\nkeep to dt", "runtime/merging\nruntime/sampling"),
    ("Decide", "law, dither\nor fallback", "runtime/control_cycle\nruntime/regulator"),
    ("Send", "the input,\nwithin its limits", "nodes/outputs"),
    ("Record", "pair state, mode and\ninput (the collector)", "runtime/alignment\nlogs/recording"),
)
DESIGN = (
    ("Read", "CSV, bag or recording\nto an Experiment", "logs/read"),
    ("Identify", "a set of plants a mode,\nor a model and rivals", "design/strategy\nidentify/"),
    ("Synthesise", "gains and\none function V", "design/gains\nsynthesis/"),
    ("Certify", "the worst decay,\napart from the solvers", "certificate/decay\ndesign/validation"),
    ("Hand over", "the controller\nchecks it again", "certificate/file\nruntime/designs"),
)


def flow() -> None:
    figure = Figure((11, 4.1))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.03, 4.89), ylim=(-0.08, 2.72))
    axes.axis("off")
    arrow = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 0, "shrinkB": 0}
    for y, title, stages, colour in (
        (1.5, "One sample", SAMPLE, "#e3eef8"),
        (0.0, "One design", DESIGN, SAND),
    ):
        axes.text(0.0, y + 1.04, title, size=12, weight="bold")
        for x, (name, job, modules) in enumerate(stages):
            axes.bar(x, 0.98, 0.86, y, align="edge", color=colour, edgecolor=GREY)
            axes.text(x + 0.43, y + 0.8, name, ha="center", size=12, weight="bold")
            axes.text(x + 0.43, y + 0.56, job, ha="center", va="center")
            axes.text(x + 0.43, y + 0.2, modules, ha="center", va="center", family="monospace")
            if x:
                axes.annotate("", (x, y + 0.5), (x - 0.14, y + 0.5), arrowprops=arrow)
    for label, xs, ys, at in (
        ("recorded_data", (4.43, 4.43, 0.72, 0.72), (1.5, 1.33, 1.33, 0.98), (1.3, 1.36)),
        ("design", (4.43, 4.43, 2.43, 2.43), (0.98, 1.15, 1.15, 1.5), (3.3, 1.18)),
    ):
        axes.plot(xs[:3], ys[:3], color=GREY, linewidth=1)
        axes.annotate("", (xs[3], ys[3]), (xs[2], ys[2]), arrowprops=arrow)
        axes.text(*at, label, family="monospace", color=GREY)
    _save(figure, "flow.png")


def _save(figure: Figure, name: str) -> None:
    figure.savefig(HERE / name, dpi=110)
    picture = Image.open(HERE / name).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        HERE / name, optimize=True
    )


if __name__ == "__main__":
    {"log": log, "arm": arm, "flow": flow}[sys.argv[1]](*sys.argv[2:])

"""The plot of a flight in which a fault sets in and is learned."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.files import write_atomic
from rectify_ros.report.plots import COLOURS, GREY, INK, RED, render, shade_modes, style_axes

_LOOKS = ((RED, "-"), (INK, "--"), (GREY, ":"), (COLOURS[0], "-"))


def save_fault_plot(
    path: Path, design: Design, run: Experiment, V: Array, events: Mapping[str, float]
) -> None:
    """Write a PNG of the flight. `events` are the times to mark, the fault's first."""
    figure = Figure(figsize=(9.0, 6.5), constrained_layout=True)
    panels = [figure.add_subplot(3, 1, row) for row in (1, 2, 3)]
    panels[0].plot(run.t, np.linalg.norm(run.x - design.x_trim, axis=1), color=INK, lw=1.0)
    for i, name in enumerate(run.input_names):
        panels[1].plot(run.t, run.u[:, i], color=COLOURS[-2 - i % 5], lw=0.6, label=name)
    panels[2].semilogy(run.t, V, color=INK, lw=1.0)
    labels = ("distance from the set point", "inputs", "V of the design in use")
    fault = min(events.values())
    for axes, label in zip(panels, labels, strict=True):
        style_axes(axes)
        shade_modes(axes, design, run.mode, run.t)
        axes.set_xlim(run.t[0], run.t[-1])
        axes.set_ylabel(label, fontsize=9)
        axes.tick_params(labelbottom=axes is panels[-1])
        for (event, t), (colour, line) in zip(events.items(), _LOOKS, strict=False):
            text = f"{event}, {t - fault:.3g} s later" if t > fault else event
            axes.axvline(t, color=colour, ls=line, lw=1.3, label=text * (axes is panels[0]))
    above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncol": 4, "frameon": False}
    for axes in panels[:2]:
        axes.legend(**above, fontsize=9, borderaxespad=0.1)  # type: ignore[call-overload]
    panels[2].set_xlabel("time (s); the shading is the plant's true mode", fontsize=9)
    figure.align_ylabels()
    write_atomic(path, render(figure, "png"))

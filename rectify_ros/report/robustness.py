"""The report's section on margins and the loop gain."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from rectify_ros.arrays import Array
from rectify_ros.certificate import margins
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.response import saturation_reach
from rectify_ros.report import panels, plots
from rectify_ros.report.labels import mode_heading, signal_names
from rectify_ros.report.markup import Html, join, number, table, tag
from rectify_ros.report.panels import Curve

_FLOOR = -60.0
"""In dB. A loop that is weaker than this is not drawn."""


@dataclass(frozen=True)
class Margins:
    """Factors on all inputs together, and extra seconds of delay, that a loop bears."""

    low: float
    high: float
    delay: float


def mode_margins(design: Design, entry: ModeDesign) -> Margins | None:
    """Recompute one mode's margins on its model; None if the loop is unstable as it is."""
    layout, rows, gains = design.layout, *_loop(design, entry)
    if not margins.bears(layout, rows, gains):
        return None
    delay = margins.delay_margin(layout, rows, gains) * design.dt
    return Margins(*margins.gain_margin(layout, rows, gains), delay)


def gain_text(found: Margins | None) -> str:
    if found is None:
        return "unstable"
    high = f"over {margins.MOST}" if found.high >= margins.MOST else number(found.high, 3)
    return f"{number(found.low, 2)} to {high}"


def delay_text(design: Design, found: Margins | None) -> str:
    if found is None:
        return "unstable"
    return f"{'over ' * (found.delay >= margins.MOST * design.dt)}{number(found.delay, 3)} s"


def margin_section(design: Design, found: dict[int, Margins | None]) -> Html:
    """Each mode's margins, where an input saturates, and the loop gain over frequency."""
    rows = [
        (mode_heading(design, mode), gain_text(own), delay_text(design, own))
        for mode, own in found.items()
    ]
    parts = [
        tag(
            "p",
            "Each mode's fitted model stays stable while all inputs together act this many times "
            "as strongly, or this much later, in whole samples. Switching is not included.",
        ),
        table(("Mode", "Gain margin", "Delay margin"), rows),
    ]
    if np.isfinite(reach := saturation_reach(design)).any():
        sizes = [number(value, 2) if np.isfinite(value) else "never" for value in reach]
        head = ("Each alone", *signal_names(design)[0])
        parts.append(table(head, [("Deviation at which an input saturates", *sizes)]))
    return join(*parts, tag("h3", "Loop gain"), _loop_gain(design))


def _loop_gain(design: Design) -> Html:
    shown = design.modes[: len(plots.COLOURS)]
    angles = np.geomspace(min(0.03 * abs(1 - design.decay), 0.01) + 1e-6, np.pi, 400)
    sizes, phases = [], []
    for entry in shown:
        (rows,), (F,) = _loop(design, entry)
        values = np.linalg.eigvals(margins.loop_gain(design.layout, rows, F, angles))
        for locus in _followed(values).T:
            size, colour = (
                20 * np.log10(np.abs(locus) + 1e-300),
                plots.mode_colour(design, entry.id),
            )
            if (seen := size > _FLOOR).any():
                # From -270 to 90 degrees, with the line broken where it wraps.
                phase = np.where(seen, (np.degrees(np.angle(locus)) + 270) % 360 - 270, np.nan)
                phase[np.abs(np.diff(phase, prepend=phase[0])) > 180] = np.nan
                sizes.append(Curve(np.where(seen, size, np.nan), colour))
                phases.append(Curve(phase, colour))
    if not sizes:
        return tag("p", "The gains are zero or nearly so, so there is no loop to draw.")
    hertz = angles / (2 * np.pi * design.dt)
    axis: dict[str, Any] = {"xscale": "log", "xlabel": "frequency (Hz)"}
    pictures = [
        panels.panel("Magnitude (dB)", hertz, sizes, levels=[0], **axis),
        panels.panel("Phase (degrees)", hertz, phases, levels=[-180], ylim=(-275, 95), **axis),
    ]
    text = "The loop is cut at the plant's inputs. "
    if design.input_size > 1:
        text += "Each line is one eigenvalue of the loop gain. "
    text += "It is at the edge of stability where a line meets both red levels at one frequency."
    keys = ((plots.mode_colour(design, entry.id), "solid", f"mode {entry.id}") for entry in shown)
    return join(panels.legend(keys), panels.grid(pictures), tag("p", text, class_="quiet"))


def _loop(design: Design, entry: ModeDesign) -> tuple[Array, Array]:
    """Return one mode's rows and gain, each as a stack of one."""
    assert entry.model is not None
    gain = design.layout.on_plain_sums(entry.F, entry.integral_gain)
    return margins.measured_rows(design.layout, [entry.model]), gain[None]


def _followed(values: np.ndarray) -> np.ndarray:
    """Order each row's eigenvalues so that they continue those of the row before."""
    for before, row in pairwise(values):
        row[:] = row[linear_sum_assignment(np.abs(before[:, None] - row))[1]]
    return values

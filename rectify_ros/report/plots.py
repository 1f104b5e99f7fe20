"""The figures. They use no pyplot, so they need no display and leave no global state."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch

from rectify_ros.arrays import Array, ComplexArray, IntArray
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.files import write_atomic
from rectify_ros.report.trace import Trace, recorded_trace

MAX_STEPS = 600
"""More steps than this would blur the shading of modes that switch often."""
_LONGEST = 20_000

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442")
INK, GREY, RED = "#1c2530", "#6b7480", "#b3261e"
_SHADE = 0.2
_RANGE = 1e-24
"""Logarithmic axes end this far below the peak: what lies lower is round-off."""


def save_run_plot(
    path: str | Path, design: Design, run: Experiment, setpoints: Array | None = None
) -> None:
    """Write a PNG of the state norm and V along `run`, with the modes shaded."""
    write_atomic(path, render(run_figure(design, recorded_trace(design, run, setpoints)), "png"))


def mode_colour(design: Design, mode: int) -> str:
    """Return the colour that stands for `mode` everywhere; grey if the design lacks it."""
    ids = [entry.id for entry in design.modes]
    return COLOURS[ids.index(mode) % len(COLOURS)] if mode in ids else GREY


def shown_steps(trace: Trace) -> slice:
    """Return the whole trace, or if its modes would blur, the part around the largest V."""
    if np.count_nonzero(np.diff(trace.mode)) <= MAX_STEPS // 4 and len(trace.t) <= _LONGEST:
        return slice(0, len(trace.t))
    peak = int(np.argmax(np.nan_to_num(trace.V)))
    start = max(0, min(peak - MAX_STEPS // 20, len(trace.t) - MAX_STEPS))
    return slice(start, start + MAX_STEPS)


def run_figure(design: Design, trace: Trace, width: float = 9.0) -> Figure:
    """Draw the state norm above V, on logarithmic axes. `width` is in inches."""
    figure = Figure(figsize=(width, 5.0), constrained_layout=True)
    upper, lower = (figure.add_subplot(2, 1, row) for row in (1, 2))
    part = shown_steps(trace)
    t, mode, gap, breach = trace.t[part], trace.mode[part], ~trace.linked[part], trace.breach[part]
    V = _plottable(trace.V[part], _RANGE)

    def draw(axes: Axes, values: Array, cuts: np.ndarray, style: str, **look: Any) -> None:
        at = np.flatnonzero(cuts)
        axes.plot(np.insert(t, at, np.nan), np.insert(values, at, np.nan), style, **look)

    draw(upper, _plottable(trace.norm[part], _RANGE**0.5), gap, "-", color=INK, lw=1.4)
    draw(lower, V, gap, "-", color=INK, lw=1.4, label="V")
    bound = _plottable(trace.bound[part], _RANGE)
    draw(
        lower,
        bound,
        gap | breach | trace.moved[part],
        "--",
        color=GREY,
        lw=1.2,
        label=f"{design.grade} bound",
    )
    if breach.any():
        lower.plot(t[breach], V[breach], "v", color=RED, ms=5, label="above the bound")
    if design.decay < 1 and V.min() < design.noise_level < 1e100:
        lower.axhline(design.noise_level, color=GREY, ls=":", lw=1.2, label="noise ball")

    for axes, label in ((upper, "distance from the set point"), (lower, "Lyapunov function V")):
        style_axes(axes)
        axes.set(yscale="log", xlim=(t[0], t[-1] + design.dt))
        axes.set_ylabel(label, fontsize=9)
        shade_modes(axes, design, mode, t, gap)
    upper.tick_params(labelbottom=False)
    lower.set_xlabel("time (s)", fontsize=9)
    shades = [
        Patch(facecolor=mode_colour(design, q), alpha=2 * _SHADE, label=f"mode {q}")
        for q in np.unique(mode)[: len(COLOURS)]
    ]
    columns = 7 if width > 6 else 2
    for axes, handles in ((upper, shades), (lower, lower.get_legend_handles_labels()[0])):
        axes.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncol=columns,
            frameon=False,
            fontsize=9,
            borderaxespad=0.1,
        )
    figure.align_ylabels()
    return figure


def shade_modes(
    axes: Axes, design: Design, mode: IntArray, t: Array, gap: np.ndarray | None = None
) -> None:
    """Colour the background by the active mode. A stretch ends where `gap` is true."""
    starts = np.flatnonzero(np.r_[True, (mode[1:] != mode[:-1]) | (gap is not None and gap[1:])])
    if len(starts) > MAX_STEPS:
        return
    ends = t[np.r_[starts[1:], len(t)] - 1] + design.dt
    axes.broken_barh(
        list(zip(t[starts], ends - t[starts], strict=True)),
        (0, 1),
        transform=axes.get_xaxis_transform(),
        facecolors=[mode_colour(design, q) for q in mode[starts]],
        alpha=_SHADE,
        linewidth=0,
    )


def eigenvalue_figure(
    open_loop: ComplexArray, closed_loop: ComplexArray, decay: float, colour: str, reach: float
) -> Figure:
    """Draw one mode's eigenvalues with the unit disc, on axes that extend to `reach`."""
    figure = Figure(figsize=(3.2, 3.05), constrained_layout=True)
    axes = figure.add_subplot(aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    style_axes(axes)
    views = [axes]
    values = np.concatenate([open_loop, closed_loop])
    # Fast sampling puts every eigenvalue next to 1, where they need a magnifying glass.
    if len(values) and 1e-6 < np.abs(values - 1).max() < 0.4:
        right = max(1.0, values.real.max())
        half = max(0.6 * (right - values.real.min()), 1.15 * np.abs(values.imag).max())
        middle = (right + values.real.min()) / 2
        inset = axes.inset_axes((0.22, 0.28, 0.44, 0.44))
        inset.set(xlim=(middle - half, middle + half), ylim=(-half, half))
        inset.tick_params(labelsize=7, length=2, pad=1)
        inset.locator_params(nbins=3)
        axes.indicate_inset_zoom(inset, edgecolor=GREY, lw=0.6)
        views.append(inset)
    for view in views:
        view.add_patch(Circle((0, 0), 1, fill=False, color=INK, lw=0.9))
        view.add_patch(Circle((0, 0), min(decay, 1e3), color=colour, alpha=0.12, lw=0))
        view.add_patch(Circle((0, 0), min(decay, 1e3), fill=False, color=colour, lw=0.9, ls="--"))
        view.plot(closed_loop.real, closed_loop.imag, "o", color=colour, ms=6, mec="white", mew=0.6)
        view.plot(open_loop.real, open_loop.imag, "x", color=INK, ms=5, mew=1.1)
    axes.locator_params(nbins=5)
    axes.set_xlabel("real part", fontsize=9)
    axes.set_ylabel("imaginary part", fontsize=9)
    return figure


def render(figure: Figure, kind: str) -> bytes:
    """Return the figure as 'png' or 'svg'. The same figure gives the same bytes."""
    buffer = io.BytesIO()
    unsigned: Sequence[str] = ("Date", "Creator") if kind == "svg" else ("Software",)
    with matplotlib.rc_context({"svg.hashsalt": "rectify"}), warnings.catch_warnings():
        # A run that rests at the set point has no range; matplotlib widens the axis and warns.
        warnings.simplefilter("ignore")
        figure.savefig(buffer, format=kind, dpi=130, metadata=dict.fromkeys(unsigned))
    return buffer.getvalue()


def _plottable(values: Array, span: float) -> Array:
    """Clip to what a logarithmic axis can show, so that zero and overflow stay in the picture."""
    values = np.clip(np.nan_to_num(values, nan=np.inf), 0, 1e100)
    return np.maximum(values, max(values.max() * span, 1e-100))


def style_axes(axes: Axes) -> None:
    """Give the axes the look that all plots share."""
    axes.grid(color=GREY, alpha=0.2, lw=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8.5, color=GREY)
    for side, spine in axes.spines.items():
        spine.set(color=GREY, visible=side in ("left", "bottom"))
